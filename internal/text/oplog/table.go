package oplog

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/geopcap/geopcap/internal/text/textfile"
)

const wantedHeader = "a header with op, key, value, start and end, or JSON Lines"

// layout is the columns of a header.
type layout []column

// layoutOf returns nil for cells that are nothing like a header.
func layoutOf(cells []string) (layout, error) {
	const fewestToRecognise, mostColumns = 3, 1 << 14
	if len(cells) > mostColumns {
		return nil, nil
	}
	var columns layout
	for _, cell := range cells {
		columns = append(columns, columnOf(cell))
	}
	var seen [fieldCount]int
	known := 0
	for i, c := range columns {
		outranks := func(other column) bool {
			return other.field == c.field && other.rank < c.rank || other.field == fieldEnd && c.field == fieldDuration
		}
		if c.field == noField || slices.ContainsFunc(columns, outranks) {
			columns[i].field = noField
			continue
		}
		seen[c.field]++
		known++
	}
	if known < fewestToRecognise {
		return nil, nil
	}
	var missing []string
	for f := range fieldCount {
		if seen[f] > 1 {
			return nil, fmt.Errorf("%d columns are named %s: want one", seen[f], f)
		} else if seen[f] == 0 && f < requiredFields && (f != fieldEnd || seen[fieldDuration] == 0) {
			missing = append(missing, f.String())
		}
	}
	if len(missing) > 0 {
		return nil, fmt.Errorf("no column is named %s, among %.40q: want %s", strings.Join(missing, " or "), cells[:min(len(cells), 12)], wantedHeader)
	}
	return columns, nil
}

func findHeader(lines [][]string) (int, error) {
	faultAt, fault := -1, error(nil)
	for i, cells := range lines {
		isOperation := len(cells) >= int(requiredFields) && slices.ContainsFunc(cells, isOp) && !isComment(cells)
		switch columns, err := layoutOf(cells); {
		case columns != nil:
			return i, nil
		case isOperation && fault != nil:
			return faultAt, fault
		case isOperation && slices.ContainsFunc(cells, startsWithDigit):
			// Taking it for a title would drop it.
			return i, errors.New("an operation comes before any header: want " + wantedHeader)
		case err != nil:
			faultAt, fault = i, err
		}
	}
	return faultAt, fault
}

func isComment(cells []string) bool { return strings.HasPrefix(cells[0], "#") }

// pagerLine is what cqlsh and other shells print below a result, or between its pages.
var pagerLine = regexp.MustCompile(`^(\(\d+ rows?\)|-+MORE-+|cqlsh\S*>.*)$`)

// isRemark reports whether a row is a sentence. One that names an operation may be a row with another separator.
func isRemark(cells []string) bool {
	words := strings.FieldsFunc(cells[0], func(c rune) bool { return !unicode.IsLetter(c) })
	return strings.Join(cells[1:], "") == "" && len(words) > 1 && !slices.ContainsFunc(words, isOp)
}

// dropNulls empties the cells in which cqlsh found nothing.
func (rec *record) dropNulls() {
	for f, text := range rec.text {
		if text == "null" && field(f) != fieldKey {
			rec.text[f] = ""
		}
	}
}

func startsWithDigit(cell string) bool {
	cell = strings.TrimPrefix(cell, "-")
	return cell != "" && cell[0] >= '0' && cell[0] <= '9'
}

func (r *reader) readTable() error {
	table, err := r.file.Table(findHeader, wantedHeader)
	if err != nil {
		return err
	}
	r.clock.numbers = &table.Numbers
	var columns layout
	for cells := table.Header; err == nil; cells, err = table.Next() {
		rec := record{line: table.Line()}
		misfit := columns.fill(&rec, cells)
		if !isOp(rec.text[fieldOp]) {
			// Logs that were joined have a header each.
			header, err := layoutOf(cells)
			switch {
			case header != nil:
				columns = header
				r.ignoreUnknown(rec.line, columns, cells)
				continue
			case isComment(cells) || columns.takeUnits(cells) || pagerLine.MatchString(strings.Join(cells, " ")):
				continue
			case isRemark(cells):
				r.file.Warn(rec.line, "%.80q is ignored: it is no operation", cells[0])
				continue
			case err != nil:
				misfit = err
			}
		}
		if misfit != nil {
			return r.file.ErrorAt(rec.line, misfit)
		}
		if table.Barred {
			rec.dropNulls()
		}
		if err := r.take(&rec); err != nil {
			return err
		}
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

func (r *reader) ignoreUnknown(line int, columns layout, header []string) {
	for i, c := range columns {
		if c.field == noField {
			r.ignore(line, header[i])
		}
	}
}

// fill copies what it can, even from a row that does not fit.
func (l layout) fill(rec *record, cells []string) error {
	fits := true
	for i, c := range l {
		switch {
		case c.field == noField:
		case i < len(cells):
			rec.text[c.field], rec.unit[c.field] = cells[i], c.unit
		default:
			fits = false
		}
	}
	switch {
	case !fits:
		return fmt.Errorf("got %d cells, want %d as in the header: is the line cut short?", len(cells), len(l))
	case len(cells) > len(l) && strings.Join(cells[len(l):], "") != "":
		return fmt.Errorf("got %d cells, want %d as in the header: put quotes around a cell that holds the separator", len(cells), len(l))
	}
	return nil
}

// takeUnits reports whether the row holds only the units of the columns, and notes them.
func (l layout) takeUnits(cells []string) bool {
	if len(cells) > len(l) || slices.ContainsFunc(cells, func(cell string) bool { return cell != "" && cell != "-" && textfile.Unit(cell) == 0 }) {
		return false
	}
	for i, cell := range cells {
		l[i].unit = cmp.Or(textfile.Unit(cell), l[i].unit)
	}
	return true
}
