package e2e_test

import (
	"context"
	"strings"
	"time"

	"github.com/gocql/gocql"
	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/internal/lab"
	"github.com/geopcap/geopcap/internal/lab/race"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
)

// keepWhatProbesMiss checks the SLA where an application differs from a bare probe on equal paths. Either
// difference once left half the reads stale, or more, under a status of met.
func keepWhatProbesMiss(d deployment, patience time.Duration) {
	link := d.wan.Link("dc3", "dc2")
	d.wan.SetOneWay("dc3", "dc2", lab.Link{Delay: 55 * ms, Jitter: link.Jitter})
	d.wan.SetOneWay("dc2", "dc3", lab.Link{Delay: 25 * ms, Jitter: link.Jitter})
	defer d.wan.Set("dc3", "dc2", link)
	d.run("sla set carts --stale 10% --fresh-within 10ms --deadline 1s --tables shop.carts")
	d.race(slowestLeg.lasting(3 * time.Second))
	d.await("the SLA to be met on unequal paths", patience, met("carts"))
	unequal := d.race(slowestLeg.lasting(3 * time.Second))[0]
	realtest.Target(d.t, unequal.StaleFraction() <= 0.3, "paths of 55 and 25 ms, at a hold of %v: %v (want at most 30%% stale)", d.hold(), unequal)

	padding := strings.Repeat("x", 30_000)
	write, read := d.shops["dc3"].Writer(race.Carts, gocql.LocalOne), d.shops["dc2"].Reader(race.Carts, gocql.LocalOne)
	large := func(races int) race.Result {
		result, err := race.Run(d.t.Context(), race.Config{
			Write: func(ctx context.Context, key, value string) error { return write(ctx, key, value+padding) },
			Read: func(ctx context.Context, key string) (string, error) {
				value, err := read(ctx, key)
				return strings.TrimSuffix(value, padding), err
			},
			Gap: slowestLeg.gap, Rate: 2, Races: races,
		})
		require.NoError(d.t, err)
		return result
	}
	large(16)
	d.await("the SLA to be met with large rows", patience, met("carts"))
	rows := large(24)
	realtest.Target(d.t, rows.StaleFraction() <= 0.3, "rows of 30 kB, at a hold of %v: %v (want at most 30%% stale)", d.hold(), rows)
	d.run("sla delete carts")
}
