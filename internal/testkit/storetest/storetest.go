// Package storetest checks that a [store.Store] behaves as an agent expects.
package storetest

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/internal/lab"
)

// Run checks stores whose replicas, one in each datacenter of [lab.ThreeDatacenters],
// are joined by the WAN. Open returns a new store that is not prepared yet. No probe
// key may have been written. With a nil WAN the three may share one server, and the
// checks of delays and cuts are left out.
func Run(t *testing.T, wan *lab.WAN, open func(datacenter string) store.Store) {
	s := suite{wan: wan, open: open, stores: map[string]store.Store{}}
	for _, datacenter := range []string{"dc1", "dc2", "dc3"} {
		s.stores[datacenter] = open(datacenter)
		t.Cleanup(func() { _ = s.stores[datacenter].Close() })
		require.NoError(t, s.stores[datacenter].Prepare(t.Context()))
	}
	t.Run("an unwritten key has no rows", s.unwrittenKey)
	t.Run("one read shows every datacenter", s.everyDatacenter)
	t.Run("the higher stamp stays", s.higherStamp)
	t.Run("a key out of range is refused", s.keyRange)
	t.Run("an ended context ends the call", s.endedContext)
	t.Run("preparing again keeps the rows", s.prepareAgain)
	t.Run("concurrent use", s.concurrentUse)
	t.Run("a closed store refuses", s.closed)
	t.Run("a new store keeps the old one's rows", s.restart)
	if wan != nil {
		t.Run("a write takes the link's delay to arrive", s.delay)
		t.Run("a cut stops only what crosses it", s.cut)
	}
}

type suite struct {
	wan    *lab.WAN
	open   func(datacenter string) store.Store
	stores map[string]store.Store
}

type rows = map[string]store.Stamp

// epoch is a stamp of a realistic size.
const epoch store.Stamp = 1_790_000_000_000_000

func (s suite) unwrittenKey(t *testing.T) {
	require.NoError(t, s.expect(t, "dc1", 0, rows{}))
}

func (s suite) everyDatacenter(t *testing.T) {
	want := rows{"dc1": epoch + 3, "dc2": epoch + 1, "dc3": epoch + 2}
	for datacenter, stamp := range want {
		require.NoError(t, s.stores[datacenter].Write(t.Context(), store.Keys-1, stamp))
	}
	for datacenter := range want {
		Eventually(t, func() error { return s.expect(t, datacenter, store.Keys-1, want) })
	}
}

func (s suite) higherStamp(t *testing.T) {
	for _, stamp := range []store.Stamp{epoch + 1, epoch + 3, epoch + 2} {
		require.NoError(t, s.stores["dc1"].Write(t.Context(), 1, stamp))
	}
	require.NoError(t, s.expect(t, "dc1", 1, rows{"dc1": epoch + 3}))
}

func (s suite) delay(t *testing.T) {
	link := s.wan.Link("dc1", "dc2")
	defer s.wan.SetOneWay("dc1", "dc2", link)
	s.wan.SetOneWay("dc1", "dc2", lab.Link{Delay: 100 * time.Millisecond, ReplicationDelay: 150 * time.Millisecond})
	start := time.Now()
	require.NoError(t, s.stores["dc1"].Write(t.Context(), 2, epoch))
	Eventually(t, func() error { return s.expect(t, "dc2", 2, rows{"dc1": epoch}) })
	if took := time.Since(start); took < 250*time.Millisecond {
		t.Errorf("the write arrived after %v, over a link of 250ms", took)
	}
}

func (s suite) keyRange(t *testing.T) {
	for _, key := range []int{-1, store.Keys} {
		if s.stores["dc1"].Write(t.Context(), key, epoch) == nil {
			t.Errorf("Write took key %d", key)
		}
		if _, err := s.stores["dc1"].Read(t.Context(), key); err == nil {
			t.Errorf("Read took key %d", key)
		}
	}
}

func (s suite) endedContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for method, err := range callAll(ctx, s.stores["dc1"]) {
		if !errors.Is(err, context.Canceled) {
			t.Errorf("%s returned %v, want the context's error", method, err)
		}
	}
}

