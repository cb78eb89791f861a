package plan

import (
	"cmp"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/geopcap/geopcap/internal/text/show"
)

const orChoose = ", or choose the datacenters with --datacenters"

// grid has the label of each row in its first cell, and its corner in the header's.
type grid struct {
	header []string
	rows   []gridRow
}

type gridRow struct {
	cells []string
	line  int
}

func (g grid) labels() (labels []string) {
	for _, row := range g.rows {
		labels = append(labels, row.cells[0])
	}
	return labels
}

// readGrid wants a row for each column and the reverse, so that neither a total nor
// a mistyped name becomes a datacenter. Where some are wanted, only those can.
func (r *matrixReader) readGrid() error {
	g, headerLine := grid{header: slices.Clone(r.table.Header)}, r.table.Line()
	err := r.eachRow(func(cells []string) error {
		if len(g.rows) == 2*mostNames {
			return io.EOF
		}
		if len(cells) > 2*mostNames {
			return fmt.Errorf("want at most %d datacenters", mostNames)
		}
		g.rows = append(g.rows, gridRow{slices.Clone(cells), r.table.Line()})
		return nil
	})
	if err != nil {
		return err
	}
	g.putNamesFirst()
	if g.lacksCorner() {
		g.header = slices.Concat([]string{""}, g.header)
	}
	if g.rows = r.withoutText(g); len(g.rows) > mostNames || len(g.header) > 2*mostNames {
		return r.file.ErrorAt(headerLine, fmt.Errorf("want at most %d datacenters", mostNames))
	}
	labels := g.labels()
	r.naming = namingOf(g.header[1:], labels)
	r.dropNotes(g, headerLine)
	if err := r.checkHeadings(g.header[1:], labels); err != nil {
		return r.file.ErrorAt(headerLine, err)
	}
	r.labels = slices.Concat(labels, g.header[1:])
	for _, row := range g.rows {
		if err := r.readGridRow(g.header, row); err != nil {
			return r.file.ErrorAt(row.line, err)
		}
	}
	return nil
}

func (g grid) putNamesFirst() {
	if len(g.rows) == 0 {
		return
	}
	at := namesColumn(g.header, g.rows[0].cells)
	for _, row := range append([]gridRow{{cells: g.header}}, g.rows...) {
		if at > 0 && at < len(row.cells) {
			row.cells[0], row.cells[at] = row.cells[at], row.cells[0]
		}
	}
}

// lacksCorner is often true of a pasted grid, whose first heading then has a row. Another table's header is no such row.
func (g grid) lacksCorner() bool {
	at := byRegion.index(g.labels(), g.header[0])
	return g.header[0] != "" && at >= 0 && (len(g.rows[at].cells) == 1 || slices.ContainsFunc(g.rows[at].cells[1:], isTimeOrGap))
}

// withoutText leaves out captions, and the labels of groups of rows. Once text follows
// the rows of all columns that have one, whatever comes next is another table.
func (r *matrixReader) withoutText(g grid) (rows []gridRow) {
	last, labels, names := 0, g.labels(), namingOf(g.header[1:])
	for _, heading := range g.header[1:] {
		if heading != "" {
			last = max(last, names.index(labels, heading))
		}
	}
	for i, row := range g.rows {
		figures, isNamed := row.cells[1:], row.cells[0] != "" && names.index(g.header[1:], row.cells[0]) >= 0
		isSentence := len(row.cells) < len(g.header) && len(strings.Fields(row.cells[0])) > 2 ||
			slices.ContainsFunc(figures, func(cell string) bool { return !isTimeOrGap(cell) })
		if isNamed || slices.ContainsFunc(figures, startsWithDigit) && (i < last || !isSentence || r.isAskedFor(row.cells[0])) {
			rows = append(rows, row)
			continue
		}
		if r.noteText(strings.Join(row.cells, " ")); i > last {
			r.skipRest(g.rows[i:])
			break
		}
	}
	return rows
}

func (r *matrixReader) isAskedFor(label string) bool { return byRegion.index(r.Wanted, label) >= 0 }

func (r *matrixReader) skipRest(rows []gridRow) {
	for _, row := range rows {
		if len(row.cells) > 2 && slices.ContainsFunc(row.cells[1:], isTime.MatchString) {
			r.file.Warn(row.line, "only the first table is read, and not the figures from here on")
			return
		}
		r.noteText(strings.Join(row.cells, " "))
	}
}

// dropNotes empties each column that has no row and holds no time, such as one of remarks.
func (r *matrixReader) dropNotes(g grid, line int) {
	labels := g.labels()
	for i, heading := range g.header {
		hasTime := func(row gridRow) bool { return i < len(row.cells) && startsWithDigit(row.cells[i]) }
		if i == 0 || heading == "" || r.naming.index(labels, heading) >= 0 || slices.ContainsFunc(g.rows, hasTime) {
			continue
		}
		if r.wants(heading) {
			r.file.Warn(line, "column %.80q is ignored: it has no row and holds no time", heading)
		}
		g.header[i] = ""
		for _, row := range g.rows {
			if i < len(row.cells) {
				row.cells[i] = ""
			}
		}
	}
}

func (r *matrixReader) checkHeadings(headings, labels []string) error {
	for i, heading := range headings {
		switch {
		case heading == "" || !r.wants(heading):
		case r.naming.index(headings, heading) < i:
			return fmt.Errorf("two columns are named %.80q: want one", r.naming.of(heading))
		case len(r.Wanted) > 0:
		case slices.Contains([]string{"total", "sum", "average", "avg", "mean", "median", "min", "max"}, strings.ToLower(heading)):
			return fmt.Errorf("%q is no datacenter: remove that column and its row%s", heading, orChoose)
		case r.naming.index(labels, heading) < 0:
			return fmt.Errorf("column %.80q has no row, and the nearest is %.80q: give it one%s", heading, show.Nearest(heading, labels), orChoose)
		}
	}
	return nil
}

// receiversDown matches a corner such as "To \ From".
var receiversDown = regexp.MustCompile(`(?i)\b` + toWords + `\s*\\\s*` + fromWords + `\b`)

func (r *matrixReader) readGridRow(header []string, row gridRow) error {
	cells, label := row.cells, row.cells[0]
	own := 1 + r.naming.index(header[1:], label)
	switch {
	case !r.wants(label):
		return nil
	case label == "" || own == 0 && len(r.Wanted) == 0:
		return fmt.Errorf("row %.80q has no column: give it one%s", label, orChoose)
	// Only a lower triangle's rows may end early: in any other, cells could have slipped.
	case len(cells) != own && len(cells) != own+1 && strings.Join(header[min(len(cells), len(header)):], "") != "":
		return errCells(len(cells), len(header))
	case own > 0:
		label = header[own]
	}
	corner, transposed := measureOf(header[0]), receiversDown.MatchString(header[0])
	for i := 1; i < len(cells); i++ {
		if i >= len(header) || header[i] == "" {
			if cells[i] != "" {
				return fmt.Errorf("%.80q stands under no name: remove it, or put quotes around a decimal comma", cells[i])
			}
			continue
		}
		f := figure{label, header[i], cells[i], corner, row.line}
		if f.unit = cmp.Or(bracketedUnit(header[i]), corner.unit); transposed {
			f.from, f.to = f.to, f.from
		}
		if err := r.add(f); err != nil {
			return err
		}
	}
	return nil
}
