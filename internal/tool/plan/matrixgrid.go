package plan

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/geopcap/geopcap/internal/text/show"
	"github.com/geopcap/geopcap/internal/text/textfile"
)

// readGrid wants a row for each column and the reverse, so that neither a total nor
// a mistyped name becomes a datacenter.
func (r matrixReader) readGrid() error {
	const mostRows = 256
	var rows [][]string
	var lines []int
	header, headerLine := r.table.Header, r.table.Line()
	err := r.eachRow(func(cells []string) error {
		if len(rows) == mostRows || len(cells) > 2*mostRows {
			return fmt.Errorf("want at most %d datacenters", mostRows)
		}
		rows, lines = append(rows, slices.Clone(cells)), append(lines, r.table.Line())
		return nil
	})
	if err != nil {
		return err
	}
	header = namesFirst(header, rows)
	labels := make([]string, len(rows))
	for i, row := range rows {
		labels[i] = row[0]
	}
	// A pasted grid often lacks the cell in its corner.
	if header[0] != "" && indexOfName(labels, header[0]) >= 0 {
		header = slices.Concat([]string{""}, header)
	}
	header = r.withoutNotes(header, labels, rows, headerLine)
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

// namesFirst moves the column of names to the front of each row, and returns the header to match.
func namesFirst(header []string, rows [][]string) []string {
	if len(rows) == 0 {
		return header
	}
	at := namesColumn(header, rows[0])
	if at <= 0 {
		return header
	}
	header = slices.Clone(header)
	for _, cells := range append([][]string{header}, rows...) {
		if at < len(cells) {
			cells[0], cells[at] = cells[at], cells[0]
		}
	}
	return header
}

// withoutNotes empties each column that has no row and holds no time, such as one of remarks.
func (r matrixReader) withoutNotes(header, labels []string, rows [][]string, line int) []string {
	header = slices.Clone(header)
	for i, heading := range header {
		hasTime := func(row []string) bool { return i < len(row) && !isGap(row[i]) && isTimeOrGap(row[i]) }
		if i == 0 || heading == "" || indexOfName(labels, heading) >= 0 || slices.ContainsFunc(rows, hasTime) {
			continue
		}
		r.file.Warn(line, "column %.80q is ignored: it has no row and holds no time", heading)
		header[i] = ""
		for _, row := range rows {
			if i < len(row) {
				row[i] = ""
			}
		}
	}
	return header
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
			return fmt.Errorf("column %.80q has no row, and the nearest is %.80q: want %s", heading, show.Nearest(heading, labels), wantedMatrix)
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
