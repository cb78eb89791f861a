package riak

import (
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/internal/testkit/riakserver"
	"github.com/geopcap/geopcap/pcap"
)

func (p testProxy) raiseTo(raise hold.Raise, wait time.Duration) {
	p.holds.Set("geopcap", []hold.Rule{{SLA: "carts", Hold: wait, Raise: raise}})
}

func TestRIsRaisedAndNeverLowered(t *testing.T) {
	p := startProxy(t, defaultLimits(), 0, startStub(t, func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, r.URL.RawQuery) //nolint:gosec // no browser reads it
	}))
	for _, c := range []struct {
		level      hold.Level
		query, got string
	}{
		{hold.LocalQuorum, "r=1", "r=quorum"},
		{hold.LocalQuorum, "pr=%33&r=one&timeout=9", "r=quorum&pr=%33&timeout=9"},
		{hold.LocalQuorum, "r=quorum", "r=quorum"},
		{hold.LocalQuorum, "r=all", "r=all"},
		// Either may be more than a quorum.
		{hold.LocalQuorum, "r=3", "r=3"},
		{hold.LocalQuorum, "", ""},
		{hold.All, "r=3", "r=all"},
		{hold.All, "", "r=all"},
		{hold.All, "r=quorum&notfound_ok=false", "r=all&notfound_ok=false"},
		{hold.All, "r=1&vtag=a", "r=1&vtag=a"},
		{hold.EachQuorum, "r=1", "r=1"},
	} {
		p.raiseTo(hold.Raise{Level: c.level, Patience: time.Minute}, 0)
		if got := string(send(t, 200, "GET", p.url+cart+"?"+c.query, "").body); got != c.got {
			t.Errorf("%q at level %d: Riak got %q, want %q", c.query, c.level, got, c.got)
		}
	}
	p.raiseTo(hold.Raise{Level: hold.All, Patience: time.Minute}, 0)
	for _, method := range []string{"PUT", "GET"} {
		if got := string(send(t, 200, method, p.url+cart+"?r=1", "a body").body); got != "r=1" {
			t.Errorf("a %s with a body, which cannot be sent twice: Riak got %q", method, got)
		}
	}
}

func TestARaisedReadSeesWhatOneReplicaMissedWithoutTheFullHold(t *testing.T) {
	server := startRiak(t, riakserver.Config{})
	server.SetFailing("dc1", 0, true)
	send(t, 204, "PUT", server.URLs("dc1")[1]+cart+"?w=2", "42")
	server.SetFailing("dc1", 0, false)
	server.SetFailing("dc1", 1, true)
	p := startProxy(t, defaultLimits(), 0, server.URLs("dc1")[0])
	p.raiseTo(hold.Raise{Level: hold.LocalQuorum, Hold: 20 * time.Millisecond, Patience: time.Minute}, time.Hour)
	start := time.Now()
	if got := string(send(t, 200, "GET", p.url+cart+"?r=1", "").body); got != "42" || time.Since(start) < 20*time.Millisecond {
		t.Errorf("got %q after %v, want 42 after the raised level's hold", got, time.Since(start))
	}
}

func TestARaisedReadThatFailsIsSentAsItCame(t *testing.T) {
	const wait = 60 * time.Millisecond
	for name, c := range map[string]struct {
		raised   http.HandlerFunc
		patience time.Duration
		result   hold.Result
	}{
		"unavailable": {func(w http.ResponseWriter, _ *http.Request) {
			http.Error(w, "R-value unsatisfied: 2/3", http.StatusServiceUnavailable)
		}, time.Minute, hold.Unavailable},
		"an error":  {func(w http.ResponseWriter, _ *http.Request) { http.Error(w, "Error:", 500) }, time.Minute, hold.Failed},
		"a crash":   {func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }, time.Minute, hold.Unavailable},
		"no answer": {func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }, 10 * time.Millisecond, hold.Unavailable},
	} {
		t.Run(name, func(t *testing.T) {
			var mu sync.Mutex
			var arrivals []time.Time
			p := startProxy(t, defaultLimits(), 0, startStub(t, func(w http.ResponseWriter, r *http.Request) {
				if r.URL.RawQuery != "r=1" {
					w.Header().Set("X-Raised", "true")
					c.raised(w, r)
					return
				}
				mu.Lock()
				defer mu.Unlock()
				arrivals = append(arrivals, time.Now())
				_, _ = io.WriteString(w, "42")
			}))
			p.raiseTo(hold.Raise{Level: hold.All, Patience: c.patience}, wait)
			start := time.Now()
			if got := send(t, 200, "GET", p.url+cart+"?r=1", ""); string(got.body) != "42" || got.header.Get("X-Raised") != "" {
				t.Errorf("the client got %v and %q", got.header, got.body)
			}
			mu.Lock()
			defer mu.Unlock()
			if len(arrivals) != 1 || arrivals[0].Sub(start) < wait || p.holds.Count(hold.Raising, c.result) != 1 {
				t.Errorf("sent at %v, it came at %v; counted %d times", start, arrivals, p.holds.Count(hold.Raising, c.result))
			}
		})
	}
}

func TestProbesAtALevelNeedItsReplicas(t *testing.T) {
	server := startRiak(t, riakserver.Config{})
	s := openStore(t, "dc1", "geopcap", server.URLs("dc1")...)
	for down, working := range [][]pcap.Level{{pcap.LocalQuorum, pcap.AllReplicas}, {pcap.LocalQuorum}, {}} {
		for _, level := range pcap.AllReplicas.Raised() {
			_, err := s.ReadAt(t.Context(), 0, level)
			if (err == nil) != slices.Contains(working, level) {
				t.Errorf("%s with %d nodes down: %v", level, down, err)
			}
			if level == pcap.EachQuorum && (err == nil || !strings.Contains(err.Error(), "another cluster")) {
				t.Errorf("%s: %v", level, err)
			}
		}
		server.SetFailing("dc1", down, true)
	}
}
