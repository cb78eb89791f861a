package probe

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil"
	"google.golang.org/protobuf/proto"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/control/probing"
	"github.com/geopcap/geopcap/internal/daemon/gossip"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestPingsFitADatagramAndCarryEveryWrite(t *testing.T) {
	p := newProber(Config{Datacenter: strings.Repeat("d", 128), Rate: probing.MaxRate})
	must(p.Ping("dc2"))
	unsent := map[probing.Write]bool{}
	for i := range time.Duration(150) {
		// Slow writes, with stamps that are far ahead of the clock, take the most room.
		w := probing.Write{Slot: probing.Slot(i), Stamp: 1 << 55, Start: i * ms, Latency: timeout}
		p.core.Stalled(w)
		unsent[w] = true
	}
	for range 3 {
		datagram, message := must(p.Ping("dc2")), &geopcapv1.Ping{}
		if err := proto.Unmarshal(datagram, message); err != nil || len(datagram) > gossip.MaxPayload {
			t.Fatalf("%d bytes: %v", len(datagram), err)
		}
		for _, w := range must(wire.DecodePing(message)).Writes {
			delete(unsent, w)
		}
	}
	if len(unsent) > 0 {
		t.Errorf("%d writes of 150 were not sent", len(unsent))
	}
}

func TestBadPingsAreRefusedAndCounted(t *testing.T) {
	p := newProber(Config{Datacenter: "dc1"})
	p.Receive([]byte("\xff\xff"))
	pings := []*geopcapv1.Ping{{}, {Datacenter: "dc1"}, {Datacenter: "dc2", WriteSlotSteps: []int64{1}}}
	for i := range control.MaxDatacenters {
		pings = append(pings, &geopcapv1.Ping{Datacenter: fmt.Sprint("peer", i), Run: 1})
	}
	for _, ping := range pings {
		p.Receive(must(proto.Marshal(ping)))
	}
	if refused := testutil.ToFloat64(p.metrics.refusedPings); refused != 5 {
		t.Errorf("%g pings were refused, want 5", refused)
	}
}

func TestChronysBoundIsRead(t *testing.T) {
	const tracking = "%s,192.0.2.1,3,1700000000.5,-0.000250000,0.00001,0.00002,-3.2,0.001,0.05,0.002000000,0.000500000,64.2,%s\n"
	for text, want := range map[string]time.Duration{
		fmt.Sprintf(tracking, "C0000201", "Normal"):           1750 * time.Microsecond,
		fmt.Sprintf(tracking, "00000000", "Not synchronised"): 0,
		fmt.Sprintf(tracking, "7F7F0101", "Normal"):           0,
		"506 Cannot talk to daemon\n":                         0,
	} {
		if got := chronyBound(text); (got - want).Abs() > time.Microsecond {
			t.Errorf("%q: got %v, want %v", text, got, want)
		}
	}
}
