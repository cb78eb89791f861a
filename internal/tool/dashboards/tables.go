package dashboards

import (
	"fmt"

	"github.com/grafana/grafana-foundation-sdk/go/cog"
	"github.com/grafana/grafana-foundation-sdk/go/common"
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
	"github.com/grafana/grafana-foundation-sdk/go/prometheus"
	"github.com/grafana/grafana-foundation-sdk/go/table"
	"github.com/grafana/grafana-foundation-sdk/go/units"
)

// A path without a figure keeps its cell, with one of these codes in place of the seconds. The lowest is the worst.
const (
	codeCutOff     = "-4"
	codeSilent     = "-3"
	codeNotScraped = "-2"
	codeNoFigure   = "-1"
)

func codeMappings() []dashboard.ValueMapping {
	values := dashboard.NewValueMap()
	for code, m := range map[string]meaning{
		"Infinity": {"never", "red"}, codeCutOff: {"cut off", "red"}, codeSilent: {"silent", "orange"},
		codeNotScraped: {"no data", "orange"}, codeNoFigure: {"-", "text"},
	} {
		values.Options[code] = dashboard.ValueMappingResult{Text: &m.word, Color: &m.colour}
	}
	return []dashboard.ValueMapping{{ValueMap: values}}
}

func median(metric string) string { return chosenCluster.and(`percentile="50"`).of(metric) }

// everyPath has a sample for each pair of regions: that of the series, or else a code.
func everyPath(series string) string {
	const metric = "geopcap_path_condition"
	byPath := func(series string) string { return gauge(series, "from", "dc").expression }
	coded := func(condition, code string) string {
		return byPath(chosenCluster.and(`condition="`+condition+`"`).of(metric)) + " * " + code
	}
	// A region that Prometheus cannot scrape is known from the others, which name it as a writer.
	paths := byPath(chosenCluster.of(metric))
	reversed := copyLabel(copyLabel(copyLabel(paths, "from", "writer"), "dc", "from"), "writer", "dc")
	ownPath := copyLabel(gauge(paths, "from").expression, "from", "dc")
	// A lag is below zero where reads see writes that began after them. It must not pass for a code.
	return fmt.Sprintf("clamp_min(%s, 0) or %s or %s or %s or %s * %s", byPath(series),
		coded("unreachable", codeCutOff), coded("silent", codeSilent), coded("measured", codeNoFigure), byPath(reversed+" or "+ownPath), codeNotScraped)
}

func copyLabel(series, from, to string) string {
	return fmt.Sprintf(`label_join(%s, %q, "", %q)`, series, to, from)
}

func grid(title, description string, width uint32, expression string) *table.PanelBuilder {
	return table.NewPanelBuilder().Title(title).Description(description).Span(width).Height(panelHeight).Datasource(datasource()).
		WithTarget(line{expression: expression}.query(0).Instant().Format(prometheus.PromQueryFormatTable))
}

// delays is a table of seconds and codes. Only numbers are mapped, since a region may be called "-1".
func delays(title, description, expression string) *table.PanelBuilder {
	return grid(title, description, third, expression).OverrideByFieldType("number", []dashboard.DynamicConfigValue{
		{Id: "unit", Value: units.Seconds},
		{Id: "mappings", Value: codeMappings()},
		{Id: "color", Value: dashboard.FieldColor{Mode: dashboard.FieldColorModeIdFixed, FixedColor: new("text")}},
		{Id: "custom.cellOptions", Value: map[string]common.TableCellDisplayMode{"type": common.TableCellDisplayModeColorText}},
	})
}

func sortedBy(field string) dashboard.DataTransformerConfig {
	return dashboard.DataTransformerConfig{Id: "sortBy", Options: map[string]any{"sort": []map[string]string{{"field": field}}}}
}

// column is a label, or "Value", and its heading.
type column struct {
	field, heading string
}

// organized drops some fields, and puts the columns in order under their headings.
func organized(dropped []string, columns ...column) dashboard.DataTransformerConfig {
	excluded, order, headings := map[string]bool{}, map[string]int{}, map[string]string{}
	for _, field := range dropped {
		excluded[field] = true
	}
	for i, c := range columns {
		order[c.field], headings[c.field] = i, c.heading
	}
	return dashboard.DataTransformerConfig{Id: "organize", Options: map[string]any{"excludeByName": excluded, "indexByName": order, "renameByName": headings}}
}

// matrix has a row for each datacenter that writes, and a column for each that reads.
// Grafana lays both out as they first occur, and Prometheus promises no order.
func matrix(title, description, series string) panel {
	return delays(title, description, everyPath(series)).WithTransformation(sortedBy("dc")).
		WithTransformation(dashboard.DataTransformerConfig{
			Id: "groupingToMatrix", Options: map[string]string{"rowField": "from", "columnField": "dc", "valueField": "Value", "emptyValue": "null"},
		}).
		WithTransformation(sortedBy(`from\dc`))
}

// regionList links each region to its own dashboard. A path without a lag counts as worse than any with one.
func regionList() panel {
	const url = "/d/" + regionUID + "?var-dc=${__data.fields.Region:percentencode}&${cluster:queryparam}&${datasource:queryparam}&${__url_time_range}"
	lags := everyPath(median("geopcap_lag_seconds"))
	return delays("Regions", "The worst of the paths that lead to each region. Click a region for its own dashboard.",
		fmt.Sprintf("min by (dc) (%s) < 0 or max by (dc) (%[1]s)", lags)).
		DataLinks([]cog.Builder[dashboard.DashboardLink]{inPlainView{dashboard.NewDashboardLinkBuilder("Open this region").Url(url)}}).
		WithTransformation(sortedBy("dc")).
		WithTransformation(organized([]string{"Time"}, column{"dc", "Region"}, column{"Value", "Worst median lag"}))
}

// firingAlerts has a column only for the labels that some alert has.
func firingAlerts(in scope) panel {
	alerts := gauge(in.and(`alertname=~"GeoPCAP.+", alertstate="firing"`).of("ALERTS"), "alertname", "severity", "sla", "from", "dc", "instance", clusterLabel)
	return grid("Firing alerts", "Empty also where Prometheus has not loaded the rules of deploy/prometheus/alerts.yaml.", whole, alerts.expression).
		Height(panelHeight - 2).
		// Grafana sorts by one field at a time, and keeps the order of equal rows.
		WithTransformation(sortedBy("instance")).WithTransformation(sortedBy("from")).WithTransformation(sortedBy("dc")).
		WithTransformation(sortedBy("sla")).WithTransformation(sortedBy("alertname")).
		WithTransformation(organized([]string{"Time", "Value"}, column{"alertname", "Alert"}, column{"severity", "Severity"}, column{"sla", "SLA"},
			column{"from", "From"}, column{"dc", "Region"}, column{"instance", "Instance"}, column{clusterLabel, "Cluster"}))
}
