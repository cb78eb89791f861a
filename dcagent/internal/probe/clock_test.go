package probe

import (
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/geopcap/geopcap/internal/control"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

func TestReportsCompareTheWallClocksEvenIfTheyAreTrusted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const oneWay, wallAhead = 30 * ms, 7 * ms
		here, there := newProber(Config{Datacenter: "dc1", TrustClocks: true}), newProber(Config{Datacenter: "dc2"})
		there.clock.epoch += time.Hour
		send := func(from, to *Prober, wallAhead time.Duration) {
			datagram, _ := from.Ping(to.config.Datacenter)
			ping := &geopcapv1.Ping{}
			if err := proto.Unmarshal(datagram, ping); err != nil {
				t.Fatal(err)
			}
			ping.WallShiftNs += int64(wallAhead)
			datagram, _ = proto.Marshal(ping)
			time.Sleep(oneWay)
			to.Receive(datagram)
		}
		for range 10 {
			send(here, there, 0)
			send(there, here, wallAhead)
		}
		want := control.Clock{Offset: wallAhead, Uncertainty: oneWay, Trusted: true}
		if got := here.Report().Legs["dc2"].Clock; got == nil || *got != want {
			t.Errorf("got %+v, want %+v", got, want)
		}
	})
}
