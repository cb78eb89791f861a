package plan_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/geopcap/geopcap/internal/tool/plan"
	"github.com/geopcap/geopcap/pcap"
)

func readMatrix(text string) (plan.Network, error) { return readMatrixWith(text, plan.MatrixOptions{}) }

func readMatrixWith(text string, options plan.MatrixOptions) (plan.Network, error) {
	pings, warnings, err := plan.ReadMatrix("-", strings.NewReader(text), options)
	if err != nil {
		return plan.Network{}, err
	}
	network, err := pings.Network(options.Wanted)
	network.Warnings = append(warnings, network.Warnings...)
	return network, err
}

func TestEveryFormOfAMatrixAgrees(t *testing.T) {
	for name, text := range map[string]string{
		"a grid":                 ",a,b,c\na,0,70.5,10\nb,70.5,0,80\nc,10,80,0\n",
		"a spreadsheet's":        "\uFEFFPings, May\r\n;;;\r\nFrom \\ To;C;A;B\r\nA;10;;70,5\r\n;;;\r\nB;80;70,5;\r\nC;;10;80\r\n",
		"pasted with no corner":  "a\tb\tc\na\t1.2ms\t70.5ms\t10 ms\nb\t70.5ms\t2ms\t80ms\nc\t10ms\t80ms\t1ms",
		"a ping page's":          "To \\ From\tap-east-1\teu-west-1\tus-east-1\nHong Kong ap-east-1\t1\t70.5\t10\nEU (Ireland) eu-west-1\t70.5\t1\t80\nVirginia (us-east-1)\t10\t80\t1",
		"a lower triangle":       ",a,b,c\na\nb,70.5\nc,10,80\n",
		"an upper triangle":      ",a,b,c\na,-,70.5,10\nb,,-,80\nc,,,-\n",
		"Markdown":               "| | a | b | c |\n|---|--:|--:|--:|\n| **a** | - | 70.5 | 10 |\n| b | 70.5 | - | 80 |\n| c | 10 | 80 | - |\n",
		"aligned by spaces":      "   a        b        c\na  0        70.5 ms  10 ms\nb  70.5 ms  0        80 ms\nc  10 ms    80 ms    0\n",
		"in seconds":             "rtt (s),a,b,c\na,0,0.0705,0.01\nb,0.0705,0,0.08\nc,0.01,0.08,0\n",
		"with a country":         "Sites in US,a (US),b,c\na (US),0,70.5,10\nb,70.5,0,80\nc,10,80,0\n",
		"names last":             "c,b,a,site\n10,70.5,0,a\n80,0,70.5,b\n0,80,10,c\n",
		"accents apart":          "from,to,rtt\n\u00e0,\u00e1,70.5\na\u0300,\u00e2,10\na\u0301,\u00e2,80\n",
		"a list":                 "RTT (ms),Destination,Source\n70.5,a,b\n10,c,a\n80,b,c\n",
		"a grid with dashes":     ",a,b,c\n,-,-,-\na,0,70.5,10\nb,70.5,0,80\nc,10,80,0\n",
		"a list with dashes":     "from,to,rtt\n,,-\na,b,70.5\na,c,10\nb,c,80\n",
		"ping's summaries":       "from to rtt\na b 70/70.5/72/0.3\na c 9/10/11/0.1\nb c 79/80/99/2\n",
		"other headings":         "id,sourceRegion,dest_dc,MinLatency(us),AvgLatency(us),loss\n1,a,b,1,70500,0\n2,a,c,1,10000,0\n3,b,c,1,80000,0\n",
		"both kinds of time":     "from,to,one_way,rtt_p50\na,b,1,70.5\na,c,1,10\nb,c,1,80\n",
		"a one-way grid":         "One way (ms),a,b,c\na,,35.25,5\nb,35.25,,40\nc,5,40,\n",
		"a one-way list":         "src,dst,one_way_delay_ms\na,b,35.25\na,c,5\nb,c,40\n",
		"one region twice":       ",eu-west-1 a,eu-west-1 b,us-east-1 c\neu-west-1 a,,70.5,10\neu-west-1 b,70.5,,80\nus-east-1 c,10,80,\n",
		"a list of one region":   "from,to,rtt\neu-west-1 a,eu-west-1 b,70.5\neu-west-1 a,eu-west-1 c,10\neu-west-1 b,eu-west-1 c,80\n",
		"text around a grid":     "[draft] Our links\n\n| | a | b | c |\n|-|-|-|-|\n| a | | 70.5 | 10 |\n| **Asia** | | | |\n| b | 70.5 | | 80 |\n| c | 10 | 80 | |\n\nTaken on 3 May.\nAsk ops.\n",
		"a caption with a comma": ",a,b,c\na,0,70.5,10\nb,70.5,0,80\nc,10,80,0\nTaken in May, 2026\n",
		"a caption of a list":    "from,to,rtt\na,b,70.5\na,c,10\nb,c,80\nTaken in May, by ops\n",
		"nested JSON":            `{"metadata":{"percentile":50,"unit":"seconds"},"result":{"a":{"a":0.001,"b":0.0705,"c":0.01},"b":{"c":"0.08","a":null}}}`,
		"JSON of statistics":     `{"a":{"b":{"min":1,"avg":70.5},"c":{"min":1,"avg":10}},"b":{"c":{"min":1,"avg":80}}}`,
		"JSON of pairs":          "[\n" + `{"src":"a","dst":"b","rtt_us":70500},{"src":"a","dst":"c","rtt":10}]` + "\n" + `{"to":"b","from":"c","latency":80}`,
		"JSON of rows":           `{"regions":["a","b","c"],"one_way_ms":[[0,35.25,5],[35.25,0,40],[5,40,0]]}`,
	} {
		wantTheThreeLinks(t, name, text, plan.MatrixOptions{})
	}
}

