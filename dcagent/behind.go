package dcagent

import (
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/internal/control/catchup"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/pcap"
)

// catchUpPatience is generous: a read that finds a row missing here takes two round trips, and repairs it.
const catchUpPatience = time.Second

func (g *governor) setPicture(picture catchup.Picture) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.picture = picture
}

// arrivals is for [wire.ShowArrivals]. An agent shows only its own datacenter.
func (g *governor) arrivals() func(string) wire.Arrivals {
	g.mu.Lock()
	defer g.mu.Unlock()
	arrivals := wire.EncodeArrivals(g.picture)
	return func(string) wire.Arrivals { return arrivals }
}

// catchUpLevel is the highest level that the SLA allows and that works, while rows are missing here.
func (g *governor) catchUpLevel(sla pcap.SLA) pcap.Level {
	if status, turned := g.knobs.Status(sla.Name); turned && !g.federation.paused && g.picture.Lacks(sla) {
		for _, level := range slices.Backward(sla.MaxLevel.Raised()) {
			if status.CanRaise(level) {
				return level
			}
		}
	}
	return pcap.OwnLevel
}

// raiseWhileBehind sends reads to the replicas that have the missing rows. They keep their hold, which no trial has shown to be needless.
func (g *governor) raiseWhileBehind(sla pcap.SLA, rule *hold.Rule) {
	if level := hold.RaisedLevel(g.catchUpLevel(sla)); level != hold.Any && level != rule.Raise.Level {
		rule.Raise = hold.Raise{Level: level, Hold: rule.Hold, Patience: catchUpPatience}
	}
}

// serveFresh answers a load balancer. It takes no credentials, so it says nothing but yes or no.
func (g *governor) serveFresh(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	if !g.fresh(r.URL.Query().Get("sla")) {
		http.Error(w, "this datacenter is not known to have caught up, or its agent has no such SLA: see 'geopcap status'", http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ok")
}

func (g *governor) fresh(name string) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	var sla pcap.SLA
	if name != "" {
		i := slices.IndexFunc(g.slas, func(sla pcap.SLA) bool { return sla.Name == name })
		if i < 0 {
			return false
		}
		sla = g.slas[i]
	}
	return g.trouble() == "" && g.picture.Fresh(sla)
}
