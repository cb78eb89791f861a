package wire_test

import (
	"math"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

func TestHoldsAndAimsSurviveTheWire(t *testing.T) {
	holds := control.Holds{"carts": 31_234_567, "idle": 0}
	gotHolds, err := wire.DecodeHolds(wire.EncodeHolds(holds))
	if diff := cmp.Diff(holds, gotHolds); err != nil || diff != "" {
		t.Error(err, diff)
	}
	aims := control.Aims{{From: -1_000_001, To: time.Second, Weight: 0.15, Acknowledged: true}, {Weight: 1}}
	gotAims, err := wire.DecodeAims(wire.EncodeAims(aims))
	if diff := cmp.Diff(aims, gotAims); err != nil || diff != "" {
		t.Error(err, diff)
	}
}

func TestSplitsSurviveTheWire(t *testing.T) {
	splits := control.Splits{"carts": {Short: 8_123_456, Share: 0.95}}
	got, err := wire.DecodeSplits(wire.EncodeSplits(splits))
	if diff := cmp.Diff(splits, got); err != nil || diff != "" {
		t.Error(err, diff)
	}
}

func TestUnusableNumbersAreRefused(t *testing.T) {
	for _, bad := range []float64{math.NaN(), math.Inf(1), math.Inf(-1), math.MaxFloat64, -1e7} {
		_, err := wire.DecodeHolds(map[string]float64{"carts": bad})
		transporttest.WantError(t, err, `the hold of "carts"`)
		for _, split := range []*geopcapv1.Split{{ShortMs: bad}, {Share: bad}} {
			_, err := wire.DecodeSplits(map[string]*geopcapv1.Split{"carts": split})
			transporttest.WantError(t, err, `SLA "carts": a split`)
		}
		for _, aim := range []*geopcapv1.Aim{{FromMs: bad, Weight: 1}, {ToMs: bad, Weight: 1}, {Weight: bad}} {
			_, err := wire.DecodeAims([]*geopcapv1.Aim{aim})
			transporttest.WantError(t, err, "an aim runs")
		}
	}
}

func TestDecodeAssignmentNamesWhatIsWrong(t *testing.T) {
	for phrase, message := range map[string]*geopcapv1.Assignment{
		`SLA "carts"`:           {Slas: []*geopcapv1.SLA{{Name: "carts"}}},
		"datacenters":           {Datacenters: []string{""}},
		`"dc1" is listed twice`: {Datacenters: []string{"dc1", "dc2", "dc1"}},
		"65 datacenters":        {Datacenters: make([]string, 65)},
	} {
		_, _, err := wire.DecodeAssignment(message)
		transporttest.WantError(t, err, phrase)
	}
}
