package analyze_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/internal/tool/analyze"
	"github.com/geopcap/geopcap/pcap"
)

func TestADeleteIsAWriteThatReadsMustSee(t *testing.T) {
	judge := func(lines ...string) analyze.Result {
		question := analyze.Question{Metric: pcap.Freshness, FreshWithin: 10 * time.Millisecond, Deadline: time.Second}
		result, err := analyze.File(t.Context(), "-", strings.NewReader(header+strings.Join(lines, "\n")), question, func(int) {})
		require.NoError(t, err)
		return result
	}
	history := []string{"write,k,a,0,1,", "DELETE,k,a,100,101,", "write,k,b,200,201,", "write,k,,300,301,"}
	for read, stale := range map[string]int{
		",50,51": 1, ",99,102": 0, "a,105,106": 0, "a,150,151": 1, ",150,151": 0, ",250,251": 1, "b,350,351": 1, ",350,351": 0,
	} {
		lines := slices.Concat(history, []string{"read,k," + read + ","})
		for range 2 {
			if got := judge(lines...); got.Stale != stale || got.Reads != 1 || got.Writes != 4 || len(got.Warnings) > 0 {
				t.Errorf("%q: got %+v and %q, want %d stale", lines, got.Counts, got.Warnings, stale)
			}
			slices.Reverse(lines)
		}
	}
	require.Contains(t, fmt.Sprint(judge("write,k,,0,1,", "read,k,,50,51,").Warnings), "each is taken for a delete")
}
