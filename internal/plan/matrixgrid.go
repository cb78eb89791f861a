package plan

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/geopcap/geopcap/internal/config"
	"github.com/geopcap/geopcap/internal/textfile"
)

// readGrid wants a row for each column and the reverse, so that neither a total nor
// a mistyped name becomes a datacenter.
func (r matrixReader) readGrid() error {
	const mostRows = 256
	var rows [][]string
	var labels []string
	var lines []int
	header, headerLine := r.table.Header, r.table.Line()
	err := r.eachRow(func(cells []string) error {
		if len(rows) == mostRows || len(cells) > 2*mostRows {
			return fmt.Errorf("want at most %d datacenters", mostRows)
		}
		rows, labels, lines = append(rows, slices.Clone(cells)), append(labels, cells[0]), append(lines, r.table.Line())
		return nil
	})
	if err != nil {
		return err
	}
	// A pasted grid often lacks the cell in its corner.
	if header[0] != "" && indexOfName(labels, header[0]) >= 0 {
		header = slices.Concat([]string{""}, header)
	}
	if err := checkHeadings(header[1:], labels); err != nil {
		return r.file.ErrorAt(headerLine, err)
	}
	for i, row := range rows {
		if err := r.readGridRow(header, row, lines[i]); err != nil {
			return r.file.ErrorAt(lines[i], err)
		}
	}
	return nil
}

func checkHeadings(headings, labels []string) error {
	for i, heading := range headings {
		switch {
		case heading == "":
		case slices.Contains([]string{"total", "sum", "average", "avg", "mean", "median", "min", "max"}, strings.ToLower(heading)):
			return fmt.Errorf("%q is no datacenter: remove that column and its row", heading)
		case indexOfName(headings, heading) < i:
			return fmt.Errorf("two columns are named %.80q: want one", nameOf(heading))
		case indexOfName(labels, heading) < 0:
			return fmt.Errorf("column %.80q has no row, and the nearest is %.80q: want %s", heading, config.Nearest(heading, labels), wantedMatrix)
		}
	}
	return nil
}

func (r matrixReader) readGridRow(header, row []string, line int) error {
	own := 1 + indexOfName(header[1:], row[0])
	switch {
	case own == 0 || row[0] == "":
		return fmt.Errorf("row %.80q has no column: want %s", row[0], wantedMatrix)
	// Only a lower triangle's rows may end early: in any other, cells could have slipped.
	case len(row) != own && len(row) != own+1 && strings.Join(header[min(len(row), len(header)):], "") != "":
		return errCells(len(row), len(header))
	}
	var cornerUnit time.Duration
	if !strings.Contains(header[0], "US") {
		_, cornerUnit = textfile.Column("rtt " + header[0])
	}
	for i := 1; i < len(row); i++ {
		if i >= len(header) || header[i] == "" {
			if row[i] != "" {
				return fmt.Errorf("%.80q stands under no name: remove it, or put quotes around a decimal comma", row[i])
			}
			continue
		}
		if err := r.readCell(nameOf(header[own]), nameOf(header[i]), row[i], cmp.Or(bracketedUnit(header[i]), cornerUnit), line); err != nil {
			return err
		}
	}
	return nil
}