func (s suite) prepareAgain(t *testing.T) {
	require.NoError(t, s.stores["dc3"].Write(t.Context(), 4, epoch))
	require.NoError(t, s.stores["dc3"].Prepare(t.Context()))
	require.NoError(t, s.expect(t, "dc3", 4, rows{"dc3": epoch}))
}

func (s suite) restart(t *testing.T) {
	want := rows{"dc1": epoch + 2, "dc3": epoch}
	for datacenter, stamp := range want {
		require.NoError(t, s.stores[datacenter].Write(t.Context(), 6, stamp))
	}
	Eventually(t, func() error { return s.expect(t, "dc1", 6, want) })
	restarted := s.open("dc1")
	defer restarted.Close()
	require.NoError(t, restarted.Prepare(t.Context()))
	require.NoError(t, restarted.Write(t.Context(), 6, epoch+1))
	require.NoError(t, s.expect(t, "dc1", 6, want))
}

func (s suite) concurrentUse(t *testing.T) {
	var group errgroup.Group
	for key := 100; key < 164; key++ {
		group.Go(func() error {
			stamp := epoch + store.Stamp(key)
			if err := s.stores["dc1"].Write(t.Context(), key, stamp); err != nil {
				return err
			}
			return s.expect(t, "dc1", key, rows{"dc1": stamp})
		})
	}
	require.NoError(t, group.Wait())
}

func (s suite) closed(t *testing.T) {
	closed := s.open("dc1")
	require.NoError(t, closed.Prepare(t.Context()))
	require.NoError(t, closed.Close())
	for method, err := range callAll(t.Context(), closed) {
		if err == nil {
			t.Errorf("%s succeeded after Close", method)
		}
	}
	require.NoError(t, s.expect(t, "dc1", 0, rows{}))
}

func (s suite) cut(t *testing.T) {
	require.NoError(t, s.stores["dc1"].ReachAll(t.Context()))
	heal := func() { s.wan.Heal("dc1", "dc2"); s.wan.Heal("dc3", "dc2") }
	defer heal()
	s.wan.Cut("dc1", "dc2")
	s.wan.Cut("dc3", "dc2")

	require.NoError(t, s.stores["dc1"].Write(t.Context(), 5, epoch+1))
	require.NoError(t, s.stores["dc2"].Write(t.Context(), 5, epoch+2))
	ctx, cancel := context.WithTimeout(t.Context(), time.Second)
	defer cancel()
	if s.stores["dc1"].ReachAll(ctx) == nil {
		t.Error("ReachAll succeeded across a cut")
	}
	Eventually(t, func() error { return s.expect(t, "dc3", 5, rows{"dc1": epoch + 1}) })
	require.NoError(t, s.expect(t, "dc2", 5, rows{"dc2": epoch + 2}))

	heal()
	Eventually(t, func() error { return s.stores["dc1"].ReachAll(t.Context()) })
	Eventually(t, func() error { return s.expect(t, "dc2", 5, rows{"dc1": epoch + 1, "dc2": epoch + 2}) })
}

func (s suite) expect(t *testing.T, datacenter string, key int, want rows) error {
	got, err := s.stores[datacenter].Read(t.Context(), key)
	if err == nil && !maps.Equal(got, want) {
		return fmt.Errorf("key %d in %s has %v, want %v", key, datacenter, got, want)
	}
	return err
}

func callAll(ctx context.Context, s store.Store) map[string]error {
	_, readErr := s.Read(ctx, 3)
	return map[string]error{
		"Read": readErr, "Write": s.Write(ctx, 3, epoch), "ReachAll": s.ReachAll(ctx), "Prepare": s.Prepare(ctx),
	}
}

// Eventually calls check until it succeeds, and fails the test with its last error
// after a minute.
func Eventually(t testing.TB, check func() error) {
	t.Helper()
	start := time.Now()
	for err := check(); err != nil; err = check() {
		if time.Since(start) > time.Minute {
			t.Fatal(err)
		}
		time.Sleep(time.Millisecond + time.Since(start)/10)
	}
}
