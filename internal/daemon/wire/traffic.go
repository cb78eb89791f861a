package wire

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

func encodeTraffic(bySLA map[string]control.Traffic) map[string]*geopcapv1.Traffic {
	if len(bySLA) == 0 {
		return nil
	}
	messages := make(map[string]*geopcapv1.Traffic, len(bySLA))
	for sla, t := range bySLA {
		message := &geopcapv1.Traffic{
			Problem: t.Problem, Latency: encodeDistribution(t.Latency),
			ReadCoverage: float32(t.ReadCoverage), WriteCoverage: float32(t.WriteCoverage),
			Weight: float32(t.Weight), Squares: float32(t.Squares), Stale: float32(t.Stale),
			Legs: make(map[string]*geopcapv1.TrafficLeg, len(t.Legs)),
		}
		for from, leg := range t.Legs {
			var gaps stepper
			var weights []float32
			for gap := range leg.Gaps.Points() {
				gaps.add(gap.Value)
				weights = append(weights, float32(gap.Weight))
			}
			message.Legs[from] = &geopcapv1.TrafficLeg{GapStepsUs: gaps.steps, GapWeights: weights, Races: encodeRaces(leg.Races)}
		}
		messages[sla] = message
	}
	return messages
}

func decodeTraffic(messages map[string]*geopcapv1.Traffic) (bySLA map[string]control.Traffic, err error) {
	if len(messages) > control.MaxSampled {
		return nil, fmt.Errorf("a report has the traffic of %d SLAs; the limit is %d", len(messages), control.MaxSampled)
	}
	if len(messages) > 0 {
		bySLA = make(map[string]control.Traffic, len(messages))
	}
	for sla, message := range messages {
		bySLA[sla], err = decodeSample(message)
		if err := errors.Join(err, pcap.ValidateName("name", sla)); err != nil {
			return nil, fmt.Errorf("the traffic of %.140q: %w", sla, err)
		}
	}
	return bySLA, nil
}

func decodeSample(m *geopcapv1.Traffic) (t control.Traffic, err error) {
	t = control.Traffic{
		Problem: plainText(m.GetProblem()), ReadCoverage: float64(m.GetReadCoverage()), WriteCoverage: float64(m.GetWriteCoverage()),
		Weight: float64(m.GetWeight()), Squares: float64(m.GetSquares()), Stale: float64(m.GetStale()),
		Legs: make(map[string]control.TrafficLeg, len(m.GetLegs())),
	}
	switch {
	case !isShare(t.ReadCoverage) || !isShare(t.WriteCoverage):
		return t, fmt.Errorf("it covers %g of the reads and %g of the writes", t.ReadCoverage, t.WriteCoverage)
	case !areWeights(m.GetWeight(), m.GetSquares(), m.GetStale()) || t.Stale > t.Weight || t.Weight > 0 && t.Squares == 0:
		return t, fmt.Errorf("its reads weigh %g, their squares %g and the stale ones %g", t.Weight, t.Squares, t.Stale)
	case len(m.GetLegs()) > control.MaxDatacenters:
		return t, fmt.Errorf("it has %d legs; the limit is %d", len(m.GetLegs()), control.MaxDatacenters)
	}
	for from, leg := range m.GetLegs() {
		if t.Legs[from], err = decodeTrafficLeg(leg); err != nil {
			return t, fmt.Errorf("the leg from %.140q: %w", from, err)
		}
	}
	t.Latency, err = decodeDistribution(m.GetLatency())
	return t, err
}

func decodeTrafficLeg(m *geopcapv1.TrafficLeg) (control.TrafficLeg, error) {
	if !areWeights(m.GetGapWeights()...) {
		return control.TrafficLeg{}, errors.New("a gap's weight is negative, or not a number")
	}
	gaps, gapsErr := decodeSteps(m.GetGapStepsUs(), make([]uint32, len(m.GetGapWeights())))
	points := make([]pcap.Point, len(gaps))
	for i, gap := range gaps {
		points[i] = pcap.Point{Value: gap, Weight: float64(m.GetGapWeights()[i])}
	}
	races, racesErr := decodeRaces(m.GetRaces())
	return control.TrafficLeg{Gaps: pcap.NewDistribution(points...), Races: races}, errors.Join(gapsErr, racesErr)
}

// isShare and areWeights are written so that NaN fails.
func isShare(share float64) bool { return share >= 0 && share <= 1 }

func areWeights(weights ...float32) bool {
	return !slices.ContainsFunc(weights, func(w float32) bool {
		usable := w >= 0 && w <= math.MaxFloat32
		return !usable
	})
}

func encodeSampling(s *control.Sampling) *geopcapv1.Sampling {
	if s == nil {
		return nil
	}
	return &geopcapv1.Sampling{Coverage: s.Coverage, Fallback: s.Fallback, RealLatency: s.RealLatency}
}
