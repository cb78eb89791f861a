package dashboards

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/grafana/grafana-foundation-sdk/go/common"
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
	"github.com/grafana/grafana-foundation-sdk/go/prometheus"
	"github.com/grafana/grafana-foundation-sdk/go/stat"
	"github.com/grafana/grafana-foundation-sdk/go/statetimeline"
	"github.com/grafana/grafana-foundation-sdk/go/timeseries"
	"github.com/grafana/grafana-foundation-sdk/go/units"
)

// Widths, of Grafana's 24 columns.
const (
	sixth = 4
	third = 8
	half  = 12
	whole = 24
)

const panelHeight = 8

// line is a query with its legend.
type line struct {
	expression, legend string
}

// gauge draws a line for each combination of the labels.
func gauge(series string, labels ...string) line { return aggregated("max", series, labels) }

// total draws the sum of a gauge's series.
func total(series string) line { return aggregated("sum", series, nil) }

// perSecond draws a counter's rate, summed for each combination of the labels.
func perSecond(series string, labels ...string) line {
	return aggregated("sum", "rate("+series+"[$__rate_interval])", labels)
}

func aggregated(operator, series string, labels []string) line {
	if len(labels) == 0 {
		return line{expression: operator + "(" + series + ")"}
	}
	return line{fmt.Sprintf("%s by (%s) (%s)", operator, strings.Join(labels, ", "), series), "{{" + strings.Join(labels, "}} {{") + "}}"}
}

// called adds words to the legend.
func (l line) called(words string) line {
	l.legend = strings.TrimSpace(l.legend + " " + words)
	return l
}

func (l line) query(position int) *prometheus.DataqueryBuilder {
	return prometheus.NewDataqueryBuilder().RefId(string(rune('A' + position))).Datasource(datasource()).Expr(l.expression).LegendFormat(l.legend)
}

// graph draws in dashes the lines that are called "target".
func graph(title, description, unit string, width uint32, lines ...line) panel {
	p := timeseries.NewPanelBuilder().Title(title).Description(description).Unit(unit).Span(width).Height(panelHeight).
		Datasource(datasource()).AxisSoftMin(0).ShowPoints(common.VisibilityModeNever).
		Legend(common.NewVizLegendOptionsBuilder().ShowLegend(true).DisplayMode(common.LegendDisplayModeList).Placement(common.LegendPlacementBottom)).
		Tooltip(common.NewVizTooltipOptionsBuilder().Mode(common.TooltipDisplayModeMulti).Sort(common.SortOrderDescending))
	for i, l := range lines {
		p.WithTarget(l.query(i).Range())
		if strings.HasSuffix(l.legend, "target") {
			p.OverrideByQuery(string(rune('A'+i)), []dashboard.DynamicConfigValue{
				{Id: "custom.lineStyle", Value: common.LineStyle{Fill: new(common.LineStyleFillDash), Dash: []float64{10, 10}}},
			})
		}
	}
	return p
}

// figure is one number, as it is now.
func figure(title, description, unit, expression string) *stat.PanelBuilder {
	return stat.NewPanelBuilder().Title(title).Description(description).Unit(unit).Span(sixth).Height(4).Datasource(datasource()).
		GraphMode(common.BigValueGraphModeNone).Orientation(common.VizOrientationAuto).ColorMode(common.BigValueColorModeNone).
		ReduceOptions(common.NewReduceDataOptionsBuilder().Calcs([]string{"lastNotNull"})).
		WithTarget(line{expression: expression}.query(0).Instant())
}

// troubles is a count that should be zero. Without data it is grey, not green.
func troubles(title, description, expression string) panel {
	return figure(title, description, units.Number, expression).ColorMode(common.BigValueColorModeValue).NoValue("no data").
		Thresholds(dashboard.NewThresholdsConfigBuilder().Mode(dashboard.ThresholdsModeAbsolute).Steps([]dashboard.Threshold{
			{Color: "text"}, {Value: new(0.0), Color: "green"}, {Value: new(1.0), Color: "red"},
		}))
}

// meaning is a value in words as well as colour.
type meaning struct {
	word, colour string
}

// meanings maps the values 0, 1, 2 and so on.
func meanings(all ...meaning) []dashboard.ValueMapping {
	values := dashboard.NewValueMap()
	for i, m := range all {
		values.Options[strconv.Itoa(i)] = dashboard.ValueMappingResult{Text: &m.word, Color: &m.colour, Index: new(int32(i))}
	}
	return []dashboard.ValueMapping{{ValueMap: values}}
}

func verdict(title, description, expression string, no, yes meaning) panel {
	return figure(title, description, units.Number, expression).ColorMode(common.BigValueColorModeValue).Mappings(meanings(no, yes))
}

// timeline numbers the values of a metric's label "state" from best to worst, since it cannot draw a label.
func timeline(title, description string, in scope, metric string, states []meaning, labels ...string) panel {
	var numbered []string
	for i, state := range states {
		numbered = append(numbered, fmt.Sprintf("%s * %d", in.and("state="+strconv.Quote(state.word)).of(metric), i))
	}
	return statetimeline.NewPanelBuilder().Title(title).Description(description).
		Span(whole).Height(panelHeight).Datasource(datasource()).Mappings(meanings(states...)).
		ShowValue(common.VisibilityModeAuto).MergeValues(true).
		ColorScheme(dashboard.NewFieldColorBuilder().Mode(dashboard.FieldColorModeIdFixed).FixedColor("gray")).
		WithTarget(gauge(strings.Join(numbered, " or "), labels...).query(0).Range())
}

func slaStates(in scope, labels ...string) panel {
	states := []meaning{{"met", "green"}, {"converging", "yellow"}, {"paused", "blue"}, {"unknown", "gray"}, {"violated", "orange"}, {"infeasible", "red"}}
	return timeline("State", "'geopcap status' gives the cause of any state but met.", in, "geopcap_sla_state", states, labels...)
}

// catchingUp has a line for each combination of the labels.
func catchingUp(in scope, labels ...string) row {
	states := []meaning{{"caught_up", "green"}, {"checking", "yellow"}, {"silent", "gray"}, {"behind", "orange"}, {"needs_repair", "red"}}
	return row{"Catching up", []panel{
		timeline("Caught up?", "Whether the older writes of a region have arrived too. The region that writes is named first.", in, "geopcap_catch_up_state", states, labels...),
		graph("Behind", "The age of the oldest write that may not have arrived.", units.Seconds, third, gauge(in.of("geopcap_behind_seconds"), labels...)),
		graph("Missing", "The share of the delayed canaries that some replica still lacks.", units.PercentUnit, third, gauge(in.of("geopcap_behind_missing_ratio"), labels...)),
		graph("Time left", "An estimate. There is none while nothing arrives.", units.Seconds, third, gauge(in.of("geopcap_behind_left_seconds"), labels...)),
	}}
}
