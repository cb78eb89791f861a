package plan

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/unicode/norm"

	"github.com/geopcap/geopcap/internal/daemon/config"
	"github.com/geopcap/geopcap/pcap"
)

// maxRoundTrip is far above any link on Earth, so a longer time is a mistaken unit.
const maxRoundTrip = 10 * time.Second

// Pings holds round-trip times between datacenters, whose names may be in any case.
// The zero value is empty.
type Pings struct {
	names []string
	times map[pair]ping
	// naming lets a datacenter be asked for by its label in a file.
	naming naming
}

type ping struct {
	roundTrip time.Duration
	// directed is set where the time was measured one way, and doubled.
	directed bool
}

const mostNames = 256

// String gives the time as it was written.
func (p ping) String() string {
	if p.directed {
		return (p.roundTrip / 2).String()
	}
	return p.roundTrip.String()
}

// pair indexes names.
type pair struct{ from, to int }

func (p pair) reverse() pair { return pair{p.to, p.from} }

// sameName ignores letter case, and whether an accent is a character of its own.
func sameName(a, b string) bool { return strings.EqualFold(norm.NFC.String(a), norm.NFC.String(b)) }

// index adds a name that is new.
func (p *Pings) index(name string) (int, error) {
	at := slices.IndexFunc(p.names, func(other string) bool { return sameName(name, other) })
	if at >= 0 {
		return at, nil
	}
	if len(p.names) == mostNames {
		return 0, fmt.Errorf("want at most %d datacenters", mostNames)
	}
	if err := pcap.ValidateName("datacenter", name); err != nil {
		return 0, err
	}
	p.names = append(p.names, strings.Clone(norm.NFC.String(name)))
	return len(p.names) - 1, nil
}

func (p *Pings) pair(from, to string) (pair, error) {
	if p.times == nil {
		p.times = map[pair]ping{}
	}
	i, err := p.index(from)
	if err != nil {
		return pair{}, err
	}
	j, err := p.index(to)
	return pair{i, j}, err
}

func (p *Pings) add(from, to string, took ping) error {
	between, err := p.pair(from, to)
	switch earlier, known := p.times[between]; {
	case err != nil:
		return err
	case took.roundTrip <= 0 || took.roundTrip > maxRoundTrip:
		return fmt.Errorf("want a round trip above 0 and up to %v", maxRoundTrip)
	case known && earlier != took:
		return fmt.Errorf("but %s to %s is already %v: want each time once", from, to, earlier)
	}
	p.times[between] = took
	return nil
}

// Set adds "A:B=70ms". As a ping's unit is known, it may be left out.
func (p *Pings) Set(text string) error {
	ends, written, hasTime := strings.Cut(text, "=")
	from, to, hasEnds := strings.Cut(ends, ":")
	if from, to = strings.TrimSpace(from), strings.TrimSpace(to); !hasTime || !hasEnds || sameName(from, to) {
		return errors.New("want two different datacenters and a time, such as us-east-1:eu-west-1=70ms")
	}
	if strings.Contains(written, "=") {
		return errors.New("want one pair in each --rtt")
	}
	roundTrip, err := config.ParseMilliseconds(written)
	if err != nil {
		return err
	}
	return p.add(from, to, ping{roundTrip: roundTrip})
}

// Type is for [pflag.Value].
func (*Pings) Type() string { return "A:B=TIME" }

func (*Pings) String() string { return "" }

// Override replaces, in both directions, each time that other has.
func (p *Pings) Override(other *Pings) error {
	for theirs, took := range other.times {
		ours, err := p.pair(other.names[theirs.from], other.names[theirs.to])
		if err != nil {
			return err
		}
		p.times[ours] = took
		if _, both := other.times[theirs.reverse()]; !both {
			delete(p.times, ours.reverse())
		}
	}
	return nil
}

// Network takes a one-way time, or half of a round trip, as both the link and the lag, among the wanted
// datacenters, or with none, among all.
func (p *Pings) Network(wanted []string) (Network, error) {
	names, err := choose(p.names, wanted, func(label, name string) bool { return sameName(label, name) || sameName(p.naming.of(label), name) })
	if err != nil {
		return Network{}, err
	}
	n := newNetwork(names)
	var missing, unequal []string
	for i, from := range names {
		n.latency[i], n.paths[i][i] = constant(0), pathOf(0)
		for j, to := range names[:i] {
			between := pair{slices.Index(p.names, from), slices.Index(p.names, to)}
			there, back := p.times[between], p.times[between.reverse()]
			if there.directed && back.directed {
				n.paths[i][j], n.paths[j][i] = pathOf(there.roundTrip/2), pathOf(back.roundTrip/2)
				continue
			}
			shorter, longer := min(there.roundTrip, back.roundTrip), max(there.roundTrip, back.roundTrip)
			switch {
			case longer == 0:
				missing = append(missing, to+":"+from)
			case shorter == 0:
				shorter = longer
			case longer > shorter+shorter/4+2*time.Millisecond:
				unequal = append(unequal, to+":"+from)
			}
			n.paths[i][j] = pathOf((shorter + longer) / 4)
			n.paths[j][i] = n.paths[i][j]
		}
	}
	if len(missing) > 0 {
		return Network{}, fmt.Errorf("no round-trip time for %s: add --rtt %s=TIME, or leave a datacenter out with --datacenters", enumerate(missing), missing[0])
	}
	if len(unequal) > 0 {
		n.Warnings = append(n.Warnings, "the two directions differ by over a quarter for "+enumerate(unequal)+": their mean is used")
	}
	return n, nil
}

func pathOf(oneWay time.Duration) path { return path{constant(oneWay), constant(oneWay)} }
