package e2e_test

import (
	"cmp"
	"errors"
	"os"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/gocql/gocql"

	"github.com/geopcap/geopcap/dcagent/store"
	probes "github.com/geopcap/geopcap/dcagent/store/cassandra"
	"github.com/geopcap/geopcap/internal/lab"
	"github.com/geopcap/geopcap/internal/lab/cassandra"
	"github.com/geopcap/geopcap/internal/lab/federation"
	"github.com/geopcap/geopcap/internal/lab/race"
	"github.com/geopcap/geopcap/internal/testkit/cassandratest"
)

// deployment is three datacenters of real Cassandra, with an application in each
// that talks to its agent's proxy.
type deployment struct {
	operator
	wan   *lab.WAN
	shops map[string]*race.Shop
	// upstreams are the nodes of a datacenter.
	upstreams func(datacenter string) []string
	recorder  *recorder
}

func deploy(t testing.TB, settings map[string]any) deployment {
	t.Helper()
	d := deployment{wan: lab.ThreeDatacenters(1), shops: map[string]*race.Shop{}, recorder: &recorder{leg: slowestLeg.legs[0]}}
	cluster := cassandratest.Start(t, cassandra.Config{WAN: d.wan, Settings: settings})
	d.upstreams = cluster.Addresses
	keepCoresAwake(t)
	if err := race.CreateShop(t.Context(), race.Endpoint{Address: cluster.Addresses("dc1")[0]}, 1, cluster.Datacenters()...); err != nil {
		t.Fatal(err)
	}
	d.operator = startFederation(t, federation.Config{
		WAN: d.wan, ProbeRate: probeRate(t),
		Store: func(datacenter string) (store.Store, error) {
			s, err := probes.New(probes.Config{Hosts: cluster.Addresses(datacenter), Datacenter: datacenter})
			return recordedStore{s, d.recorder, datacenter}, err
		},
		Upstreams: cluster.Addresses,
	})
	for _, datacenter := range d.Datacenters() {
		shop, err := race.DialShop(t.Context(), race.Endpoint{Address: d.Agent(datacenter).ProxyAddr()})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(shop.Close)
		d.shops[datacenter] = shop
	}
	return d
}

// probeRate is the agents' default, unless GEOPCAP_PROBE_RATE sets another.
func probeRate(t testing.TB) int {
	rate, err := strconv.Atoi(cmp.Or(os.Getenv("GEOPCAP_PROBE_RATE"), "0"))
	if err != nil {
		t.Fatalf("GEOPCAP_PROBE_RATE: %v", err)
	}
	return rate
}

// workload races reads against writes, on a number of legs at once.
type workload struct {
	legs          []leg
	table         race.Table
	level         gocql.Consistency
	gap, deadline time.Duration
	// afterAck starts the gap when the write returns. writeLevel is LOCAL_ONE if it is left out.
	afterAck   bool
	writeLevel gocql.Consistency
	// rate is for each leg.
	rate     float64
	duration time.Duration
}

type leg struct{ writer, reader string }

func (d deployment) everyLeg() (legs []leg) {
	for _, writer := range d.Datacenters() {
		for _, reader := range d.Datacenters() {
			legs = append(legs, leg{writer, reader})
		}
	}
	return legs
}

// race returns a result for each of the workload's legs.
func (d deployment) race(w workload) []race.Result {
	d.t.Helper()
	results, errs := make([]race.Result, len(w.legs)), make([]error, len(w.legs))
	var running sync.WaitGroup
	for i, l := range w.legs {
		running.Go(func() {
			// Out of step with each other, as independent clients are.
			time.Sleep(time.Duration(float64(time.Second) / w.rate * float64(i) / float64(len(w.legs))))
			results[i], errs[i] = race.Run(d.t.Context(), race.Config{
				Write: d.shops[l.writer].Writer(w.table, cmp.Or(w.writeLevel, gocql.LocalOne)), Read: d.shops[l.reader].Reader(w.table, w.level),
				Gap: w.gap, AfterAck: w.afterAck, Deadline: w.deadline, Rate: w.rate, Races: int(w.rate * w.duration.Seconds()),
			})
		})
	}
	running.Wait()
	if err := errors.Join(errs...); err != nil {
		d.t.Fatal(err)
	}
	return results
}
