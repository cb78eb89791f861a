package statuspage

import (
	"encoding/json"
	"fmt"
	"testing"
	"time"
	"unsafe"
)

var epoch = time.UnixMilli(1e12)

func after(seconds int) time.Time { return epoch.Add(time.Duration(seconds) * time.Second) }

func carts(bounds string, standings ...standing) *snapshot {
	return &snapshot{Leader: "fed1", SLAs: []slaStatus{{Name: "carts", Promise: promise{Bounds: bounds, Target: 0.05}, Datacenters: standings}}}
}

func holding(datacenter string, holdMs float64) standing {
	return standing{Name: datacenter, HoldMs: holdMs, LastWindow: new(0.01)}
}

func TestHistoryKeepsFifteenMinutesAndEndsAtThePresent(t *testing.T) {
	h := history{}
	for second := range 3601 {
		h.record(after(second), carts(boundsStale, holding("dc1", float64(second))))
	}
	c := h.chart(carts(boundsStale).SLAs[0], leastSpacing)
	holds := c.Lines[0].HoldMs
	if first, last := holds[0], holds[len(holds)-1]; first < 2700 || first > 2703 || last != 3600 || len(holds) > 302 {
		t.Errorf("got %d points from second %v to %v, want one each 3 s from 2700 to 3600", len(holds), first, last)
	}
}

func TestHistoryDrawsOnlyWhatWasMeasured(t *testing.T) {
	one := carts(boundsStale, holding("dc1", 30))
	leaderless := carts(boundsStale)
	leaderless.Leader = ""
	type at struct {
		second   int
		snapshot *snapshot
	}
	for name, c := range map[string]struct {
		before []at
		last   *snapshot
		want   string
	}{
		"a silence":    {[]at{{-60, one}}, one, `[{"datacenter":"dc1","hold_ms":[30,null,30],"missed":[0.01,null,0.01]}]`},
		"no leader":    {[]at{{-6, one}, {-3, leaderless}}, one, `[{"datacenter":"dc1","hold_ms":[30,null,30],"missed":[0.01,null,0.01]}]`},
		"no federator": {[]at{{-6, one}, {-3, &snapshot{}}}, one, `[{"datacenter":"dc1","hold_ms":[30,30],"missed":[0.01,0.01]}]`},
		"no window":    {[]at{{-3, one}}, carts(boundsStale, standing{Name: "dc1", HoldMs: 30}), `[{"datacenter":"dc1","hold_ms":[30,30],"missed":[0.01,null]}]`},
		"another kind": {[]at{{-3, one}}, carts(boundsLate, holding("dc1", 20)), `[{"datacenter":"dc1","hold_ms":[30,20],"missed":[null,0.01]}]`},
		"another datacenter": {
			[]at{{-3, one}}, carts(boundsStale, holding("dc2", 20)), `[{"datacenter":"dc2","hold_ms":[null,20],"missed":[null,0.01]}]`,
		},
		"deleted and set again": {[]at{{-6, one}, {-3, &snapshot{Leader: "fed1"}}}, one, `[{"datacenter":"dc1","hold_ms":[30],"missed":[0.01]}]`},
		"a clock set back":      {[]at{{100, one}, {103, one}}, one, `[{"datacenter":"dc1","hold_ms":[30],"missed":[0.01]}]`},
	} {
		h := history{}
		for _, step := range append(c.before, at{0, c.last}) {
			h.record(after(step.second), step.snapshot)
		}
		if got, err := json.Marshal(h.chart(c.last.SLAs[0], leastSpacing).Lines); err != nil || string(got) != c.want {
			t.Errorf("%s: got %s and %v, want %s", name, got, err, c.want)
		}
	}
}

func TestHistoryIsSmallHoweverLargeTheFederation(t *testing.T) {
	t.Parallel()
	const most = 32 << 20
	for _, size := range []struct{ slas, datacenters int }{{80, 64}, {2000, 1}, {2000, 64}} {
		s := &snapshot{Leader: "fed1"}
		standings := make([]standing, size.datacenters)
		for i := range size.slas {
			s.SLAs = append(s.SLAs, slaStatus{Name: fmt.Sprint(i), Datacenters: standings})
		}
		h := history{}
		for now := epoch; now.Before(epoch.Add(16 * time.Minute)); now = now.Add(s.interval()) {
			h.record(now, s)
		}
		bytes := 0
		for _, rows := range h {
			bytes += cap(rows)*int(unsafe.Sizeof(row{})) + len(rows)*size.datacenters*int(unsafe.Sizeof(reading{}))
		}
		if len(h) != size.slas || bytes > most {
			t.Errorf("%+v: got %d SLAs in %d bytes, want all in %d", size, len(h), bytes, most)
		}
	}
}
