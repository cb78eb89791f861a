package memstore_test

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/geopcap/geopcap/internal/lab"
	"github.com/geopcap/geopcap/internal/lab/memstore"
	"github.com/geopcap/geopcap/internal/testkit/storetest"
)

func start(t *testing.T) (*lab.WAN, *memstore.Cluster) {
	wan := lab.ThreeDatacenters(1)
	cluster := memstore.New(wan)
	t.Cleanup(func() { _ = cluster.Close() })
	return wan, cluster
}

func write(t *testing.T, c *memstore.Cluster, datacenter, key, value string) {
	t.Helper()
	if err := c.Write(t.Context(), datacenter, "carts", key, value); err != nil {
		t.Fatal(err)
	}
}

func expect(t *testing.T, c *memstore.Cluster, datacenter, key string, level memstore.Level, want string) error {
	got, err := c.Read(t.Context(), datacenter, "carts", key, level)
	if err == nil && got != want {
		return fmt.Errorf("%s in %s is %q, want %q", key, datacenter, got, want)
	}
	return err
}

func TestConformance(t *testing.T) {
	wan, cluster := start(t)
	storetest.Run(t, wan, cluster.Probes)
}

func TestReadAtAllPaysTwiceForADisagreement(t *testing.T) {
	wan, cluster := start(t)
	link := wan.Link("dc1", "dc2")
	wan.SetOneWay("dc1", "dc2", lab.Link{Delay: time.Hour})
	write(t, cluster, "dc1", "k", "new")
	wan.SetOneWay("dc1", "dc2", link)

	// The slowest round trip from dc2 is to dc3, 80 ms.
	for _, least := range []time.Duration{160 * time.Millisecond, 80 * time.Millisecond} {
		began := time.Now()
		if err := expect(t, cluster, "dc2", "k", memstore.All, "new"); err != nil {
			t.Fatal(err)
		}
		if took := time.Since(began); took < least {
			t.Errorf("the read took %v, want at least %v", took, least)
		}
		if err := expect(t, cluster, "dc2", "k", memstore.Local, "new"); err != nil {
			t.Errorf("not repaired: %v", err)
		}
	}
}

func TestLastWriteWinsAfterACut(t *testing.T) {
	wan, cluster := start(t)
	wan.Cut("dc1", "dc2")
	write(t, cluster, "dc1", "k", "first")
	write(t, cluster, "dc2", "k", "second")
	write(t, cluster, "dc1", "marker", "arrived")
	if err := expect(t, cluster, "dc1", "k", memstore.All, ""); !errors.Is(err, memstore.ErrUnavailable) {
		t.Errorf("a read at All across a cut gave %v", err)
	}
	wan.Heal("dc1", "dc2")
	storetest.Eventually(t, func() error { return expect(t, cluster, "dc2", "marker", memstore.Local, "arrived") })
	for _, datacenter := range wan.Datacenters() {
		storetest.Eventually(t, func() error { return expect(t, cluster, datacenter, "k", memstore.Local, "second") })
	}
}

func TestRowsAndHintsAreBounded(t *testing.T) {
	wan, cluster := start(t)
	wan.Cut("dc1", "dc2")
	write(t, cluster, "dc1", "oldest", "v")
	var group errgroup.Group
	group.SetLimit(64)
	for i := range memstore.MaxRows {
		group.Go(func() error { return cluster.Write(t.Context(), "dc1", "carts", strconv.Itoa(i), "v") })
	}
	if err := group.Wait(); err != nil {
		t.Fatal(err)
	}
	write(t, cluster, "dc1", "past the hints", "v")
	if err := expect(t, cluster, "dc1", "oldest", memstore.Local, ""); err != nil {
		t.Error(err)
	}

	wan.Heal("dc1", "dc2")
	storetest.Eventually(t, func() error {
		write(t, cluster, "dc1", "marker", "arrived")
		return expect(t, cluster, "dc2", "marker", memstore.Local, "arrived")
	})
	if err := errors.Join(
		expect(t, cluster, "dc2", "oldest", memstore.Local, "v"),
		expect(t, cluster, "dc2", "past the hints", memstore.Local, ""),
	); err != nil {
		t.Error(err)
	}
}

func TestBadInputIsNamed(t *testing.T) {
	_, cluster := start(t)
	for want, err := range map[string]error{
		`no datacenter "eu", only ["dc1" "dc2" "dc3"]`: cluster.Probes("eu").Prepare(t.Context()),
		"over the limit of 1024":                       cluster.Write(t.Context(), "dc1", "carts", "k", strings.Repeat("v", 1024)),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
