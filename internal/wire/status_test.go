package wire_test

import (
	"testing"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/wire"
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
