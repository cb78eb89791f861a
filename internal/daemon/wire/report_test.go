package wire_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"
	"pgregory.net/rapid"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/internal/testkit/seeded"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

var bySamples = cmp.Options{
	cmp.Transformer("points", func(d pcap.Distribution) []pcap.Point { return slices.Collect(d.Points()) }),
	cmp.Transformer("races", func(r pcap.Races) []pcap.Race { return slices.Collect(r.All()) }),
}

func TestAReportSurvivesTheWire(t *testing.T) {
	gap := rapid.Map(rapid.Int64Range(-15e9, 15e9), func(n int64) time.Duration { return time.Duration(n) })
	sketch := rapid.Map(rapid.SliceOf(rapid.OneOf(gap, rapid.Just(pcap.Never))), func(s []time.Duration) pcap.Distribution { return pcap.Sketch(s...) })
	races := rapid.Map(rapid.SliceOf(rapid.Custom(func(t *rapid.T) pcap.Race {
		return pcap.Race{Gap: gap.Draw(t, "gap"), Seen: rapid.IntRange(0, 9).Draw(t, "seen"), Missed: rapid.IntRange(0, 9).Draw(t, "missed")}
	})), func(r []pcap.Race) pcap.Races { return pcap.NewRaces(r...) })
	leg := rapid.Custom(func(t *rapid.T) control.LegReport {
		return control.LegReport{Freshness: races.Draw(t, "freshness"), Visibility: races.Draw(t, "visibility"), Link: sketch.Draw(t, "link")}
	})
	seeded.Check(t, func(t *rapid.T) {
		want := control.Report{
			Datacenter: "dc1", Latency: sketch.Draw(t, "latency"), CutOff: rapid.Bool().Draw(t, "cut"), Problem: "no route",
			Legs: rapid.MapOfN(rapid.StringMatching(`dc[1-9]`), leg, 0, 4).Draw(t, "legs"),
		}
		got, err := wire.DecodeReport(wire.EncodeReport(want))
		if diff := cmp.Diff(want, got, bySamples); err != nil || diff != "" {
			t.Fatal(err, diff)
		}
	})
}

func TestDecodeReportNamesWhatIsWrong(t *testing.T) {
	for text, phrase := range map[string]string{
		`latency {steps_us: [1, 2] counts: 1}`:                            "latency: a summary has 2 values and 1 counts",
		`latency {steps_us: 1 counts: 4000000000}`:                        "4000000000 samples",
		`latency {never: 4000000000}`:                                     "4000000000 failures",
		`latency {steps_us: [1, 9223372036854775807] counts: [1, 1]}`:     "the limit is an hour",
		`legs {datacenter: "dc2" freshness {steps_us: 1}}`:                `"dc2": a summary has 1 values and 0 counts`,
		`legs {datacenter: "dc2" link {steps_us: -4000000000 counts: 1}}`: "the limit is an hour",
		`legs {datacenter: "dc2"} legs {datacenter: "dc2"}`:               `two legs from "dc2"`,
		`legs {}`: "datacenter",
		strings.Repeat(`legs {datacenter: "a"}`, control.MaxDatacenters+1): "65 legs",
	} {
		message := &geopcapv1.Report{}
		if err := prototext.Unmarshal([]byte(`datacenter: "dc1" `+text), message); err != nil {
			t.Fatal(err)
		}
		_, err := wire.DecodeReport(message)
		transporttest.WantError(t, err, phrase)
	}
	_, err := wire.DecodeReport(nil)
	transporttest.WantError(t, err, "datacenter")
}

func TestAProblemIsShortAndPlain(t *testing.T) {
	got := wire.EncodeReport(control.Report{Problem: "\x1b[2J\xff" + strings.Repeat("é", 9000)}).GetProblem()
	if len(got) > 2048 || !utf8.ValidString(got) || !strings.HasPrefix(got, " [2Jé") {
		t.Errorf("got %d bytes: %.20q", len(got), got)
	}
}

// typicalReport has a quarter of a second at the default probe rate, with gaps spread widely.
func typicalReport(datacenters int) control.Report {
	const reads, pings = 38, 3
	random := rand.New(rand.NewPCG(1, 2))
	spread := func(n int, width time.Duration) (samples []time.Duration) {
		for range n {
			samples = append(samples, time.Duration(random.Int64N(int64(width))))
		}
		return samples
	}
	report := control.Report{Datacenter: "eu-central-0", Latency: pcap.Sketch(spread(reads, 5*time.Millisecond)...), Legs: map[string]control.LegReport{}}
	for i := range datacenters {
		var races []pcap.Race
		for j, gap := range spread(reads, 300*time.Millisecond) {
			races = append(races, pcap.Race{Gap: gap, Seen: j % 2, Missed: 1 - j%2})
		}
		report.Legs[fmt.Sprint("eu-central-", i)] = control.LegReport{
			Freshness: pcap.NewRaces(races...), Link: pcap.Sketch(spread(pings, 150*time.Millisecond)...),
		}
	}
	return report
}

func TestTwentyDatacentersTakeUnder16KBASecond(t *testing.T) {
	size := proto.Size(wire.EncodeReport(typicalReport(20))) * int(time.Second/control.ReportInterval)
	if t.Logf("%d bytes a second", size); size >= 16_000 {
		t.Fail()
	}
}

// FuzzDecodeReport checks that whatever is accepted can be fitted, and is passed on unchanged.
func FuzzDecodeReport(f *testing.F) {
	for datacenters := range 3 {
		seed, err := proto.Marshal(wire.EncodeReport(typicalReport(datacenters)))
		if err != nil {
			f.Fatal(err)
		}
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		message := &geopcapv1.Report{}
		if proto.Unmarshal(data, message) != nil {
			return
		}
		report, err := wire.DecodeReport(message)
		if err != nil {
			return
		}
		for from, leg := range report.Legs {
			if tail := leg.Freshness.Fit().Tail(time.Millisecond); math.IsNaN(tail) || tail < 0 || tail > 1 {
				t.Errorf("%s has a tail of %g", from, tail)
			}
		}
		again, err := wire.DecodeReport(wire.EncodeReport(report))
		if diff := cmp.Diff(report, again, bySamples); err != nil || diff != "" {
			t.Error(err, diff)
		}
	})
}
