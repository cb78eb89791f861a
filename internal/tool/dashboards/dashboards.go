// Package dashboards generates the Grafana dashboards.
//
// Every gauge is read through max, because the old leader's last scrape and the new one's can overlap.
package dashboards

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"github.com/grafana/grafana-foundation-sdk/go/cog"
	"github.com/grafana/grafana-foundation-sdk/go/common"
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
)

const (
	globalUID = "geopcap-global"
	regionUID = "geopcap-region"
	tag       = "geopcap"

	// Grafana escapes a value fully only as a regular expression, which a raw string passes on unchanged.
	chosenSLAs   = "sla=~`${sla:regex}`"
	chosenRegion = "dc=~`${dc:regex}`"
)

// Dashboard is one file for Grafana.
type Dashboard struct {
	name, uid, title string
	variables        []cog.Builder[dashboard.VariableModel]
	rows             []row
}

type row struct {
	title  string
	panels []panel
}

type panel = cog.Builder[dashboard.Panel]

// Global shows every region at a glance.
func Global() Dashboard {
	return Dashboard{name: "global", uid: globalUID, title: "GeoPCAP: all regions", rows: globalRows()}
}

// AnyRegion shows the region that a variable chooses.
func AnyRegion() Dashboard {
	regions := labelVariable("dc", "Region", "label_values(geopcap_agent_ready, dc)")
	return Dashboard{
		name: "region", uid: regionUID, title: "GeoPCAP: one region",
		variables: []cog.Builder[dashboard.VariableModel]{regions}, rows: regionRows(chosenRegion),
	}
}

// Region shows one datacenter. A hash keeps apart the names that differ only in case or punctuation.
func Region(datacenter string) Dashboard {
	hash := fmt.Sprintf("%.6x", sha256.Sum256([]byte(datacenter)))
	plain := regexp.MustCompile(`[^a-zA-Z0-9_-]+`).ReplaceAllString(datacenter, "_")
	return Dashboard{
		name: "region-" + plain + "-" + hash, uid: regionUID + "-" + hash, title: "GeoPCAP: region " + datacenter,
		rows: regionRows("dc=" + literal(datacenter)),
	}
}

// literal is a PromQL string in which Grafana finds no $variable or [[variable]].
func literal(text string) string {
	return strings.NewReplacer("$", `\x24`, "[", `\x5b`).Replace(strconv.Quote(text))
}

// Write replaces the dashboard's file in a directory, and returns its path.
func (d Dashboard) Write(dir string) (string, error) {
	model, err := d.builder().Build()
	if err != nil {
		return "", err
	}
	for i, entry := range model.Panels {
		if id := uint32(i + 1); entry.Panel != nil {
			entry.Panel.Id = &id
		} else {
			entry.RowPanel.Id = id
		}
	}
	content, err := json.MarshalIndent(model, "", "  ")
	if err != nil {
		return "", err
	}
	path := filepath.Join(dir, d.name+".json")
	return path, os.WriteFile(path, append(content, '\n'), 0o644) //nolint:gosec // Grafana runs as another user
}

//nolint:staticcheck // the newer schema needs Grafana 12 with a feature switched on
func (d Dashboard) builder() *dashboard.DashboardBuilder {
	b := dashboard.NewDashboardBuilder(d.title).Uid(d.uid).Tags([]string{tag}).
		Time("now-1h", "now").Refresh("30s").Tooltip(dashboard.DashboardCursorSyncCrosshair).
		Link(dashboard.NewDashboardLinkBuilder("GeoPCAP").Type(dashboard.DashboardLinkTypeDashboards).
			Tags([]string{tag}).AsDropdown(true).KeepTime(true)).
		WithVariable(dashboard.NewDatasourceVariableBuilder("datasource").Label("Prometheus").Type("prometheus"))
	for _, variable := range d.variables {
		b.WithVariable(variable)
	}
	b.WithVariable(labelVariable("sla", "SLA", "label_values(geopcap_sla_hold_seconds, sla)").Multi(true).IncludeAll(true).AllValue(".*"))
	for _, r := range d.rows {
		b.WithRow(dashboard.NewRowBuilder(r.title))
		for _, p := range r.panels {
			b.WithPanel(p)
		}
	}
	return b
}

func labelVariable(name, label, query string) *dashboard.QueryVariableBuilder {
	return dashboard.NewQueryVariableBuilder(name).Label(label).Datasource(datasource()).
		Query(dashboard.StringOrMap{String: &query}).
		Refresh(dashboard.VariableRefreshOnTimeRangeChanged).Sort(dashboard.VariableSortAlphabeticalAsc)
}

func datasource() common.DataSourceRef {
	return common.DataSourceRef{Type: new("prometheus"), Uid: new("${datasource}")}
}
