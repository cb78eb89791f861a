package plan

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/geopcap/geopcap/internal/text/textfile"
)

const wantedMatrix = "a grid with the same names along the top and down the side, or the columns from, to and rtt"

// MatrixOptions say what a file of times may leave unsaid.
type MatrixOptions struct {
	// Wanted are the datacenters whose figures count, or with none, all. The others' are not even checked.
	Wanted []string
	// OneWay says that the times are not round trips.
	OneWay bool
	// Unit is that of times which name none. With 0 they are taken for milliseconds.
	Unit time.Duration
}

// figure is the time between two datacenters, as a file has it.
type figure struct {
	from, to, text string
	measure
	line int
}

// matrixReader gathers the figures of a file in any form, and then reads them all alike.
type matrixReader struct {
	MatrixOptions
	file    *textfile.Reader
	table   *textfile.Table
	numbers *textfile.Numbers
	figures []figure
	// labels are kept even where they have no figure, for the message about a mistyped name.
	labels []string
	naming naming
	// mentionsOneWay is about the text around the table.
	mentionsOneWay bool
}

// ReadMatrix reads the times between datacenters from a grid, a list of pairs, or JSON.
func ReadMatrix(path string, stdin io.Reader, options MatrixOptions) (pings *Pings, warnings []string, err error) {
	file, err := textfile.Open(path, stdin)
	if err != nil {
		return nil, nil, err
	}
	defer file.Close()
	r := &matrixReader{MatrixOptions: options, file: file}
	if file.StartsWithJSON() {
		err = r.readJSON()
	} else {
		err = r.readTable()
	}
	if err == nil {
		pings, err = r.pings()
	}
	if err != nil {
		return nil, nil, err
	}
	return pings, file.Warnings(), nil
}

func (r *matrixReader) readTable() (err error) {
	if r.table, err = r.file.Table(findHeader, wantedMatrix); err != nil {
		return err
	}
	r.numbers = &r.table.Numbers
	r.noteText(r.table.Title)
	if columns := listColumnsOf(r.table.Header, r.OneWay); columns.complete() {
		return r.readList(columns)
	}
	return r.readGrid()
}

func (r *matrixReader) noteText(text string) {
	r.mentionsOneWay = r.mentionsOneWay || measureOf(text).oneWay
}

func (r *matrixReader) wants(label string) bool {
	return len(r.Wanted) == 0 || r.naming.index(r.Wanted, label) >= 0
}

func (r *matrixReader) add(f figure) error {
	const mostFigures = mostNames * mostNames
	if len(r.figures) == mostFigures {
		return fmt.Errorf("want at most %d figures", mostFigures)
	}
	r.figures = append(r.figures, f)
	return nil
}

func (r *matrixReader) pings() (*Pings, error) {
	pings := &Pings{naming: r.naming}
	for _, f := range r.figures {
		if !r.wants(f.from) || !r.wants(f.to) {
			r.labels = append(r.labels, f.from, f.to)
		} else if err := r.read(pings, f); err != nil {
			return nil, r.file.ErrorAt(f.line, err)
		}
	}
	for _, label := range slices.Compact(slices.Sorted(slices.Values(r.labels))) {
		_, _ = pings.index(r.naming.of(label)) // one that is no name cannot have been meant
	}
	if err := r.numbers.Settle(); err != nil {
		return nil, err
	}
	var slowest time.Duration
	for _, ping := range pings.times {
		slowest = max(slowest, ping.roundTrip)
	}
	switch {
	case slowest == 0 && len(r.Wanted) == 0:
		return nil, r.file.ErrorAt(0, errors.New("it holds no round-trip time: want "+wantedMatrix))
	case slowest > 0 && slowest < time.Millisecond && r.Unit == 0:
		r.file.Warn(0, "every time is below 1ms: if they are seconds, give --time-unit s")
	case r.mentionsOneWay && !r.OneWay && !slices.ContainsFunc(r.figures, func(f figure) bool { return f.oneWay || f.roundTrip }):
		r.file.Warn(0, "its text speaks of one-way times, but the figures are read as round trips: if they are not, give --one-way")
	}
	return pings, nil
}

