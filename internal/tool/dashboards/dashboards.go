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

	// schemaVersion is that of Grafana 12.1, which deploy/ pins. The SDK's default is newer.
	schemaVersion = 41

	// clusterLabel is given to targets by their scrape job. It is not "cluster", which
	// often names a Kubernetes cluster, and so one region.
	clusterLabel = "geopcap_cluster"

	// Grafana escapes a value fully only as a regular expression, which a raw string passes on unchanged.
	chosenCluster scope = clusterLabel + "=~`${cluster:regex}`"
	chosenSLAs          = "sla=~`${sla:regex}`"
	chosenRegion        = "dc=~`${dc:regex}`"
)

// scope is a list of PromQL matchers.
type scope string

func (s scope) and(matcher string) scope { return s + scope(", "+matcher) }

// of selects a metric's series.
func (s scope) of(metric string) string { return metric + "{" + string(s) + "}" }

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
	regions := labelVariable("dc", "Region", chosenCluster.of("geopcap_agent_ready"), "dc")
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
	model.SchemaVersion = schemaVersion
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
		Link(inPlainView{dashboard.NewDashboardLinkBuilder("GeoPCAP").Type(dashboard.DashboardLinkTypeDashboards).
			Tags([]string{tag}).AsDropdown(true).KeepTime(true).IncludeVars(true)}).
		WithVariable(dashboard.NewDatasourceVariableBuilder("datasource").Label("Prometheus").Type("prometheus")).
		// "All" also matches targets without the label.
		WithVariable(labelVariable("cluster", "Cluster", "geopcap_agent_ready", clusterLabel).IncludeAll(true).AllValue(".*"))
	for _, variable := range d.variables {
		b.WithVariable(variable)
	}
	b.WithVariable(labelVariable("sla", "SLA", chosenCluster.of("geopcap_sla_hold_seconds"), "sla").Multi(true).IncludeAll(true).AllValue(".*"))
	for _, r := range d.rows {
		b.WithRow(dashboard.NewRowBuilder(r.title))
		for _, p := range r.panels {
			b.WithPanel(p)
		}
	}
	return b
}

// inPlainView undoes the SDK's default placement of a link, which newer Grafanas hide in a menu.
type inPlainView struct {
	link *dashboard.DashboardLinkBuilder
}

func (v inPlainView) Build() (dashboard.DashboardLink, error) {
	link, err := v.link.Build()
	link.Placement = nil
	return link, err
}

// labelVariable offers the values that a label has in the series.
func labelVariable(name, title, series, label string) *dashboard.QueryVariableBuilder {
	query := "label_values(" + series + ", " + label + ")"
	return dashboard.NewQueryVariableBuilder(name).Label(title).Datasource(datasource()).
		Query(dashboard.StringOrMap{String: &query}).
		Refresh(dashboard.VariableRefreshOnTimeRangeChanged).Sort(dashboard.VariableSortAlphabeticalAsc)
}

func datasource() common.DataSourceRef {
	return common.DataSourceRef{Type: new("prometheus"), Uid: new("${datasource}")}
}
