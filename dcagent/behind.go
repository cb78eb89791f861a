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

func (h *holdControl) setPicture(picture catchup.Picture) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.picture = picture
}

// arrivals is for [wire.ShowArrivals]. An agent shows only its own datacenter.
func (h *holdControl) arrivals() func(string) wire.Arrivals {
	h.mu.Lock()
	defer h.mu.Unlock()
	arrivals := wire.EncodeArrivals(h.picture)
	return func(string) wire.Arrivals { return arrivals }
}

// catchUpLevel is the highest level that the SLA allows and that works, while rows are missing here.
func (h *holdControl) catchUpLevel(sla pcap.SLA) pcap.Level {
	if status, turned := h.knobs.Status(sla.Name); turned && !h.federation.paused && h.picture.Lacks(sla) {
		for _, level := range slices.Backward(sla.MaxLevel.Raised()) {
			if status.CanRaise(level) {
				return level
			}
		}
	}
	return pcap.OwnLevel
}

// raiseWhileBehind sends reads to the replicas that have the missing rows. They keep their hold, which no trial has shown to be needless.
func (h *holdControl) raiseWhileBehind(sla pcap.SLA, rule *hold.Rule) {
	if level := hold.RaisedLevel(h.catchUpLevel(sla)); level != hold.Any && level != rule.Raise.Level {
		rule.Raise = hold.Raise{Level: level, Hold: rule.Hold, Patience: catchUpPatience}
	}
}

// serveFresh answers a load balancer. It takes no credentials, so it says nothing but yes or no.
func (h *holdControl) serveFresh(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	if !h.fresh(r.URL.Query().Get("sla")) {
		http.Error(w, "this datacenter is not known to have caught up, or its agent has no such SLA: see 'geopcap status'", http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ok")
}

func (h *holdControl) fresh(name string) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	var sla pcap.SLA
	if name != "" {
		i := slices.IndexFunc(h.slas, func(sla pcap.SLA) bool { return sla.Name == name })
		if i < 0 {
			return false
		}
		sla = h.slas[i]
	}
	return h.storeProblem() == "" && h.picture.Fresh(sla)
}
