package pcap_test

import (
	"math"
	"testing"

	"github.com/geopcap/geopcap/pcap"
)

// The figures are the score method's in Newcombe, "Two-sided confidence intervals
// for the single proportion", Statistics in Medicine 17 (1998).
func TestIntervalMatchesPublishedValues(t *testing.T) {
	for _, c := range []struct{ hits, samples, lower, upper float64 }{
		{81, 263, 0.2553, 0.3662},
		{15, 148, 0.0624, 0.1605},
		{0, 20, 0, 0.1611},
		{1, 29, 0.0061, 0.1718},
	} {
		lower, upper := pcap.Fraction{Value: c.hits / c.samples, Samples: c.samples}.Interval()
		if math.Abs(lower-c.lower) > 5e-5 || math.Abs(upper-c.upper) > 5e-5 {
			t.Errorf("%+v: got %.4f to %.4f", c, lower, upper)
		}
	}
}

func TestFractionsMergeByTheirSamples(t *testing.T) {
	got := pcap.Fraction{Value: 1, Samples: 10}.Merge(pcap.Fraction{Samples: 30}, pcap.Fraction{Value: 1})
	if want := (pcap.Fraction{Value: 0.25, Samples: 40}); got != want {
		t.Errorf("got %v, want %v", got, want)
	}
	if lower, upper := (pcap.Fraction{}).Merge().Interval(); lower != 0 || upper != 1 {
		t.Errorf("no samples give %g to %g", lower, upper)
	}
}
