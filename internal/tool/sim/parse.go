package sim

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/geopcap/geopcap/internal/daemon/config"
	"github.com/geopcap/geopcap/internal/text/textfile"
	"github.com/geopcap/geopcap/pcap"
)

// These bound a run's memory.
const (
	maxDuration    = 24 * time.Hour
	maxDatacenters = 20
	maxChanges     = 100
	maxRate        = 40_000
	maxCurves      = 8
)

// Parse reads a scenario from its YAML text.
func Parse(text string) (Scenario, error) {
	return readScenario(textfile.Stdin, strings.NewReader(text))
}

func readScenario(path string, stdin io.Reader) (Scenario, error) {
	root, err := config.ReadNode(path, stdin)
	if err != nil {
		return Scenario{}, err
	}
	s := Scenario{ProbeRate: 200, PingRate: 10, ReadShare: 0.95}
	var first Conditions
	err = root.Mapping(slices.Concat([]config.Field{
		optional("description", scalar(&s.Description, func(text string) (string, error) { return text, nil })),
		required("duration", scalar(&s.Duration, secondsWithin(time.Second, maxDuration))),
		required("datacenters", func(node config.Node) error {
			err := list(&s.Datacenters, maxDatacenters, s.newDatacenter)(node)
			first = calm(len(s.Datacenters))
			return err
		}),
		required("sla", s.readSLA),
		optional("probe-rate", scalar(&s.ProbeRate, countWithin(4, maxRate))),
		optional("ping-rate", scalar(&s.PingRate, countWithin(1, maxRate))),
		optional("trust-clocks", scalar(&s.TrustClocks, oneOf(map[string]bool{"true": true, "false": false}))),
		optional("read-share", scalar(&s.ReadShare, parseShare)),
		optional("paper-trip", s.readPaperTrip),
	}, s.conditionFields(&first), []config.Field{
		optional("changes", func(node config.Node) error {
			s.Phases = []Phase{{Conditions: first}}
			return node.Each(maxChanges, s.readChange)
		}),
		optional("sweep", s.readSweep),
	})...)
	if s.Phases == nil {
		s.Phases = []Phase{{Conditions: first}}
	}
	if err == nil && s.SLA.Measure != pcap.Active && first.Workload.Rate == 0 {
		err = fmt.Errorf("%s: the measure %s needs a workload, such as {rate: 500, keys: 1000}", textfile.Name(path), s.SLA.Measure)
	}
	return s, err
}

func (s *Scenario) newDatacenter(name string) (string, error) {
	if slices.Contains(s.Datacenters, name) {
		return "", errors.New("want each name once")
	}
	return name, pcap.ValidateName("datacenter", name)
}

func (s *Scenario) readSLA(node config.Node) (err error) {
	if s.SLA, err = node.SLA("simulated"); err == nil && len(s.SLA.Datacenters) > 0 {
		return errors.New("want no datacenters here: the SLA covers all of the scenario's")
	}
	return err
}

func (s *Scenario) readPaperTrip(node config.Node) error {
	if s.SLA.Reads != pcap.Forwarded || !s.TrustClocks || len(s.Datacenters) < 2 {
		return errors.New("the paper's model needs forwarded reads, trust-clocks and a second datacenter")
	}
	return scalar(&s.PaperTrip, timeWithin(time.Microsecond, time.Second))(node)
}

func (s *Scenario) readChange(node config.Node) error {
	last := s.Phases[len(s.Phases)-1]
	phase := Phase{Conditions: last.clone()}
	err := node.Mapping(append([]config.Field{
		required("at", scalar(&phase.At, func(text string) (time.Duration, error) {
			at, err := secondsWithin(0, maxDuration)(text)
			if after := last.At + max(last.Over-time.Second, 0); err == nil && (at <= after || at >= s.Duration) {
				err = fmt.Errorf("want a time after %v and before the end at %v", after, s.Duration)
			}
			return at, err
		})),
		optional("over", func(node config.Node) error {
			return scalar(&phase.Over, secondsWithin(0, s.Duration-phase.At))(node)
		}),
	}, s.conditionFields(&phase.Conditions)...)...)
	s.Phases = append(s.Phases, phase)
	return err
}

func (s *Scenario) readSweep(node config.Node) error {
	if len(s.Datacenters) > 1 || len(s.Phases) > 1 {
		return errors.New("want one datacenter and no changes")
	}
	s.Sweep = &Sweep{Repairs: []float64{0}, Metrics: []pcap.Metric{s.SLA.Metric}, Writes: 0.2}
	return node.Mapping(
		required("share", scalar(&s.Sweep.Late, oneOf(map[string]bool{"stale": false, "late": true}))),
		required("to", scalar(&s.Sweep.To, timeWithin(time.Millisecond, time.Minute))),
		optional("holds", list(&s.Sweep.Holds, maxCurves, timeWithin(0, time.Minute))),
		optional("repairs", list(&s.Sweep.Repairs, maxCurves, parseShare)),
		optional("metrics", list(&s.Sweep.Metrics, maxCurves, oneOf(map[string]pcap.Metric{
			"freshness": pcap.Freshness, "visibility": pcap.Visibility, "paper": pcap.Paper,
		}))),
		optional("writes", scalar(&s.Sweep.Writes, parseShare)),
	)
}
