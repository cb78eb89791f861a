package pcap

import "math"

// Fraction is a share measured over a number of samples.
type Fraction struct {
	Value, Samples float64
}

// Merge pools the samples.
func (f Fraction) Merge(others ...Fraction) Fraction {
	hits, samples := f.Value*f.Samples, f.Samples
	for _, other := range others {
		hits += other.Value * other.Samples
		samples += other.Samples
	}
	if samples == 0 {
		return Fraction{}
	}
	return Fraction{Value: hits / samples, Samples: samples}
}

// Interval returns Wilson's 95% interval, which takes the samples to be
// independent. Without samples it is 0 to 1.
func (f Fraction) Interval() (lower, upper float64) {
	const z95 = 1.959964
	return f.wilson(z95)
}

func (f Fraction) wilson(z float64) (lower, upper float64) {
	if f.Samples <= 0 {
		return 0, 1
	}
	prior := z * z / f.Samples
	centre := f.Value + prior/2
	radius := math.Sqrt(max(0, prior*(f.Value*(1-f.Value)+prior/4)))
	return max(0, (centre-radius)/(1+prior)), min(1, (centre+radius)/(1+prior))
}
