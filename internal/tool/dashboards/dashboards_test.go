package dashboards_test

import (
	"bytes"
	"encoding/json"
	"flag"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/geopcap/geopcap/internal/tool/dashboards"
)

var update = flag.Bool("update", false, "rewrite the committed dashboards")

const committed = "../../../deploy/grafana/dashboards"

func write(t *testing.T, d dashboards.Dashboard, dir string) (path string, content []byte) {
	t.Helper()
	path, err := d.Write(dir)
	if err == nil {
		content, err = os.ReadFile(path)
	}
	if err != nil {
		t.Fatal(err)
	}
	return path, content
}

func TestTheCommittedDashboardsAreCurrent(t *testing.T) {
	for _, d := range []dashboards.Dashboard{dashboards.Global(), dashboards.AnyRegion()} {
		if *update {
			write(t, d, committed)
		}
		path, want := write(t, d, t.TempDir())
		if got, err := os.ReadFile(filepath.Join(committed, filepath.Base(path))); !bytes.Equal(got, want) {
			t.Errorf("%s is out of date (%v): run 'go test ./internal/tool/dashboards -update'", filepath.Base(path), err)
		}
	}
}

func TestTheGlobalDashboardLinksToARegion(t *testing.T) {
	_, global := write(t, dashboards.Global(), t.TempDir())
	_, content := write(t, dashboards.AnyRegion(), t.TempDir())
	type variable struct{ Name string }
	var region struct {
		UID        string
		Templating struct{ List []variable }
	}
	if err := json.Unmarshal(content, &region); err != nil {
		t.Fatal(err)
	}
	link := regexp.MustCompile(`"url": "/d/([\w-]+)\?var-(\w+)=`).FindStringSubmatch(string(global))
	if link == nil || link[1] != region.UID || !slices.Contains(region.Templating.List, variable{link[2]}) {
		t.Errorf("got the link %q, want one that sets a variable of %+v", link, region)
	}
}

// Grafana 12.1 writes version 41. Later ones hide a link that has a placement.
func TestTheDashboardsSuitThePinnedGrafana(t *testing.T) {
	compose, err := os.ReadFile("../../../deploy/compose/compose.yaml")
	if !bytes.Contains(compose, []byte("grafana/grafana:12.1.")) {
		t.Fatalf("Compose pins another Grafana (%v): look up its schemaVersion", err)
	}
	for _, d := range []dashboards.Dashboard{dashboards.Global(), dashboards.AnyRegion(), dashboards.Region("dc1")} {
		path, content := write(t, d, t.TempDir())
		if !bytes.Contains(content, []byte(`"schemaVersion": 41,`)) || bytes.Contains(content, []byte("inControlsMenu")) {
			t.Errorf("%s has another schemaVersion, or a link in the controls menu", filepath.Base(path))
		}
	}
}

func TestADatacentersNameStaysText(t *testing.T) {
	dir, seen := t.TempDir(), map[string]bool{}
	for name, matcher := range map[string]string{
		"dc1":                    `dc=\"dc1\"`,
		"DC1":                    `dc=\"DC1\"`,
		"../a/b":                 `dc=\"../a/b\"`,
		`a"} or up{x="\`:         `dc=\"a\\\"} or up{x=\\\"\\\\\"`,
		"$sla [[sla]]":           `dc=\"\\x24sla \\x5b\\x5bsla]]\"`,
		"東京":                     `dc=\"東京\"`,
		"大阪":                     `dc=\"大阪\"`,
		strings.Repeat("x", 128): `xxx\"`,
	} {
		path, content := write(t, dashboards.Region(name), dir)
		file := strings.ToLower(filepath.Base(path))
		if filepath.Dir(path) != dir || seen[file] || !regexp.MustCompile(`^region-[\w-]+\.json$`).MatchString(file) {
			t.Errorf("%q has the file %s", name, path)
		}
		uid := regexp.MustCompile(`(?m)^  "uid": "[\w-]{1,40}"`).Find(content)
		if uid == nil || seen[string(uid)] || !bytes.Contains(content, []byte(matcher)) {
			t.Errorf("%q: want a uid of its own (got %s), and the matcher %s", name, uid, matcher)
		}
		seen[file], seen[string(uid)] = true, true
	}
}
