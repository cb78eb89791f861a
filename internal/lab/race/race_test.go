package race_test

import (
	"context"
	"errors"
	"math"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/geopcap/geopcap/internal/lab"
	"github.com/geopcap/geopcap/internal/lab/memstore"
	"github.com/geopcap/geopcap/internal/lab/race"
)

const ms = time.Millisecond

func run(t *testing.T, config race.Config) race.Result {
	t.Helper()
	result, err := race.Run(t.Context(), config)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func acceptWrite(context.Context, string, string) error { return nil }

func TestEveryKindOfOutcomeIsCounted(t *testing.T) {
	const fresh, stale, readFails, writeFails, kinds = 0, 1, 2, 3, 4
	type written struct {
		value string
		kind  int64
	}
	broken := errors.New("broken")
	var writes atomic.Int64
	var mailboxes sync.Map
	mailbox := func(key string) chan written {
		box, _ := mailboxes.LoadOrStore(key, make(chan written, 1))
		return box.(chan written)
	}
	r := run(t, race.Config{
		Races: 40, Rate: 2000, Gap: 3 * ms,
		Write: func(_ context.Context, key, value string) error {
			kind := writes.Add(1) % kinds
			mailbox(key) <- written{value, kind}
			if kind == writeFails {
				return broken
			}
			return nil
		},
		Read: func(_ context.Context, key string) (string, error) {
			switch w := <-mailbox(key); w.kind {
			case fresh:
				return w.value, nil
			case stale:
				return "older", nil
			case readFails:
				return "", broken
			}
			return "", nil
		},
	})
	if r.Reads != 40 || r.Failed != 10 || r.FailedWrites != 10 || r.Judged != 20 ||
		r.StaleFraction() != 0.5 || r.LateFraction() != 0.25 || !errors.Is(r.FirstError, broken) {
		t.Errorf("got %v", r)
	}
	if least := r.Gaps.Quantile(0); least < 3*ms {
		t.Errorf("a read started %v after its write, before the gap of 3ms", least)
	}
}

func TestRacesAreSkippedRatherThanQueued(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	r, err := race.Run(ctx, race.Config{
		Races: 50, Rate: 1e9, MaxInFlight: 4, Timeout: 500 * ms, Write: acceptWrite,
		Read: func(ctx context.Context, _ string) (string, error) {
			<-ctx.Done()
			return "", ctx.Err()
		},
	})
	if err != nil || r.Reads != 4 || r.Skipped != 46 || r.Late != 4 || !math.IsNaN(r.StaleFraction()) {
		t.Errorf("got %v, with error %v", r, err)
	}
}

func TestInterruptedRacesAreNotFailures(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	r, err := race.Run(ctx, race.Config{
		Races: 1000, Write: acceptWrite,
		Read: func(ctx context.Context, _ string) (string, error) {
			cancel()
			return "", ctx.Err()
		},
	})
	if !errors.Is(err, context.Canceled) || r.Reads != 0 {
		t.Errorf("got %v, with error %v", r, err)
	}
}

func TestBadConfigurationIsRefused(t *testing.T) {
	read := func(context.Context, string) (string, error) { return "", nil }
	for name, config := range map[string]race.Config{
		"no reader":    {Write: acceptWrite, Races: 1},
		"no races":     {Write: acceptWrite, Read: read},
		"NaN rate":     {Write: acceptWrite, Read: read, Races: 1, Rate: math.NaN()},
		"negative gap": {Write: acceptWrite, Read: read, Races: 1, Gap: -ms},
	} {
		if _, err := race.Run(t.Context(), config); err == nil {
			t.Errorf("%s: no error", name)
		}
	}
}

func TestQuantileIsTheNearestRank(t *testing.T) {
	samples := race.Durations{15, 20, 35, 40, 50}
	for q, want := range map[float64]time.Duration{0: 15, 0.3: 20, 0.4: 20, 0.5: 35, 1: 50} {
		if got := samples.Quantile(q); got != want {
			t.Errorf("quantile %v is %d, want %d", q, got, want)
		}
	}
}

func TestHoldTradesStaleForLateInMemory(t *testing.T) {
	wan := lab.NewWAN(1)
	wan.Set("near", "far", lab.Link{Delay: 300 * ms})
	cluster := memstore.New(wan)
	defer cluster.Close()
	config := race.Config{
		Races: 50, Rate: 500, Deadline: 400 * ms,
		Write: race.MemoryShop{Cluster: cluster, Datacenter: "near"}.Writer(race.Carts),
		Read:  race.MemoryShop{Cluster: cluster, Datacenter: "far"}.Reader(race.Carts, memstore.Local),
	}
	if r := run(t, config); r.Judged != 50 || r.Stale < 25 {
		t.Errorf("with no hold: %v", r)
	}
	config.Read = config.Read.Held(func() time.Duration { return 600 * ms })
	if r := run(t, config); r.Judged != 50 || r.Stale > 10 || r.Late != 50 {
		t.Errorf("held for twice the link's delay: %v", r)
	}
}
