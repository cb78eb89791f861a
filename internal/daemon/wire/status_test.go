package wire_test

import (
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

func TestAnSLAIsAsBadAsItsWorstDatacenter(t *testing.T) {
	got := wire.EncodeStatus([]*geopcapv1.SLA{{Name: "carts"}, {Name: "new"}}, []control.Outcome{
		{SLA: "carts", Datacenter: "dc1", State: control.Violated, Hold: 31_200_400},
		{SLA: "carts", Datacenter: "dc2", State: control.Met},
		{SLA: "deleted", Datacenter: "dc1", State: control.Met},
	}, func(o control.Outcome) bool { return o.Datacenter == "dc1" })
	if len(got) != 2 || got[0].GetState() != "violated" || got[1].GetState() != "unknown" {
		t.Fatalf("got %v", got)
	}
	if dc1 := got[0].GetDatacenters()[0]; dc1.GetHoldMs() != 31.2 || !dc1.GetEnforced() || dc1.GetObserved() != nil || dc1.GetLastWindow() != nil {
		t.Errorf("got %v", dc1)
	}
}

func protectedStatus() *geopcapv1.GetStatusResponse {
	measured := control.Estimate{Fraction: pcap.Fraction{Value: 0.01, Samples: 100}}
	return &geopcapv1.GetStatusResponse{Slas: wire.EncodeStatus([]*geopcapv1.SLA{{Name: "carts", WindowMs: new(60_000.0)}}, []control.Outcome{{
		SLA: "carts", Datacenter: "dc1", State: control.Met, Hold: 30 * time.Millisecond, Observed: &measured, LastWindow: measured,
		Split: control.Split{Short: time.Millisecond, Share: 0.9}, Envelope: new(0.02), AboveEnvelope: new(0.005),
	}}, func(control.Outcome) bool { return true })}
}

func TestAPausedSLADoesNotLookProtected(t *testing.T) {
	status := protectedStatus()
	if dc := status.GetSlas()[0].GetDatacenters()[0]; dc.GetSplit().GetShare() != 0.9 || dc.GetEnvelope() != 0.02 || dc.GetAboveEnvelope() != 0.005 {
		t.Errorf("before the pause, got %v", dc)
	}
	wire.MarkPaused(status)
	sla, want := status.GetSlas()[0], &geopcapv1.DatacenterStatus{Name: "dc1", State: "paused", ResumeHoldMs: new(30.0)}
	if !status.GetPaused() || sla.GetState() != "paused" || !proto.Equal(sla.GetDatacenters()[0], want) {
		t.Errorf("got %v", status)
	}
}

func TestAWindowThatOverlapsAPauseIsNotShown(t *testing.T) {
	for ago, shown := range map[time.Duration]bool{59 * time.Second: false, 61 * time.Second: true} {
		status := protectedStatus()
		wire.MarkResumed(status, ago)
		if got := status.GetSlas()[0].GetDatacenters()[0].GetLastWindow(); (got != nil) != shown {
			t.Errorf("%v after a pause the last window is %v", ago, got)
		}
	}
}
