package plan

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/internal/percent"
	"github.com/geopcap/geopcap/internal/text/show"
	"github.com/geopcap/geopcap/pcap"
)

// group is some datacenters that one sentence speaks of.
type group []Datacenter

func (p Plan) where(holds func(Datacenter) bool) group {
	return slices.DeleteFunc(slices.Clone(p.Datacenters), func(d Datacenter) bool { return !holds(d) })
}

func (p Plan) advised(advice Advice) group {
	return p.where(func(d Datacenter) bool { return d.Advice == advice })
}

// Feasible reports whether a hold keeps the SLA in every datacenter.
func (p Plan) Feasible() bool {
	return !slices.ContainsFunc(p.Datacenters, func(d Datacenter) bool { return !d.Feasible })
}

func (p Plan) name(g group) string {
	if len(g) == len(p.Datacenters) && len(g) > 2 {
		return fmt.Sprintf("all %d datacenters", len(g))
	}
	names := make([]string, len(g))
	for i, d := range g {
		names[i] = d.Name
	}
	return enumerate(names)
}

func enumerate(names []string) string {
	const listed = 4
	switch last := len(names) - 1; {
	case last <= 0:
		return strings.Join(names, "")
	case last >= listed:
		return fmt.Sprintf("%s and %d more", strings.Join(names[:listed-1], ", "), len(names)-listed+1)
	default:
		return strings.Join(names[:last], ", ") + " and " + names[last]
	}
}

func (g group) bounds(of func(Datacenter) time.Duration) (least, most time.Duration) {
	least = pcap.Never
	for _, d := range g {
		least, most = min(least, of(d)), max(most, of(d))
	}
	return least, most
}

func (g group) times(of func(Datacenter) time.Duration) string {
	least, most := g.bounds(of)
	return span(timeText(least), timeText(most))
}

func span(least, most string) string {
	if least == most {
		return least
	}
	return least + " to " + most
}

func timeText(d time.Duration) string {
	if d == pcap.Never {
		return "never"
	}
	return show.MeasuredTime(new(wire.Milliseconds(d)))
}

// Summary is the answer in a few sentences.
func (p Plan) Summary() []string {
	sentences := p.recommendation()
	say := func(g group, format string, args ...any) {
		if len(g) > 0 {
			sentences = append(sentences, "In "+p.name(g)+", "+fmt.Sprintf(format, args...))
		}
	}
	promise := "stale reads within " + percent.Of(p.SLA.Target)
	if p.SLA.Kind == pcap.Latency {
		promise = "late reads within " + percent.Of(p.SLA.Target)
	}
	if p.SLA.HoldsWrites() {
		writing := p.where(func(d Datacenter) bool { return d.Feasible && d.WriteHold > 0 })
		say(writing, "a write hold of %s keeps %s.", writing.times(func(d Datacenter) time.Duration { return d.WriteHold }), promise)
	}
	held := p.advised(Hold)
	say(held, "a read hold of %s keeps %s. A QUORUM read takes %s.",
		held.times(func(d Datacenter) time.Duration { return d.Hold }), promise, held.times(func(d Datacenter) time.Duration { return d.Quorum.Latency }))
	say(p.where(func(d Datacenter) bool { return d.Advice == NoHold && d.isFineUnheld(p.SLA) }), "no hold is needed to keep %s.", promise)
	say(p.where(func(d Datacenter) bool { return d.Advice == NoHold && !d.isFineUnheld(p.SLA) }), "no hold that fits the deadline makes reads fresher.")

	beyond := p.where(func(d Datacenter) bool { return !d.Feasible && d.Needed != pcap.Never })
	if _, needed := beyond.bounds(func(d Datacenter) time.Duration { return d.Needed }); p.SLA.Kind == pcap.Consistency {
		say(beyond, "no hold up to %v keeps %s. Raise --max-hold to %v, or --fresh-within to %v.",
			p.SLA.MaxHold, promise, roundUp(needed), roundUp(p.SLA.FreshWithin+needed-p.SLA.MaxHold))
	} else {
		say(beyond, "too many reads miss the deadline even without a hold. Raise --deadline or --late.")
	}
	say(p.where(func(d Datacenter) bool { return d.Needed == pcap.Never }), "no hold keeps %s, since too many writes were never seen. Run 'geopcap doctor'.", promise)

	quorum, all := p.advised(UseQuorum), p.advised(UseAll)
	say(quorum, "a QUORUM read is the better choice: it keeps %s in %s, with no proxy.", promise, quorum.times(func(d Datacenter) time.Duration { return d.Quorum.Latency }))
	say(all, "a read at ALL is the better choice: it keeps %s in %s, but fails when any replica is away.", promise, all.times(func(d Datacenter) time.Duration { return d.All.Latency }))
	if p.SLA.Kind == pcap.Consistency {
		late := p.where(func(d Datacenter) bool { return d.Feasible && d.isMostlyLate(p.SLA) })
		_, slowest := late.bounds(func(d Datacenter) time.Duration { return d.Held.Latency })
		say(late, "a read hold would make most reads miss the deadline of %v, since they would take up to %s.", p.SLA.Deadline, timeText(slowest))
		say(p.where(func(d Datacenter) bool { return d.Advice == Hold && d.Quorum.Stale > 0.5 }), "QUORUM reads are stale too: the nearest replicas answer before a distant write arrives.")
	}
	say(p.where(func(d Datacenter) bool { return d.Envelope > 0.5 && !p.SLA.HoldsWrites() }),
		"no system can be both fresh and on time unless the writer waits: writes take longer to arrive than fresh-within and the deadline together.")
	if p.Measured {
		return append(sentences, "These figures are from the federation's recent measurements. The controller aims below the target, and so holds a little longer.")
	}
	return append(sentences, "From ping times alone this is a lower bound: the store's own work, jitter and queues add to it. Run agents, then 'geopcap plan --server', to measure them.")
}

// roundUp gives a time to type.
func roundUp(d time.Duration) time.Duration {
	return (d + time.Millisecond - 1).Truncate(time.Millisecond)
}
