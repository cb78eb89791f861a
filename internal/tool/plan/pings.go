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
	times map[pair]time.Duration
}

// pair indexes names.
type pair struct{ from, to int }

func (p pair) reverse() pair { return pair{p.to, p.from} }

// sameName ignores letter case, and whether an accent is a character of its own.
func sameName(a, b string) bool { return strings.EqualFold(norm.NFC.String(a), norm.NFC.String(b)) }

// index adds a name that is new.
func (p *Pings) index(name string) (int, error) {
	const mostNames = 256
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
		p.times = map[pair]time.Duration{}
	}
	i, err := p.index(from)
	if err != nil {
		return pair{}, err
	}
	j, err := p.index(to)
	return pair{i, j}, err
}

func (p *Pings) add(from, to string, roundTrip time.Duration) error {
	between, err := p.pair(from, to)
	switch earlier, known := p.times[between]; {
	case err != nil:
		return err
	case roundTrip <= 0 || roundTrip > maxRoundTrip:
		return fmt.Errorf("want a round trip above 0 and up to %v", maxRoundTrip)
	case known && earlier != roundTrip:
		return fmt.Errorf("but %s to %s is already %v: want each time once", from, to, earlier)
	}
	p.times[between] = roundTrip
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
	return p.add(from, to, roundTrip)
}

// Type is for [pflag.Value].
func (*Pings) Type() string { return "A:B=TIME" }

func (*Pings) String() string { return "" }

// Override replaces, in both directions, each time that other has.
func (p *Pings) Override(other *Pings) error {
	for theirs, roundTrip := range other.times {
		ours, err := p.pair(other.names[theirs.from], other.names[theirs.to])
		if err != nil {
			return err
		}
		p.times[ours] = roundTrip
		if _, both := other.times[theirs.reverse()]; !both {
			delete(p.times, ours.reverse())
		}
	}
	return nil
}

// Network takes half of each round trip as both the link and the lag, among the wanted
// datacenters, or with none, among all.
func (p *Pings) Network(wanted []string) (Network, error) {
	names, err := choose(p.names, wanted, sameName)
	if err != nil {
		return Network{}, err
	}
	n := newNetwork(names)
	var missing, unequal []string
	for i, from := range names {
		n.latency[i], n.paths[i][i] = constant(0), path{constant(0), constant(0)}
		for j, to := range names[:i] {
			between := pair{slices.Index(p.names, from), slices.Index(p.names, to)}
			there, back := p.times[between], p.times[between.reverse()]
			shorter, longer := min(there, back), max(there, back)
			switch {
			case longer == 0:
				missing = append(missing, to+":"+from)
			case shorter == 0:
				shorter = longer
			case longer > shorter+shorter/4+2*time.Millisecond:
				unequal = append(unequal, to+":"+from)
			}
			oneWay := constant((shorter + longer) / 4)
			n.paths[i][j], n.paths[j][i] = path{oneWay, oneWay}, path{oneWay, oneWay}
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
