package race_test

import (
	"testing"
	"time"

	"github.com/gocql/gocql"

	"github.com/geopcap/geopcap/internal/lab"
	"github.com/geopcap/geopcap/internal/lab/cassandra"
	"github.com/geopcap/geopcap/internal/lab/cassandra/cassandratest"
	"github.com/geopcap/geopcap/internal/lab/race"
)

// With -v this prints what a read costs across a link of 35 ms. Only wide margins are asserted.
func TestRealReadsAcrossTheRelay(t *testing.T) {
	cluster := cassandratest.Start(t, cassandra.Config{WAN: lab.ThreeDatacenters(1)})
	endpoint := func(datacenter string) race.Endpoint { return race.Endpoint{Address: cluster.Addresses(datacenter)[0]} }
	if err := race.CreateShop(t.Context(), endpoint("dc1"), 1, cluster.Datacenters()...); err != nil {
		t.Fatal(err)
	}
	dial := func(datacenter string) *race.Shop {
		shop, err := race.DialShop(t.Context(), endpoint(datacenter))
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(shop.Close)
		return shop
	}
	writing, reading := dial("dc1"), dial("dc2")

	for _, row := range []struct {
		level                 gocql.Consistency
		hold                  time.Duration
		leastStale, mostStale float64
		leastMedian           time.Duration
	}{
		{gocql.LocalOne, 0, 0.7, 1, 0},
		{gocql.LocalOne, 35 * ms, 0, 1, 35 * ms},
		{gocql.LocalOne, 37 * ms, 0, 1, 37 * ms},
		{gocql.LocalOne, 40 * ms, 0, 1, 40 * ms},
		{gocql.LocalOne, 45 * ms, 0, 1, 45 * ms},
		{gocql.LocalOne, 200 * ms, 0, 0.2, 200 * ms},
		{gocql.Quorum, 0, 0, 0.2, 70 * ms},
		{gocql.All, 0, 0, 0.2, 160 * ms}, // two round trips to dc3
	} {
		r := run(t, race.Config{
			Races: 200,
			Write: writing.Writer(race.Carts, gocql.LocalOne),
			Read:  reading.Reader(race.Carts, row.level).Held(func() time.Duration { return row.hold }),
		})
		t.Logf("%-9v held %5v: %v", row.level, row.hold, r)
		stale := r.StaleFraction()
		if r.Judged < 180 || stale < row.leastStale || stale > row.mostStale || r.ReadLatency.Median() < row.leastMedian {
			t.Errorf("want %v to %v stale, and a median of at least %v", row.leastStale, row.mostStale, row.leastMedian)
		}
	}
}
