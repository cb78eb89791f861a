package cli

import (
	"path/filepath"
	"strings"
	"testing"
)

const (
	analyzeInput = "analyze - --fresh-within 10ms --deadline 100ms"
	// Of its reads, the second is stale and the fourth late.
	cartLog = "op,key,value,start,end\nwrite,c\x1b[2J,socks,0,2\nread,c\x1b[2J,,5,6\nread,c\x1b[2J,,20,21\nread,c\x1b[2J,socks,40,41\nread,c\x1b[2J,socks,50,190\n"
)

func TestAnalyzeAnswersInWordsJSONAndAPlot(t *testing.T) {
	plot := filepath.Join(t.TempDir(), "stale.svg")
	geopcap(t, cartLog, analyzeInput+" --plot", plot).
		wantOutput(t, "Of 4 reads, 25% (1) are stale at a fresh-within of 10ms, and 25% (1) are late").wantOutput(t, `c\x1b[2J`)
	wantDrawing(t, plot, "25% at 10ms")

	got := decodeJSON(t, geopcap(t, cartLog, analyzeInput+" --json --metric paper").stdout)
	if got["reads"] != 4.0 || got["stale"] != 0.5 || got["late"] != 0.25 {
		t.Errorf("got %v, want 4 reads, of which two are stale by the paper's metric and one is late", got)
	}
}

func TestAnalyzeChecksABound(t *testing.T) {
	geopcap(t, cartLog, analyzeInput+" --stale 25% --late 25%").wantOutput(t, "Of 4 reads")
	if got := geopcap(t, cartLog, analyzeInput+" --stale 25% --late 24%"); got.code != 3 || !strings.Contains(got.stderr, "25% of reads are late") {
		t.Errorf("got %+v, want exit 3", got)
	}
	if got := geopcap(t, "op,key,value,start,end\nwrite,k,v,1,2", analyzeInput+" --stale 1%"); got.code != 1 {
		t.Errorf("got %+v, want a log without reads not to pass", got)
	}
}

func TestAnalyzeRefusesMistakes(t *testing.T) {
	geopcap(t, cartLog, "analyze - --deadline 1s").wantFailure(t, 2, "--fresh-within is missing")
	geopcap(t, cartLog, analyzeInput+" --stale 5").wantFailure(t, 2, "did you mean 5%?")
	geopcap(t, cartLog+"write,c\x1b[2J,socks,7,8", analyzeInput).wantFailure(t, 1, "line 7: key")
	file := writeFile(t, cartLog)
	geopcap(t, "", "analyze --fresh-within 0 --deadline 1s", file, "--plot", file).wantFailure(t, 2, "is the input itself")
}

func TestAnalyzeCountsFromTheReplyToAHeldWrite(t *testing.T) {
	// The first read misses a write that has not returned yet, and the second one that has.
	const log = "op,key,value,start,end\nwrite,k,v,0,43\nread,k,,20,21\nread,k,,44,45\nread,k,v,50,51\nread,k,v,60,61\n"
	geopcap(t, log, "analyze - --hold-on writes").
		wantOutput(t, "25% (1) are stale at a fresh-within of 0s.\n").wantOutput(t, "The mean wait is 9.4ms: 1.0ms for a read, and 43.0ms for a write.")
	geopcap(t, log, "analyze - --hold-on writes --metric freshness").wantFailure(t, 2, "want visibility")
}
