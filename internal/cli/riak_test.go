package cli

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/testkit/riakserver"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
)

func TestAnAgentProbesRiakAndItsProxiesHoldReads(t *testing.T) {
	realtest.Slow(t)
	server, err := riakserver.Start(riakserver.Config{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(server.Close)
	urls := strings.Join(server.URLs("dc1"), ",")
	file := writeFile(t, "slas:\n- {name: carts, stale: 20%, fresh-within: 0ms, deadline: 1s, tables: [default.carts]}\n")
	agent := startDaemon(t, agentOnAnyPorts, "--config", file, "--data-dir", t.TempDir(), "--riak", urls, "--proxy", anyPort)
	sidecar := startDaemon(t, "proxy --name web1 --listen "+anyPort, "--agent", agent["listen"], "--upstream", urls)
	transporttest.Eventually(t, func() error {
		if got := httpGet(t, sidecar["proxy"], "/buckets/carts/keys/alice"); got != "not found\n" {
			return errors.New(got)
		}
		got := geopcap(t, "", "status --json --server "+agent["listen"]).stdout
		if got = strings.Join(strings.Fields(got), ""); !strings.Contains(got, `"enforced":true`) || strings.Contains(got, `"state":"unknown"`) {
			return fmt.Errorf("the SLA is not yet measured and enforced: %s", got)
		}
		return nil
	})
	if got := httpGet(t, agent["proxy"], "/buckets/geopcap_probes/props"); !strings.Contains(got, `"allow_mult":true`) {
		t.Errorf("the probes' bucket has %s", got)
	}

	fixed := startDaemon(t, "proxy --hold 100ms --listen "+anyPort, "--upstream", urls)
	start := time.Now()
	if got := httpGet(t, fixed["proxy"], "/riak/carts/alice"); got != "not found\n" || time.Since(start) < 100*time.Millisecond {
		t.Errorf("got %q after %v, want it held for 100ms", got, time.Since(start))
	}
}

func TestStatusSaysThatRiaksTrafficIsNotSampled(t *testing.T) {
	realtest.Slow(t)
	server, err := riakserver.Start(riakserver.Config{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(server.Close)
	federator := startDaemon(t, federatorOnAnyPorts, "--data-dir", t.TempDir())
	startDaemon(t, agentOnAnyPorts, "--data-dir", t.TempDir(), "--riak", server.URLs("dc1")[0], "--join", federator["gossip"])
	geopcap(t, "", "sla set carts --stale 20% --fresh-within 0ms --deadline 1s --measure passive --server "+federator["api"]).wantOutput(t, "carts")
	transporttest.Eventually(t, func() error {
		if got := geopcap(t, "", "status --server "+federator["api"]).stdout; !strings.Contains(got, "traffic cannot be sampled") {
			return errors.New(got)
		}
		return nil
	})
}

func TestStatusNamesAPasswordSourceAsTheCause(t *testing.T) {
	realtest.Slow(t)
	server, err := riakserver.Start(riakserver.Config{Login: &riakserver.Login{User: "probe", Password: "secret"}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(server.Close)
	server.SetPasswordSource(500 * time.Millisecond)
	file := writeFile(t, "slas:\n- {name: carts, stale: 20%, fresh-within: 0ms, deadline: 1s}\n")
	agent := startDaemon(t, agentOnAnyPorts, "--config", file, "--data-dir", t.TempDir(), "--riak", server.URLs("dc1")[0],
		"--riak-tls-ca", writeFile(t, string(server.Authority("dc1"))), "--riak-username", "probe", "--riak-password-file", writeFile(t, "secret"))
	transporttest.Eventually(t, func() error {
		if got := geopcap(t, "", "status --json --server "+agent["listen"]).stdout; !strings.Contains(got, "give the user a trust source") {
			return errors.New(got)
		}
		return nil
	})
	if got := server.Hashed(); got > 10 {
		t.Errorf("Riak hashed %d passwords, want only those of the check", got)
	}
}

func TestSettingsThatDoNotFitTheStoreAreRefused(t *testing.T) {
	node := silentServer(t).Addr().String()
	agent, url := agentOnAnyPorts+" --data-dir "+t.TempDir(), "http://"+node
	sidecar := "proxy --hold 1ms --listen " + anyPort
	withSLA := func(setting string) string {
		return agent + " --riak " + url + " --config " + writeFile(t, "slas:\n- {name: carts, stale: 5%, fresh-within: 0ms, deadline: 1s, "+setting+"}\n")
	}
	for line, want := range map[string]string{
		withSLA("measure: passive"):                               "measure: got passive, want active",
		withSLA("measure: hybrid"):                                "measure: got hybrid, want active",
		withSLA("max-repair: 10%"):                                "Riak repairs after every read",
		withSLA("max-level: EACH_QUORUM"):                         "want LOCAL_QUORUM or ALL",
		withSLA("reads: forwarded"):                               "Riak forwards no read",
		agent:                                                     "--cassandra or --riak is missing",
		agent + " --riak " + url + " --cassandra " + node:         "--cassandra is for Cassandra",
		agent + " --riak " + url + " --print-cql":                 "--print-cql is for Cassandra",
		agent + " --riak " + url + " --probe-replication dc1=3":   "--probe-replication is for Cassandra",
		agent + " --cassandra " + node + " --riak-username probe": "--riak-username is for Riak",
		agent + " --riak " + node:                                 "want http://HOST[:PORT]",
		sidecar + " --upstream " + url + " --cassandra-tls":       "--cassandra-tls is for Cassandra",
		sidecar + " --upstream " + url + "," + node:               "want http://HOST[:PORT]",
	} {
		if got := geopcap(t, "", line); got.code == 0 || !strings.Contains(got.stderr, want) {
			t.Errorf("%s: got %+v, want %q", line, got, want)
		}
	}
}
