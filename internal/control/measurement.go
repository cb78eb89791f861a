package control

import (
	"time"

	"github.com/geopcap/geopcap/pcap"
)

// Measurements are what the probes and pings show, whatever the SLAs, over the last
// minute or since the last detected change. What is not being measured is empty.
type Measurements struct {
	Latencies []Latency
	// Paths are sorted by To, then by From.
	Paths []Path
}

// Latency is that of one datacenter's probe reads.
type Latency struct {
	Datacenter string
	Sampled
}

// Path is the way that writes take from one datacenter to the reads of another, or of itself.
type Path struct {
	From, To  string
	Condition Condition
	Lag, Link Sampled
	Clock     *Clock
}

// Sampled is a distribution with the number of samples that it rests on. For a lag that is not its weight.
type Sampled struct {
	pcap.Distribution
	Samples float64
}

// Measure returns the measurements among the given datacenters, which are sorted.
func (g *Geo) Measure(now time.Time, datacenters []string) Measurements {
	return g.estimator(now).measure(datacenters, datacenters)
}

// Measure returns the measurements of the paths that lead to the loop's own datacenter.
func (l *Local) Measure(now time.Time) Measurements {
	return l.estimator(now).measure(l.datacenters, []string{l.datacenter})
}

func (e *estimator) measure(writers, readers []string) (m Measurements) {
	for _, reader := range readers {
		latency := Latency{Datacenter: reader}
		if s := e.sites[reader]; s != nil {
			latency.Sampled = sampled(e.delay(&s.latency, measuredSpan))
		}
		m.Latencies = append(m.Latencies, latency)
		for _, writer := range writers {
			m.Paths = append(m.Paths, e.measurePath(writer, reader))
		}
	}
	return m
}

func (e *estimator) measurePath(writer, reader string) Path {
	p := Path{From: writer, To: reader, Condition: Silent}
	if !e.sites[reader].live(e.now) {
		return p
	}
	if p.Link = sampled(e.linkOf(writer, reader)); p.Link.Samples > 0 {
		p.Clock = e.path(writer, reader).clock
	}
	switch lag := e.lagOf(writer, reader, pcap.Freshness, measuredSpan); {
	case lag != nil:
		p.Condition, p.Lag = Measured, Sampled{lag.all.Distribution(), lag.all.Count(pcap.Never)}
	case e.isCut(writer, reader):
		p.Condition = Unreachable
	}
	return p
}

func sampled(fit *delayFit) Sampled {
	if fit == nil {
		return Sampled{}
	}
	return Sampled{fit.all, fit.all.Weight()}
}
