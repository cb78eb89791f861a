package cli

import (
	"slices"
	"strings"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/text/show"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// matrixColumns fit a terminal. More datacenters continue in another block.
const matrixColumns = 5

// matrixText has a row for each datacenter that writes, and a column for each that reads.
func matrixText(paths []*geopcapv1.PathMeasurement) string {
	var writers, readers []string
	cells := map[[2]string]string{}
	for _, p := range paths {
		writers, readers = append(writers, p.GetFrom()), append(readers, p.GetTo())
		cells[[2]string{p.GetFrom(), p.GetTo()}] = pathText(p)
	}
	writers, readers = distinct(writers), distinct(readers)
	var text strings.Builder
	text.WriteString("Median lag of writes (and one-way link):\n")
	for columns := range slices.Chunk(readers, matrixColumns) {
		rows := [][]string{append([]string{`FROM \ TO`}, columns...)}
		for _, writer := range writers {
			row := []string{writer}
			for _, reader := range columns {
				row = append(row, cells[[2]string{writer, reader}])
			}
			rows = append(rows, row)
		}
		text.WriteString(show.Table("  ", rows))
	}
	return text.String()
}

func distinct(names []string) []string {
	slices.Sort(names)
	return slices.Compact(names)
}

func pathText(p *geopcapv1.PathMeasurement) string {
	text := p.GetCondition()
	if text == string(control.Measured) {
		text = medianText(p.GetLag())
	}
	if p.GetLink() != nil {
		text += " (" + medianText(p.GetLink()) + ")"
	}
	return text
}

func medianText(d *geopcapv1.Durations) string {
	if d == nil || d.MedianMs == nil {
		return "never"
	}
	return show.MeasuredTime(d.MedianMs)
}
