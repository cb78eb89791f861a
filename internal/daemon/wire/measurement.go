package wire

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// pointBudget keeps an answer, at 16 bytes a point, under the 4 MB that a gRPC client takes.
const pointBudget = 150_000

// EncodeMeasurements writes every distribution, so that [DecodeMeasurements] can rebuild it.
func EncodeMeasurements(m control.Measurements) *geopcapv1.GetMeasurementsResponse {
	points := pointBudget / max(2*len(m.Paths)+len(m.Latencies), 1)
	response := &geopcapv1.GetMeasurementsResponse{Paths: encodePaths(m.Paths, points)}
	for _, latency := range m.Latencies {
		response.Datacenters = append(response.Datacenters, &geopcapv1.DatacenterMeasurement{
			Name: latency.Datacenter, ReadLatency: encodeDurations(latency.Sampled, points),
		})
	}
	return response
}

// SummarisePaths leaves out the distributions' points.
func SummarisePaths(m control.Measurements) []*geopcapv1.PathMeasurement {
	return encodePaths(m.Paths, 0)
}

func encodePaths(paths []control.Path, points int) (messages []*geopcapv1.PathMeasurement) {
	for _, p := range paths {
		messages = append(messages, &geopcapv1.PathMeasurement{
			From: p.From, To: p.To, Condition: string(p.Condition),
			Lag: encodeDurations(p.Lag, points), Link: encodeDurations(p.Link, points), Clock: encodeClock(p.Clock),
		})
	}
	return messages
}

func encodeDurations(d control.Sampled, points int) *geopcapv1.Durations {
	if d.Samples == 0 {
		return nil
	}
	message := &geopcapv1.Durations{
		MedianMs: finiteMilliseconds(d.Quantile(0.5)), P99Ms: finiteMilliseconds(d.Quantile(0.99)),
		Samples: uint32(d.Samples), Never: d.Tail(pcap.Never),
	}
	if points > 0 {
		for _, p := range thinned(d.Distribution, points) {
			message.ValuesMs, message.Shares = append(message.ValuesMs, Milliseconds(p.Value)), append(message.Shares, p.Weight/d.Weight())
		}
	}
	return message
}

func finiteMilliseconds(d time.Duration) *float64 {
	if d == pcap.Never {
		return nil
	}
	return optionalMilliseconds(&d)
}

// thinned returns at most so many finite points. Weight only moves up, and least
// in the tail, where SLAs cut the curve.
func thinned(d pcap.Distribution, most int) []pcap.Point {
	finite := slices.DeleteFunc(slices.Collect(d.Points()), func(p pcap.Point) bool { return p.Value == pcap.Never })
	kept := finite
	for shareOfTail := 1.0 / 128; len(kept) > most; shareOfTail *= 1.5 {
		kept = nil
		tail := 0.0
		for _, p := range slices.Backward(finite) {
			if last := len(kept) - 1; last >= 0 && kept[last].Weight+p.Weight <= shareOfTail*tail {
				kept[last].Weight += p.Weight
			} else {
				kept = append(kept, p)
			}
			tail += p.Weight
		}
		slices.Reverse(kept)
	}
	return kept
}

// DecodeMeasurements names the distribution that is not usable. Each one's weight is its number of samples.
func DecodeMeasurements(response *geopcapv1.GetMeasurementsResponse) (m control.Measurements, err error) {
	for _, datacenter := range response.GetDatacenters() {
		latency, err := decodeDurations(datacenter.GetReadLatency())
		if err != nil {
			return control.Measurements{}, fmt.Errorf("the read latency of %.140q: %w", datacenter.GetName(), err)
		}
		m.Latencies = append(m.Latencies, control.Latency{Datacenter: datacenter.GetName(), Sampled: latency})
	}
	for _, p := range response.GetPaths() {
		lag, lagErr := decodeDurations(p.GetLag())
		link, linkErr := decodeDurations(p.GetLink())
		clock, clockErr := decodeClock(p.GetClock())
		if err := errors.Join(lagErr, linkErr, clockErr); err != nil {
			return control.Measurements{}, fmt.Errorf("the path from %.140q to %.140q: %w", p.GetFrom(), p.GetTo(), err)
		}
		m.Paths = append(m.Paths, control.Path{
			From: p.GetFrom(), To: p.GetTo(), Condition: control.Condition(p.GetCondition()), Lag: lag, Link: link, Clock: clock,
		})
	}
	return m, nil
}

func decodeDurations(message *geopcapv1.Durations) (control.Sampled, error) {
	values, shares, samples := message.GetValuesMs(), message.GetShares(), float64(message.GetSamples())
	if len(values) != len(shares) {
		return control.Sampled{}, fmt.Errorf("a distribution has %d values and %d shares", len(values), len(shares))
	}
	if samples == 0 {
		return control.Sampled{}, nil
	}
	points, sum := []pcap.Point{{Value: pcap.Never, Weight: message.GetNever() * samples}}, message.GetNever()
	for i, value := range values {
		if valid := isHold(math.Abs(value)) && shares[i] >= 0; !valid {
			return control.Sampled{}, fmt.Errorf("a distribution has a share of %g at %g ms", shares[i], value)
		}
		points, sum = append(points, pcap.Point{Value: Duration(value), Weight: shares[i] * samples}), sum+shares[i]
	}
	if whole := math.Abs(sum-1) < 1e-6 && message.GetNever() >= 0; !whole {
		return control.Sampled{}, fmt.Errorf("a distribution's shares add up to %g, with %g at never; want 1", sum, message.GetNever())
	}
	return control.Sampled{Distribution: pcap.NewDistribution(points...), Samples: samples}, nil
}

func encodeClock(clock *control.Clock) *geopcapv1.Clock {
	if clock == nil {
		return nil
	}
	return &geopcapv1.Clock{
		OffsetMs:      Milliseconds(clock.Offset.Round(time.Microsecond)),
		UncertaintyMs: Milliseconds(clock.Uncertainty.Round(time.Microsecond)),
		Trusted:       clock.Trusted,
	}
}

// decodeClock takes any finite offset: a clock that is years out is worth showing.
func decodeClock(message *geopcapv1.Clock) (clock *control.Clock, err error) {
	if message == nil {
		return clock, nil
	}
	offset, uncertainty := message.GetOffsetMs(), message.GetUncertaintyMs()
	if valid := math.Abs(offset) < math.Inf(1) && uncertainty >= 0 && uncertainty < math.Inf(1); !valid {
		return nil, fmt.Errorf("a clock's offset is %g ms, give or take %g", offset, uncertainty)
	}
	return &control.Clock{Offset: Duration(offset), Uncertainty: Duration(uncertainty), Trusted: message.GetTrusted()}, nil
}
