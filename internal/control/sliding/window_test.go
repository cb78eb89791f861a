package sliding_test

import (
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/geopcap/geopcap/internal/control/sliding"
	"github.com/geopcap/geopcap/internal/testkit/seeded"
	"github.com/geopcap/geopcap/pcap"
)

// moments is a summary that forgets nothing.
type moments []time.Time

func (m moments) Merge(others ...moments) moments { return slices.Concat(m, slices.Concat(others...)) }

func TestWindowLosesNothingAndBlursByASixth(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		var window sliding.Window[moments]
		var all moments
		now := time.Unix(1e9, 0)
		for _, step := range rapid.SliceOfN(rapid.IntRange(0, 2000), 50, 300).Draw(t, "steps") {
			now = now.Add(time.Duration(step) * time.Millisecond)
			window.Add(now, moments{now})
			all = append(all, now)
		}
		age := time.Duration(rapid.Int64Range(0, int64(now.Sub(all[0]))).Draw(t, "age"))
		edge := now.Add(-age)
		since := window.Since(edge)
		window.Expire(edge)
		for _, got := range []moments{since, window.Since(time.Time{})} {
			left := all[:len(all)-len(got)]
			switch {
			case !slices.Equal(got, all[len(left):]):
				t.Fatalf("got %v, which is not the end of %v", got, all)
			case len(left) > 0 && left[len(left)-1].After(edge):
				t.Fatalf("the last %v lack what is %v old", age, now.Sub(left[len(left)-1]))
			case len(got) > 0 && now.Sub(got[0]) > age+age/6:
				t.Fatalf("the last %v hold what is %v old", age, now.Sub(got[0]))
			}
		}
	})
}

func TestAnHourOfReportsTakesFewSummaries(t *testing.T) {
	const reports = 4 * 3600
	var window sliding.Window[pcap.Fraction]
	for i := range reports {
		window.Add(time.Unix(1e9, int64(i)*250e6), pcap.Fraction{Samples: 1})
	}
	summaries := 0
	window = window.Map(func(_ time.Time, f pcap.Fraction) pcap.Fraction {
		summaries++
		return f
	})
	if kept := window.Since(time.Time{}).Samples; summaries > 120 || kept != reports {
		t.Errorf("%d summaries keep %g of %d reports", summaries, kept, reports)
	}
}
