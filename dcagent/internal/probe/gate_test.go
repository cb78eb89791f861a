package probe

import (
	"context"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/control/knobs"
	"github.com/geopcap/geopcap/internal/control/probing"
	"github.com/geopcap/geopcap/pcap"
)

// hangingReplicas answers at once at the client's level, and never at any other.
type hangingReplicas struct {
	store.Store
	hung atomic.Int32
}

func (s *hangingReplicas) WriteCanary(context.Context, int, map[string]store.Stamp) error { return nil }

func (s *hangingReplicas) ReadCanary(ctx context.Context, key int, level pcap.Level) (map[string]store.Stamp, error) {
	return s.ReadAt(ctx, key, level)
}

func (s *hangingReplicas) ReadAt(ctx context.Context, _ int, level pcap.Level) (map[string]store.Stamp, error) {
	if level != pcap.OwnLevel {
		s.hung.Add(1)
		<-ctx.Done()
	}
	return nil, ctx.Err()
}

// Cassandra has 128 threads for requests, and keeps one for each read that hangs.
func TestFewProbesAreSentToReplicasThatHang(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		replicas := new(hangingReplicas)
		p := New(Config{Datacenter: "dc1", Store: replicas, Rate: 200})
		p.health.problem = ""
		p.DirectKnobs(knobs.Directions{Aims: map[pcap.Level]control.Aims{pcap.AllReplicas: nil}, Canaries: true, Repair: 1})
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		go p.watchCanaries(ctx)
		var noticed time.Duration
		for start := time.Now(); time.Since(start) < 20*time.Second; {
			for range control.ReportInterval / (20 * ms) {
				go p.readRaised(ctx, probing.Operation{Level: pcap.AllReplicas})
				time.Sleep(20 * ms)
			}
			if _, raised := p.Report(); raised.Levels[pcap.AllReplicas].Problem == "" {
				noticed = time.Since(start)
			}
		}
		if hung := replicas.hung.Load(); hung < 25 || hung > 64 || noticed > time.Second {
			t.Errorf("%d reads hung in 20 s, and the level last seemed to work after %v", hung, noticed)
		}
	})
}