func (r *matrixReader) read(pings *Pings, f figure) error {
	from, to := r.naming.of(f.from), r.naming.of(f.to)
	if _, err := pings.pair(from, to); err != nil || isGap(f.text) || sameName(from, to) {
		return err
	}
	if r.OneWay && f.roundTrip {
		return errors.New("its heading says that the times are round trips: leave out --one-way, or correct the heading")
	}
	text := f.text
	// Ping sums up as min/avg/max/mdev.
	if summary := strings.Split(text, "/"); len(summary) == 4 {
		text = summary[1]
	}
	took, err := r.numbers.Duration(text, cmp.Or(f.unit, r.Unit, time.Millisecond), f.line)
	if err == nil {
		p := ping{roundTrip: took}
		if r.OneWay || f.oneWay {
			p = ping{roundTrip: 2 * min(max(took, 0), maxRoundTrip), directed: true}
		}
		if err = pings.add(from, to, p); took > maxRoundTrip {
			err = fmt.Errorf("%w: for a smaller unit, give --time-unit us or ns", err)
		}
	}
	if err != nil {
		return fmt.Errorf("%s to %s: got %.80q, %w", from, to, f.text, err)
	}
	return nil
}

// findHeader knows a grid's header by a name that is also in a row of times.
func findHeader(lines [][]string) (int, error) {
	for i, cells := range lines {
		if listColumnsOf(cells, false).complete() {
			return i, nil
		}
	}
	for i, cells := range lines {
		if len(cells) < 2 || isComment(cells) || slices.ContainsFunc(cells[1:], isTime.MatchString) {
			continue
		}
		for _, row := range lines[i+1:] {
			if namesColumn(cells, row) >= 0 && slices.ContainsFunc(row, isTimeOrGap) {
				return i, nil
			}
		}
	}
	for i, cells := range lines {
		switch at, shown := listColumnsOf(cells, false), cells[:min(len(cells), 12)]; {
		case at.from >= 0 && at.to >= 0:
			return i, fmt.Errorf("no column holds a typical time, among %.40q: want one named rtt, avg, median or latency", shown)
		case at.time >= 0 && max(at.from, at.to) >= 0:
			return i, fmt.Errorf("only one end of each pair has a column, among %.40q: want one named from, and one named to", shown)
		}
	}
	return -1, nil
}

// namesColumn returns where a row has the name of another column, or -1.
func namesColumn(header, row []string) int {
	for i, cell := range row {
		if cell != "" && !isTime.MatchString(cell) && !slices.Contains([]int{-1, i}, byRegion.index(header, cell)) {
			return i
		}
	}
	return -1
}

// isTime rules out numbers as names: in a grid without names, the first row and column would pass for them.
var isTime = regexp.MustCompile(`^\d+([.,]\d+)?\s*(ms)?$`)

func isComment(cells []string) bool { return strings.HasPrefix(cells[0], "#") }

// isGap reports whether a cell says that there is no figure.
func isGap(cell string) bool {
	return slices.Contains([]string{"", "-", "--", "–", "—", "x", "n/a", "#n/a", "na", "nan", "null"}, strings.ToLower(cell))
}

func startsWithDigit(cell string) bool { return cell != "" && cell[0] >= '0' && cell[0] <= '9' }

func isTimeOrGap(cell string) bool { return isGap(cell) || startsWithDigit(cell) }

// eachRow gives errors their line. It ends early with io.EOF from read.
func (r *matrixReader) eachRow(read func(cells []string) error) error {
	for {
		cells, err := r.table.Next()
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return err
		case isComment(cells), strings.Trim(strings.Join(cells, ""), "-") == "":
			r.noteText(cells[0])
			continue
		}
		if err := read(cells); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return r.file.ErrorAt(r.table.Line(), err)
		}
	}
}

func errCells(got, want int) error {
	return fmt.Errorf("got %d cells, want %d as in the header: write - for no figure, and put quotes around a decimal comma", got, want)
}
