package wire

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

const (
	// maxSamples is in one summary of one report: sixteen seconds of the highest probe rate.
	maxSamples      = 16_000
	maxMicroseconds = int64(time.Hour / time.Microsecond)
	maxProblemBytes = 2048
)

// EncodeReport writes a report compactly.
func EncodeReport(report control.Report) *geopcapv1.Report {
	message := &geopcapv1.Report{
		Datacenter: report.Datacenter,
		Latency:    encodeDistribution(report.Latency),
		CutOff:     report.CutOff,
		Problem:    plainText(report.Problem),
		Traffic:    encodeTraffic(report.Traffic),
		Sides:      encodeSides(report.Sides),
		Caveats:    encodeCaveats(report.Caveats),
	}
	for _, from := range slices.Sorted(maps.Keys(report.Legs)) {
		leg := report.Legs[from]
		message.Legs = append(message.Legs, &geopcapv1.LegReport{
			Datacenter: from,
			Freshness:  encodeRaces(leg.Freshness),
			Visibility: encodeRaces(leg.Visibility),
			Link:       encodeDistribution(leg.Link),
			Clock:      encodeClock(leg.Clock),
		})
	}
	return message
}

// DecodeReport refuses a report that no agent could have measured.
func DecodeReport(message *geopcapv1.Report) (control.Report, error) {
	if n := len(message.GetLegs()); n > control.MaxDatacenters {
		return control.Report{}, fmt.Errorf("a report has %d legs; the limit is %d", n, control.MaxDatacenters)
	}
	report := control.Report{
		Datacenter: message.GetDatacenter(),
		Legs:       map[string]control.LegReport{},
		CutOff:     message.GetCutOff(),
		Problem:    plainText(message.GetProblem()),
	}
	err := pcap.ValidateName("datacenter", report.Datacenter)
	if err != nil {
		return control.Report{}, err
	}
	if report.Latency, err = decodeDistribution(message.GetLatency()); err != nil {
		return control.Report{}, fmt.Errorf("latency: %w", err)
	}
	if report.Traffic, err = decodeTraffic(message.GetTraffic()); err != nil {
		return control.Report{}, err
	}
	if report.Sides, err = decodeSides(message.GetSides()); err != nil {
		return control.Report{}, err
	}
	if report.Caveats, err = decodeCaveats(message.GetCaveats()); err != nil {
		return control.Report{}, err
	}
	for _, leg := range message.GetLegs() {
		from := leg.GetDatacenter()
		if _, twice := report.Legs[from]; twice {
			return control.Report{}, fmt.Errorf("a report has two legs from %q", from)
		}
		if report.Legs[from], err = decodeLeg(leg); err != nil {
			return control.Report{}, fmt.Errorf("the leg from %.140q: %w", from, err)
		}
	}
	return report, nil
}

func decodeLeg(message *geopcapv1.LegReport) (control.LegReport, error) {
	freshness, freshnessErr := decodeRaces(message.GetFreshness())
	visibility, visibilityErr := decodeRaces(message.GetVisibility())
	link, linkErr := decodeDistribution(message.GetLink())
	clock, clockErr := decodeClock(message.GetClock())
	return control.LegReport{Freshness: freshness, Visibility: visibility, Link: link, Clock: clock},
		errors.Join(pcap.ValidateName("datacenter", message.GetDatacenter()), freshnessErr, visibilityErr, linkErr, clockErr)
}

// plainText keeps an error from a store short, and harmless in a terminal.
func plainText(text string) string {
	return strings.Map(func(r rune) rune {
		if r == '\n' || unicode.IsPrint(r) {
			return r
		}
		return ' '
	}, strings.ToValidUTF8(text[:min(len(text), maxProblemBytes)], ""))
}

// stepper writes rising values as differences. It rounds down to microseconds,
// which the reader's rounding up to pcap's coarser grid undoes.
type stepper struct {
	steps []int64
	last  int64
}

func (s *stepper) add(value time.Duration) {
	microseconds := value.Microseconds()
	if time.Duration(microseconds)*time.Microsecond > value {
		microseconds--
	}
	microseconds = min(max(microseconds, -maxMicroseconds), maxMicroseconds)
	s.steps, s.last = append(s.steps, microseconds-s.last), microseconds
}

func decodeSteps[Count int32 | uint32](steps []int64, counts []Count) ([]time.Duration, error) {
	if len(counts) != len(steps) {
		return nil, fmt.Errorf("a summary has %d values and %d counts", len(steps), len(counts))
	}
	samples := 0
	for _, count := range counts {
		samples += max(int(count), -int(count))
	}
	if n := max(samples, len(steps)); n > maxSamples {
		return nil, fmt.Errorf("a summary has %d samples; the limit is %d", n, maxSamples)
	}
	values := make([]time.Duration, len(steps))
	var sum int64
	for i, step := range steps {
		// A step that overflows wraps to far outside the range too.
		if sum += step; sum < -maxMicroseconds || sum > maxMicroseconds {
			return nil, fmt.Errorf("a summary has a value of %d µs; the limit is an hour", sum)
		}
		values[i] = time.Duration(sum) * time.Microsecond
	}
	return values, nil
}

func encodeDistribution(d pcap.Distribution) *geopcapv1.Distribution {
	if d.Weight() == 0 {
		return nil
	}
	var values stepper
	message := &geopcapv1.Distribution{}
	for point := range d.Points() {
		if point.Value == pcap.Never {
			message.Never = uint32(point.Weight)
		} else {
			values.add(point.Value)
			message.Counts = append(message.Counts, uint32(point.Weight))
		}
	}
	message.StepsUs = values.steps
	return message
}

func decodeDistribution(message *geopcapv1.Distribution) (pcap.Distribution, error) {
	values, err := decodeSteps(message.GetStepsUs(), message.GetCounts())
	if err != nil {
		return pcap.Distribution{}, err
	}
	if message.GetNever() > maxSamples {
		return pcap.Distribution{}, fmt.Errorf("a summary has %d failures; the limit is %d", message.GetNever(), maxSamples)
	}
	points := []pcap.Point{{Value: pcap.Never, Weight: float64(message.GetNever())}}
	for i, value := range values {
		points = append(points, pcap.Point{Value: value, Weight: float64(message.GetCounts()[i])})
	}
	return pcap.NewDistribution(points...).Rounded(), nil
}

func encodeRaces(races pcap.Races) *geopcapv1.Races {
	var gaps stepper
	message := &geopcapv1.Races{}
	for race := range races.All() {
		for _, count := range [...]int{race.Seen, -race.Missed} {
			if count != 0 {
				gaps.add(race.Gap)
				message.Counts = append(message.Counts, int32(count))
			}
		}
	}
	if message.StepsUs = gaps.steps; len(gaps.steps) == 0 {
		return nil
	}
	return message
}

func decodeRaces(message *geopcapv1.Races) (pcap.Races, error) {
	gaps, err := decodeSteps(message.GetStepsUs(), message.GetCounts())
	if err != nil {
		return pcap.Races{}, err
	}
	races := make([]pcap.Race, len(gaps))
	for i, gap := range gaps {
		count := int(message.GetCounts()[i])
		races[i] = pcap.Race{Gap: gap, Seen: max(count, 0), Missed: max(-count, 0)}
	}
	return pcap.NewRaces(races...), nil
}