func TestOptionsSayWhatAMatrixDoesNot(t *testing.T) {
	three := plan.MatrixOptions{Wanted: []string{"a", "b", "c"}}
	for text, options := range map[string]plan.MatrixOptions{
		",a,b,c\na\nb,35.25\nc,5,40\n":                                           {OneWay: true},
		"from,to,rtt\na,b,70500\na,c,10000\nb,c,80000\n":                         {Unit: time.Microsecond},
		",a,d,b,Mean\na,,soon,70.5,9\ne,1\nb,70.5,0,,9\nc,10,3,80,9\nMean,1,1,1": three,
		"from,to,rtt\na,d,0\na,d,lost\na,b,70.5\na,c,10\nb,c,80\nTotal,,1\n":     three,
	} {
		wantTheThreeLinks(t, text, text, options)
	}
	_, err := readMatrixWith("from,to,rtt\na,b,70", plan.MatrixOptions{OneWay: true})
	wantText(t, err, "leave out --one-way")
	_, err = readMatrixWith("from,to,rtt\nohio,ireland,70", plan.MatrixOptions{Wanted: []string{"ohio", "irland"}})
	wantText(t, err, `the nearest known name is "ireland"`)
}

func TestOneWayTimesKeepTheirDirection(t *testing.T) {
	for _, text := range []string{"one-way,a,b\na,,20\nb,50,", "one-way: to \\ from,a,b\na,,50\nb,20,"} {
		network, err := readMatrix(text)
		if err != nil || len(network.Warnings) > 0 {
			t.Fatal(err, network.Warnings)
		}
		// A reader waits for the writes that come to it.
		got := plan.New(network, slaOf(pcap.Consistency, 0.01, 0, time.Second), 0.95).Datacenters
		if got[0].Hold != 50*ms || got[1].Hold != 20*ms {
			t.Errorf("%q: got holds of %v and %v, want 50ms and 20ms", text, got[0].Hold, got[1].Hold)
		}
	}
}

