//go:build linux

package faults_test

import (
	"crypto/tls"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/geopcap/geopcap/internal/daemon/transport"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
)

// makeAuthority makes a CA, and a certificate for every daemon and the operator.
func (c *cluster) makeAuthority(dir string) {
	args := []string{"tls", "init", "--dir", dir, "--operator", "tester"}
	for _, d := range c.daemons {
		args = append(args, "--"+string(d.role), fmt.Sprintf("%s=%v,%v", d.name, d.site.Host(0), d.site.Host(1)))
	}
	if output, err := command(c.binary, args...).CombinedOutput(); err != nil {
		c.t.Fatalf("geopcap tls init: %v\n%s", err, output)
	}
}

func (c *cluster) tlsFiles(holder string) (ca, cert, key string) {
	dir := filepath.Join(c.dir, "tls")
	return filepath.Join(dir, "ca.pem"), filepath.Join(dir, holder+".pem"), filepath.Join(dir, holder+".key")
}

func (c *cluster) tlsFlags(holder string) []string {
	ca, cert, key := c.tlsFiles(holder)
	return []string{"--tls-ca", ca, "--tls-cert", cert, "--tls-key", key}
}

func (c *cluster) clientTLS(holder string) *tls.Config {
	config, err := transport.ClientTLS(c.tlsFiles(holder))
	c.must(err)
	return config
}

// The steps are those of docs/security.md.
func TestRealTheCAIsReplacedInThreeRollingRestarts(t *testing.T) {
	needReal(t)
	c := startCluster(t, evenWAN(1, shortDelay), fewProbes)
	inUse, old, next := filepath.Join(c.dir, "tls"), filepath.Join(c.dir, "old"), filepath.Join(c.dir, "next")
	c.must(os.CopyFS(old, os.DirFS(inUse)))
	c.makeAuthority(next)
	read := func(dir, name string) []byte {
		content, err := os.ReadFile(filepath.Join(dir, name))
		c.must(err)
		return content
	}
	changes := 0
	// The daemons share the directory, so a step's files are replaced while their holder is stopped.
	roll := func(replace func(holder string)) {
		replace(operator)
		for _, d := range c.daemons {
			d.stop()
			replace(d.String())
			d.start()
			c.connect()
			if d.role == federator {
				c.must(c.awaitAgreement())
				changes++
				c.operate(fmt.Sprintf("%s --max-hold %dms", setCarts, 100+changes))
			}
		}
		c.awaitFollowing(c.leader(), c.agents...)
	}
	trust := func(authorities ...[]byte) func(string) {
		return func(string) { c.must(save(filepath.Join(inUse, "ca.pem"), slices.Concat(authorities...))) }
	}
	asHolderOf := func(dir string) error {
		leader := c.leader()
		cmd := command(c.binary, "sla", "list", "--server", leader.address(0), "--tls-ca", filepath.Join(inUse, "ca.pem"),
			"--tls-cert", filepath.Join(dir, operator+".pem"), "--tls-key", filepath.Join(dir, operator+".key"))
		_, err := leader.runBeside(cmd)
		return err
	}

	roll(trust(read(old, "ca.pem"), read(next, "ca.pem")))
	roll(func(holder string) {
		for _, name := range []string{holder + ".pem", holder + ".key"} {
			c.must(save(filepath.Join(inUse, name), read(next, name)))
		}
	})
	c.must(asHolderOf(old))
	roll(trust(read(next, "ca.pem")))
	c.must(asHolderOf(next))
	err := asHolderOf(old)
	realtest.Target(t, err != nil, "a certificate of the old CA: %v", err)
	if history := c.operate("sla history carts"); strings.Count(history, "set carts") != changes {
		t.Errorf("want %d changes in:\n%s", changes, history)
	}
}
