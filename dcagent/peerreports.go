package dcagent

import (
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/daemon/gossip"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// The evidence for a datacenter's write hold is gathered in the others, by their reads. So while an
// SLA holds writes, agents send each other that part of their reports, and need no federator to keep it.

// reportMark starts a datagram with such a part. No ping can start with it.
const reportMark = 1

func (a *Agent) tellPeers(report control.Report) {
	if slas, _ := a.holdControl.assignment(); !slices.ContainsFunc(slas, pcap.SLA.HoldsWrites) {
		return
	}
	for _, member := range a.gossip.Members() {
		if member.Role != gossip.Agent || member.ID == a.config.Datacenter {
			continue
		}
		for _, part := range wire.SplitReport(report.For(member.ID), gossip.MaxPayload-1) {
			datagram, err := proto.MarshalOptions{}.MarshalAppend([]byte{reportMark}, part)
			if err == nil {
				err = a.gossip.Send(member, datagram)
			}
			if err != nil {
				a.peerReports.dropped.Inc()
				a.config.Logger.Debug("cannot send a report", "peer", member.ID, "error", err)
			}
		}
	}
}

// hearPeers hands the waiting parts to the local loop.
func (a *Agent) hearPeers() {
	for range len(a.peerReports.waiting) {
		message := &geopcapv1.Report{}
		malformed := proto.Unmarshal(<-a.peerReports.waiting, message)
		report, err := wire.DecodeReport(message)
		if malformed != nil || err != nil || !a.holdControl.observePeer(time.Now(), report) {
			a.peerReports.dropped.Inc()
		}
	}
}

// observePeer reports false for a datacenter that is this one, or not known.
func (h *holdControl) observePeer(now time.Time, report control.Report) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	known := report.Datacenter != h.datacenter && slices.Contains(h.federation.datacenters, report.Datacenter)
	if known {
		h.local.Observe(now, report)
	}
	return known
}

// peerReports wait here, so that pings are never timed behind the work on them.
type peerReports struct {
	waiting chan []byte
	dropped prometheus.Counter
}

func (a *Agent) newPeerReports() peerReports {
	return peerReports{make(chan []byte, 4096), promauto.With(a.registry).NewCounter(prometheus.CounterOpts{
		Name: "geopcap_agent_dropped_peer_reports_total", ConstLabels: prometheus.Labels{"dc": a.config.Datacenter},
		Help: "Evidence for write holds that could not be sent to another agent, or came from one and was not usable.",
	})}
}

func (p peerReports) add(datagram []byte) {
	select {
	case p.waiting <- datagram:
	default:
		p.dropped.Inc()
	}
}
