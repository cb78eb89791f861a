package dcagent

import (
	"math/rand/v2"
	"sync"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"google.golang.org/protobuf/proto"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/control/traffic"
	"github.com/geopcap/geopcap/internal/daemon/gossip"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/internal/dataplane/holdfeed"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

const (
	// newsMark starts a datagram of news. No ping can start with it.
	newsMark = 0
	// queuedNews is about two reports' worth from the most agents at their limit.
	queuedNews = 1024
)

// sampling joins the observer of the application's traffic to the proxies and the other agents.
type sampling struct {
	builtIn  traffic.Sampler
	sidecars *holdfeed.SampleHub
	// news waits here, so that pings are never timed behind the work on it.
	news      chan []byte
	sentBytes prometheus.Counter

	mu       sync.Mutex
	observer *traffic.Observer
}

func (a *Agent) newSampling() *sampling {
	c := a.config
	s := &sampling{
		builtIn: traffic.Sampler{Now: a.prober.Now}, news: make(chan []byte, queuedNews),
		observer: traffic.NewObserver(traffic.Config{
			Datacenter: c.Datacenter, ProbeKeyspace: c.ProbeKeyspace, Secret: traffic.NewSecret(c.Security.GossipKey), Run: rand.Uint64(),
		}),
		sentBytes: promauto.With(a.registry).NewCounter(prometheus.CounterOpts{
			Name: "geopcap_agent_sample_bytes_total", ConstLabels: prometheus.Labels{"dc": c.Datacenter},
			Help: "Bytes that told other agents of sampled writes, for passive and hybrid SLAs.",
		}),
	}
	s.sidecars = holdfeed.NewSampleHub(a.prober.Now, s.add)
	return s
}

func (s *sampling) add(batch traffic.Batch) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.observer.Add(batch)
}

// receive takes a datagram from another agent. News that finds no room is missed by its count, as if lost.
func (a *Agent) receive(datagram []byte) {
	if len(datagram) > 0 && datagram[0] == reportMark {
		a.peerReports.add(datagram[1:])
		return
	}
	if len(datagram) == 0 || datagram[0] != newsMark {
		a.prober.Receive(datagram)
		return
	}
	select {
	case a.sampling.news <- datagram[1:]:
	default:
	}
}

// sample does one report's work on the application's traffic, which is none unless an SLA asks for it.
func (a *Agent) sample() map[string]control.Traffic {
	s := a.sampling
	s.mu.Lock()
	defer s.mu.Unlock()
	s.observer.Configure(a.holdControl.assignment())
	s.observer.Add(s.builtIn.Take())
	for range len(s.news) {
		if err := a.hear(<-s.news); err != nil {
			a.config.Logger.Debug("refused news of writes", "error", err)
		}
	}
	reports, news := s.observer.Step(a.prober.Now(), a.prober.SharedShift(), a.holdControl.hub.Unsampled)
	explainUnsampled(a.config.Store, reports)
	s.builtIn.Follow(s.observer.Plan())
	s.sidecars.Publish(s.observer.Plan())
	for _, one := range news {
		a.tell(one)
	}
	return reports
}

func (a *Agent) hear(datagram []byte) error {
	message := &geopcapv1.WriteNews{}
	if err := proto.Unmarshal(datagram, message); err != nil {
		return err
	}
	news, err := wire.DecodeNews(message)
	if offset, known := a.prober.Offset(news.Datacenter); err == nil && known {
		a.sampling.observer.Hear(news, offset)
	}
	return err
}

func (a *Agent) tell(news traffic.News) {
	datagram, _ := proto.MarshalOptions{}.MarshalAppend([]byte{newsMark}, wire.EncodeNews(news)) // Its one text is a checked name.
	for _, member := range a.gossip.Members() {
		if member.Role != gossip.Agent || member.ID == a.config.Datacenter {
			continue
		}
		if err := a.gossip.Send(member, datagram); err != nil {
			a.config.Logger.Debug("cannot tell of writes", "peer", member.ID, "error", err)
		} else {
			a.sampling.sentBytes.Add(float64(len(datagram)))
		}
	}
}

// assignment returns the SLAs that apply here, by name, and the known datacenters.
func (h *holdControl) assignment() ([]pcap.SLA, []string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.slas, h.federation.datacenters
}