func wantTheThreeLinks(t *testing.T, name, text string, options plan.MatrixOptions) {
	t.Helper()
	network, err := readMatrixWith(text, options)
	if err != nil || len(network.Warnings) > 0 {
		t.Errorf("%s: %v, %q", name, err, network.Warnings)
		return
	}
	// The nearest and the farthest of each datacenter give away all three times.
	var got [][2]time.Duration
	for _, d := range plan.New(network, slaOf(pcap.Consistency, 0.01, 0, time.Second), 0.95).Datacenters {
		got = append(got, [2]time.Duration{d.Quorum.Latency, d.All.Latency})
	}
	const ab = 70*ms + ms/2
	if want := [][2]time.Duration{{10 * ms, ab}, {ab, 80 * ms}, {10 * ms, 80 * ms}}; !slices.Equal(got, want) {
		t.Errorf("%s: got %v, want %v", name, got, want)
	}
}

func TestAnAmbiguousMatrixIsRefusedWithItsLine(t *testing.T) {
	for text, want := range map[string]string{
		"":                                         "it is empty",
		",70,10\n70,,80\n10,80,":                   "line 1: no header",
		",a,b\na,0,70,5\nb,70,5,0":                 `line 2: "5" stands under no name`,
		",a,b\na,0,\"1,234\"\nb,\"1,234\",0":       `line 2: "1,234" could be 1.234 or 1234`,
		";a;b\na;0;70,5\nb;70.5;0":                 "line 3: b to a: got \"70.5\", but \"70,5\" on line 2",
		",a,b,c\na,70,10\nb,70,80\nc,10,80":        "line 2: got 3 cells, want 4",
		",ohio,ireland\nohio,0,7\nirland,7,0":      `line 1: column "ireland" has no row, and the nearest is "irland"`,
		",a,b\na,0,70\nb,70,0\nmean,35,35":         `line 4: row "mean" has no column`,
		",a,b,Total\na,0,7,7\nb,7,0,7\nTotal,":     `"Total" is no datacenter`,
		",a,b,A\na,0,7,0\nb,7,0,7":                 "two columns are named",
		",a,b\na,0,fast\nb,70,0":                   `line 2: a to b: got "fast", want a number`,
		",a,b\na,0,-\nb,-,0":                       "no round-trip time",
		"from,to,rtt\na,b,70\na,b,90":              "line 3: a to b: got \"90\", but a to b is already 70ms",
		"from,to,rtt\na,b,70,5":                    "line 2: got 4 cells",
		"from,to,rtt\na,b,70\nTotal,,70":           "line 3: a datacenter is missing",
		"from,to,max_rtt\na,b,70":                  "line 1: no column holds a typical time",
		"{\"a\": {\n\"b\": 70,\n\"c\": \"soon\"}}": `line 3: a to c: got "soon"`,
		"region,dst_region,rtt\na,b,70":            "only one end of each pair has a column",
		"// pings\n{\n\"a\": {\"b\": 70}}":         "line 2: JSON starts here",
		",a,b\na,0,70\nb,70,0\nc,5":                `line 4: row "c" has no column`,
		`{"a": {"b": 70}`:                          "broken JSON",
		`{"regions": ["a", "b"]}`:                  "this JSON has no times",
		"Datacenter: a\n=====\nStatus=Up/Down\n--  Address  Load  Rack\nUN  127.0.0.1  1 MiB  r1\n": "it is the output of nodetool",
		"from,to,rtt\na,b,70000": "up to 10s",
	} {
		_, err := readMatrix(text)
		wantText(t, err, want)
	}
}

func TestEachGuessGetsAWarning(t *testing.T) {
	for text, want := range map[string]string{
		"One-way delays\n,a,b\na,0,35\nb,35,0":                           "give --one-way",
		",a,b\na,0,70\nb,70,0\nLast year\n,a,b\na,0,90\nb,90,0":          "line 6: only the first table is read",
		"|ms|a|b|\n|a||70|\n|b|70||\n## Zones\n|ms|a 1|a 2|\n|a 1||1|\n": "line 6: only the first table is read",
		"from,to,rtt\na,b,0.07":                                          "if they are seconds",
		",a,b,Remarks\na,0,70,new\nb,70,0,":                              `column "Remarks" is ignored`,
	} {
		network, err := readMatrix(text)
		if err != nil {
			t.Fatal(err)
		}
		wantText(t, network.Warnings, want)
	}
}
