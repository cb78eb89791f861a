package plan

import (
	"fmt"
	"time"

	"github.com/geopcap/geopcap/internal/percent"
	"github.com/geopcap/geopcap/internal/text/show"
	"github.com/geopcap/geopcap/pcap"
)

func (w Way) words() string {
	switch w {
	case HeldWrites:
		return "held writes"
	case HeldReads:
		return "held reads"
	case EachQuorum:
		return "EACH_QUORUM writes with LOCAL_QUORUM reads"
	default:
		return "QUORUM both ways"
	}
}

// recommendation is empty for an SLA that has no choices.
func (p Plan) recommendation() []string {
	if !hasChoices(p.SLA) {
		return nil
	}
	if len(p.where(func(d Datacenter) bool { return !d.isFineUnheld(p.SLA) || d.WriteHold > 0 })) == 0 {
		return []string{"Recommended: plain local reads and writes. GeoPCAP would hold nothing."}
	}
	opening := "Recommended at " + percent.Of(p.ReadShare) + " reads: "
	if p.Recommended == "" {
		return []string{opening + "none of the four ways, since none keeps the SLA with most reads on time."}
	}
	own, rival := p.overall(p.Recommended), p.better(EachQuorum, BothQuorum)
	var sentences []string
	switch p.Recommended {
	case HeldWrites:
		writes := group(p.Datacenters).times(func(d Datacenter) time.Duration { return d.choice(HeldWrites).Write })
		opening += "held writes, with --hold-on writes."
		when := "once"
		if p.SLA.FreshWithin > 0 {
			when = timeText(p.SLA.FreshWithin) + " after"
		}
		sentences = []string{"A write then takes " + writes + ", and a read anywhere sees it " + when + " it has returned. A client that writes one row at a time is slowed to one row per hold."}
	case HeldReads:
		opening += "held reads, with --hold-on reads."
	default:
		opening += p.Recommended.words() + ", and not GeoPCAP."
		rival = p.better(HeldWrites, HeldReads)
	}
	opening += " A request waits " + timeText(own.mean) + " on average"
	if rival.usable {
		opening += fmt.Sprintf(", against %s for %s", timeText(rival.mean), rival.way.words())
	}
	return append([]string{opening + "."}, sentences...)
}

func (p Plan) choicesText() string {
	if !hasChoices(p.SLA) {
		return ""
	}
	rows := [][]string{
		{"", "HELD WRITES", "", "", "HELD READS", "", "", "EACH_QUORUM", "", "", "QUORUM", "", ""},
		{"DATACENTER"},
	}
	for i, d := range p.Datacenters {
		row := []string{d.Name}
		for _, c := range d.Choices {
			if i == 0 {
				rows[1] = append(rows[1], "WRITE", "READ", "MEAN")
			}
			mean := timeText(c.Mean)
			if !c.Keeps && c.Mean != pcap.Never {
				mean += " (stale)"
			} else if c.Keeps && c.Late > most {
				mean += " (late)"
			}
			row = append(row, timeText(c.Write), timeText(c.Read), mean)
		}
		rows = append(rows, row)
	}
	return "\n" + show.Table("", rows) + `
These four count a write's age from its reply. EACH_QUORUM is for writes, with reads at LOCAL_QUORUM; QUORUM is for both.
The quorums are a guarantee, and a hold is a probability. While a region is cut off, held requests are answered and may be
stale, EACH_QUORUM writes fail everywhere, and QUORUM fails where no majority is in reach.
`
}

// LateReads says where the hold of a valid SLA would make most reads late, or else returns "".
func LateReads(n Network, sla pcap.SLA) string {
	if sla.Kind != pcap.Consistency || sla.HoldsWrites() {
		return ""
	}
	var late group
	for origin, name := range n.names {
		reads := n.heldReads(origin, sla)
		if hold, _, _ := reads.keepStale(); hold > 0 && reads.late(hold) > most {
			late = append(late, Datacenter{Name: name, Hold: hold})
		}
	}
	if len(late) == 0 {
		return ""
	}
	return fmt.Sprintf("in %s it needs a hold of %s, which makes most reads miss the deadline of %v",
		Plan{}.name(late), late.times(func(d Datacenter) time.Duration { return d.Hold }), sla.Deadline)
}
