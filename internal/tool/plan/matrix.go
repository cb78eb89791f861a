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

// matrixReader fills pings from a table.
type matrixReader struct {
	file  *textfile.Reader
	table *textfile.Table
	pings *Pings
}

// ReadMatrix reads round-trip times from a grid, or from a list of pairs.
func ReadMatrix(path string, stdin io.Reader) (pings *Pings, warnings []string, err error) {
	file, err := textfile.Open(path, stdin)
	if err != nil {
		return nil, nil, err
	}
	defer file.Close()
	table, err := file.Table(findHeader, wantedMatrix)
	if err != nil {
		return nil, nil, err
	}
	r := matrixReader{file, table, &Pings{}}
	if columns, isList := listColumnsOf(table.Header); isList {
		err = r.readList(columns)
	} else {
		err = r.readGrid()
	}
	if err = cmp.Or(err, table.Numbers.Settle()); err != nil {
		return nil, nil, err
	}
	var slowest time.Duration
	for _, roundTrip := range r.pings.times {
		slowest = max(slowest, roundTrip)
	}
	if slowest == 0 {
		return nil, nil, file.ErrorAt(0, errors.New("it holds no round-trip time: want "+wantedMatrix))
	} else if slowest < time.Millisecond {
		file.Warn(0, "every time is below 1ms: if they are seconds, write (s) after the first heading of a grid, or rtt_s")
	}
	return r.pings, file.Warnings(), nil
}

// findHeader knows a grid's header by a name that is also in a row of times.
func findHeader(lines [][]string) (int, error) {
	for i, cells := range lines {
		if _, isList := listColumnsOf(cells); isList {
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
	return -1, nil
}

// namesColumn returns where a row has the name of another column, or -1.
func namesColumn(header, row []string) int {
	for i, cell := range row {
		if cell != "" && !isTime.MatchString(cell) && !slices.Contains([]int{-1, i}, indexOfName(header, cell)) {
			return i
		}
	}
	return -1
}

var (
	// isTime rules out numbers as names: in a grid without names, the first row and column would pass for them.
	isTime = regexp.MustCompile(`^\d+([.,]\d+)?\s*(ms)?$`)
	// regionCode is how AWS names regions, which ping pages put beside a place.
	regionCode = regexp.MustCompile(`\b[a-z]{2}(-[a-z]+)+-\d+\b`)
)

// nameOf takes "Europe (Ireland) eu-west-1" and "eu-west-1 (ms)" for eu-west-1.
func nameOf(label string) string {
	words := strings.Fields(strings.Trim(label, "*`"))
	if last := len(words) - 1; last > 0 && bracketedUnit(words[last]) != 0 {
		words = words[:last]
	}
	for _, word := range words {
		if word = strings.Trim(word, "()"); word != "" && regionCode.FindString(strings.ToLower(word)) == strings.ToLower(word) {
			return word
		}
	}
	return strings.Join(words, " ")
}

// bracketedUnit returns the unit at the end of a label, or 0. "Ohio (US)" names a country.
func bracketedUnit(label string) time.Duration {
	at := strings.LastIndexAny(label, "([")
	if at < 0 || strings.Contains(label[at:], "US") {
		return 0
	}
	return textfile.Unit(label[at:])
}

func indexOfName(labels []string, label string) int {
	name := nameOf(label)
	return slices.IndexFunc(labels, func(other string) bool { return sameName(nameOf(other), name) })
}

func isComment(cells []string) bool { return strings.HasPrefix(cells[0], "#") }

// isGap reports whether a cell says that there is no figure.
func isGap(cell string) bool {
	return slices.Contains([]string{"", "-", "--", "–", "—", "x", "n/a", "#n/a", "na", "nan", "null"}, strings.ToLower(cell))
}

func isTimeOrGap(cell string) bool { return isGap(cell) || (cell[0] >= '0' && cell[0] <= '9') }

// eachRow gives errors their line.
func (r matrixReader) eachRow(read func(cells []string) error) error {
	for {
		cells, err := r.table.Next()
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return err
		case isComment(cells), strings.Trim(strings.Join(cells, ""), "-") == "":
			continue
		}
		if err := read(cells); err != nil {
			return r.file.ErrorAt(r.table.Line(), err)
		}
	}
}

func (r matrixReader) readCell(from, to, cell string, unit time.Duration, line int) error {
	if _, err := r.pings.pair(from, to); err != nil || isGap(cell) || sameName(from, to) {
		return err
	}
	text := cell
	// Ping sums up as min/avg/max/mdev.
	if summary := strings.Split(cell, "/"); len(summary) == 4 {
		text = summary[1]
	}
	roundTrip, err := r.table.Numbers.Duration(text, cmp.Or(unit, time.Millisecond), line)
	if err == nil {
		err = r.pings.add(from, to, roundTrip)
	}
	if err != nil {
		return fmt.Errorf("%s to %s: got %.80q, %w", from, to, cell, err)
	}
	return nil
}

func errCells(got, want int) error {
	return fmt.Errorf("got %d cells, want %d as in the header: write - for no figure, and put quotes around a decimal comma", got, want)
}
