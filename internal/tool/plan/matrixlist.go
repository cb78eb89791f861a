package plan

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/geopcap/geopcap/internal/text/textfile"
)

// listColumns is where a list of pairs has each field.
type listColumns struct {
	from, to, time int
	unit           time.Duration
}

func listColumnsOf(header []string) (columns listColumns, isList bool) {
	// The earlier name wins, so "avg" does over "latency".
	find := func(names ...string) int {
		for _, name := range names {
			at := slices.IndexFunc(header, func(heading string) bool {
				plain, _ := textfile.Column(heading)
				return plain == name
			})
			if at >= 0 {
				return at
			}
		}
		return -1
	}
	columns = listColumns{
		from: find("from", "source", "src"), to: find("to", "destination", "dst", "target"),
		time: find("rtt", "round trip", "avg", "ping", "latency", "ms"),
	}
	if min(columns.from, columns.to, columns.time) < 0 {
		return columns, false
	}
	_, columns.unit = textfile.Column(header[columns.time])
	return columns, true
}

func (r matrixReader) readList(at listColumns) error {
	width := len(r.table.Header)
	return r.eachRow(func(cells []string) error {
		switch {
		case len(cells) <= max(at.from, at.to, at.time) || strings.Join(cells[min(width, len(cells)):], "") != "":
			return errCells(len(cells), width)
		case cells[at.from]+cells[at.to] == "" && textfile.Unit(cells[at.time]) != 0:
			at.unit = textfile.Unit(cells[at.time])
			return nil
		case cells[at.from] == "" || cells[at.to] == "":
			return errors.New("a datacenter is missing: name both ends of the pair, or remove the row if it is a total")
		}
		return r.readCell(nameOf(cells[at.from]), nameOf(cells[at.to]), cells[at.time], at.unit, r.table.Line())
	})
}
