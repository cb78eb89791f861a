package cli

import (
	"encoding/json"
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/geopcap/geopcap/internal/testkit/realtest"
)

const setCarts = "sla set carts --stale 1.1% --fresh-within 10ms --deadline 100ms --tables shop.carts"

func decodeJSON(t *testing.T, text string) map[string]any {
	t.Helper()
	var object map[string]any
	if err := json.Unmarshal([]byte(text), &object); err != nil {
		t.Fatalf("%v in %s", err, text)
	}
	return object
}

func TestTheLifeOfAnSLA(t *testing.T) {
	server := startFederator(t)
	t.Setenv("GEOPCAP_SERVER", server)
	geopcap(t, "", "sla list").wantOutput(t, "No SLAs yet")
	geopcap(t, "", "sla list --json").wantOutput(t, `"slas": []`)
	geopcap(t, "", setCarts).wantOutput(t, "at most 1.1% of reads of shop.carts miss a write older than 10ms")
	geopcap(t, "", "sla get carts").wantOutput(t, "max-hold      500ms")
	geopcap(t, "", "sla list").wantOutput(t, "carts  1.1% stale  10ms")
	geopcap(t, "", "status").wantOutput(t, "Leader fed1.").wantOutput(t, "carts: unknown").wantOutput(t, "no agent has joined")

	got := decodeJSON(t, geopcap(t, "", "sla get carts --json").stdout)
	if got["name"] != "carts" || got["stale"] != 0.011 || got["fresh_within_ms"] != 10.0 {
		t.Errorf("sla get --json: got %v", got)
	}

	overlapping := geopcap(t, "", "sla set --json --late 5% --fresh-within 0 --deadline 1.5s --laxity 0.1% --rule quickest --datacenters dc1",
		"--tables", `"Shop".carts,shop.carts`, `"ünï/cöde" 😀: #1`).wantOutput(t, `"warnings"`)
	if decodeJSON(t, overlapping.stdout); !strings.Contains(overlapping.stderr, "warning: ") {
		t.Errorf("got %+v, want a warning of the overlap", overlapping)
	}

	backup := geopcap(t, "", "sla list --json").stdout
	if diff := cmp.Diff(decodeJSON(t, httpGet(t, server, "/v1/slas")), decodeJSON(t, backup)); diff != "" {
		t.Errorf("the API and the command differ: %s", diff)
	}
	geopcap(t, "", "sla delete carts").wantOutput(t, "Deleted carts.")
	geopcap(t, "", "sla get carts").wantFailure(t, 1, "'geopcap sla list' shows those that exist")
	geopcap(t, "", "sla delete carts").wantFailure(t, 1, `"carts"`)

	geopcap(t, backup, "sla apply -f -").wantOutput(t, "Set carts")
	revisions := regexp.MustCompile(`"revision": \d+`)
	restored := geopcap(t, "", "sla list --json").stdout
	if diff := cmp.Diff(revisions.ReplaceAllString(backup, ""), revisions.ReplaceAllString(restored, "")); diff != "" {
		t.Errorf("the backup did not read back: %s", diff)
	}

	halfBad := "- {name: good, stale: 1%, fresh-within: 0, deadline: 1s}\n- {name: bad, stale: 5}"
	geopcap(t, halfBad, "sla apply -f -").wantFailure(t, 2, "line 2: stale")
	geopcap(t, "", "sla get good").wantFailure(t, 1, `"good"`)
	geopcap(t, `{"slas": []}`, "sla apply -f -").wantOutput(t, "nothing changed")
	geopcap(t, "", "sla apply -f ../../deploy/slas.yaml").wantOutput(t, "Set feed")
}

func TestTheClientFailsOverAndSaysWhy(t *testing.T) {
	realtest.Slow(t)
	live, silent, closed := startFederator(t), silentServer(t).Addr().String(), silentServer(t)
	_ = closed.Close()
	dead := closed.Addr().String()
	geopcap(t, "", setCarts, "--server", dead+","+live).wantOutput(t, "Set carts")
	geopcap(t, "", "sla list --timeout 2s --server", silent+","+live).wantOutput(t, "carts")

	failed := geopcap(t, "", "status --timeout 3s --server", dead+","+silent)
	failed.wantFailure(t, 1, dead+": connection refused: start 'geopcap federator'")
	failed.wantFailure(t, 1, "Waiting for "+silent)
	failed.wantFailure(t, 1, silent+": no answer within 3s")

	cert, _ := selfSigned(t)
	geopcap(t, "", "sla list --server", live, "--tls-ca", cert).wantFailure(t, 1, "it does not speak TLS")
}

func TestTheClientSpeaksMutualTLS(t *testing.T) {
	cert, key := selfSigned(t)
	stranger, _ := selfSigned(t)
	t.Setenv("GEOPCAP_SERVER", startFederator(t, "--tls-ca", cert, "--tls-cert", cert, "--tls-key", key,
		"--gossip-key-file", writeFile(t, "MDEyMzQ1Njc4OWFiY2RlZg==\n")))
	geopcap(t, "", "sla list", "--tls-ca", cert, "--tls-cert", cert, "--tls-key", key).wantOutput(t, "No SLAs")
	geopcap(t, "", "sla list").wantFailure(t, 1, "--tls-ca")
	geopcap(t, "", "sla list", "--tls-ca", cert).wantFailure(t, 1, "--tls-cert")
	geopcap(t, "", "sla list", "--tls-ca", stranger).wantFailure(t, 1, "unknown authority")
}

func TestMistakesAreRefusedBeforeAnyCall(t *testing.T) {
	t.Setenv("GEOPCAP_SERVER", silentServer(t).Addr().String())
	for line, want := range map[string]string{
		"sla set a --stale 5":        "did you mean 5%?",
		"sla set a --deadline 100":   "did you mean 100ms?",
		"sla set a --stale 5%":       "deadline: got nothing",
		"sla set --stale 5%":         "NAME is missing",
		setCarts + " --late 1%":      "stale, late: got both",
		setCarts + " --max-hold 1m":  "max-hold: got 1m0s, want 0s to 5s",
		setCarts + " --tables=":      "want no blank entry",
		setCarts + " shop.users":     `unexpected argument "shop.users"`,
		setCarts + " --dedline 1s":   "the nearest known one is --deadline",
		"sla apply":                  "name one file",
		"sla apply -f a -f b":        "name one file",
		"sla lst":                    "did you mean list",
		"statsu --watch":             "did you mean status?",
		"status --server localhost":  "want HOST:PORT",
		"status --tls-cert only.pem": "go together",
	} {
		geopcap(t, "", line).wantFailure(t, 2, want)
	}
}
