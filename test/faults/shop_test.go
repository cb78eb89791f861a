//go:build linux

package faults_test

import (
	"context"
	"errors"
	"io"
	"log"
	"time"

	"github.com/gocql/gocql"

	"github.com/geopcap/geopcap/internal/lab/race"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
)

// shop is the application in one datacenter. It reaches the store through its agent's proxy.
type shop struct{ session *gocql.Session }

func (c *cluster) openShop(a *daemon) shop { return c.openShopAt(a, proxyAddress) }

func (c *cluster) openShopAt(a *daemon, proxy string) (s shop) {
	c.t.Helper()
	c.await("the proxy of "+a.name, func() (err error) {
		config := gocql.NewCluster(proxy)
		config.Dialer, config.Logger = a.site, log.New(io.Discard, "", 0)
		config.ProtoVersion, config.NumConns, config.Consistency, config.Timeout = 4, 1, gocql.LocalOne, patience
		config.ReconnectInterval = time.Second
		config.HostFilter = gocql.DataCentreHostFilter(a.datacenter)
		s.session, err = config.CreateSession()
		return err
	})
	c.t.Cleanup(s.session.Close)
	return s
}

func (s shop) writer(table race.Table) race.Writer {
	insert := "INSERT INTO " + string(table) + " (key, value) VALUES (?, ?)"
	return func(ctx context.Context, key, value string) error {
		return s.session.Query(insert, key, value).WithContext(ctx).Exec()
	}
}

func (s shop) reader(table race.Table) race.Reader {
	query := "SELECT value FROM " + string(table) + " WHERE key = ?"
	return func(ctx context.Context, key string) (value string, err error) {
		if err := s.session.Query(query, key).WithContext(ctx).Scan(&value); !errors.Is(err, gocql.ErrNotFound) {
			return value, err
		}
		return "", nil
	}
}

// The SLA of the tests. With no hold, every read that races a distant write breaks it.
const (
	carts       = "carts"
	freshWithin = 10 * ms
	staleTarget = 0.05
	setCarts    = "sla set carts --stale 5% --fresh-within 10ms --deadline 600ms --tables shop.carts"
)

// raceReads counts, as an application would, how many of a shop's reads miss another's writes.
func (c *cluster) raceReads(writer, reader shop) race.Result {
	c.t.Helper()
	result, err := race.Run(c.t.Context(), race.Config{
		Write: writer.writer(race.Carts), Read: reader.reader(race.Carts), Gap: freshWithin, Races: 100, Rate: 50, Timeout: patience,
	})
	c.must(err)
	if result.FirstError != nil {
		c.t.Errorf("a call through a proxy failed: %v", result)
	}
	return result
}

// wantKept races once. Without a hold every read is stale, so the margin can allow for a stall of the machine.
func (c *cluster) wantKept(when string, writer, reader shop) {
	c.t.Helper()
	result := c.raceReads(writer, reader)
	realtest.Target(c.t, result.StaleFraction() <= 6*staleTarget, "%s: %v", when, result)
}

// keepReading reads through the shops until stop is called, and fails the test if any read fails.
func (c *cluster) keepReading(shops ...shop) (stop func()) {
	var reads tally
	var readers []func(context.Context)
	for _, s := range shops {
		readers = append(readers, func(ctx context.Context) {
			for read := s.reader(race.Carts); sleep(ctx, 20*ms); {
				_, err := read(context.WithoutCancel(ctx), "key")
				reads.count(err)
			}
		})
	}
	stopReaders := inBackground(readers...)
	c.t.Cleanup(stopReaders)
	return func() {
		c.t.Helper()
		stopReaders()
		realtest.Target(c.t, reads.done.Load() > 0 && reads.failed.Load() == 0, "reads through the proxies: %v", &reads)
	}
}
