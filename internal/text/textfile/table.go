package textfile

import (
	"bufio"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
)

const (
	// separators are tried in this order. A space stands for any run of white space.
	separators = "\t;,| "
	// headLines is how far down a header is looked for.
	headLines = 50
)

// Table gives the rows under a header.
type Table struct {
	// Header holds the header's cells, trimmed.
	Header []string
	// Numbers reads the table's times.
	Numbers Numbers
	// Title is the text above the header.
	Title string
	// Barred is set where bars part the cells, as cqlsh and Markdown draw them.
	Barred bool

	file *Reader
	next rowReader
	// above is the number of lines before the first row.
	above, line int
}

// rowReader returns cells, which the next call may overwrite, and their line.
type rowReader func() (cells []string, line int, err error)

// HeaderFinder returns which of a file's first lines is its header, or -1. With an
// error, that line is at fault.
type HeaderFinder func(lines [][]string) (int, error)

// Table finds the separator and the header, and skips any title above that. Where
// find sees no header under any separator, the error says what is wanted.
func (r *Reader) Table(find HeaderFinder, wanted string) (*Table, error) {
	if r.FirstByte() == 0 {
		return nil, r.ErrorAt(0, errors.New("it is empty: want "+wanted))
	}
	first, text := r.line, bufio.NewReader(r)
	var head []string
	for err := error(nil); err == nil && len(head) < headLines; r.EndRecord() {
		var line string
		line, err = text.ReadString('\n')
		head = append(head, line)
	}
	if known := foreignKind(strings.Join(head, "")); known != "" {
		return nil, r.ErrorAt(0, fmt.Errorf("it is %s: want %s", known, wanted))
	}
	var refusal error
	for _, separator := range separators {
		lines := splitEach(head, separator)
		at, err := find(lines)
		if err != nil && refusal == nil {
			refusal = r.ErrorAt(first+at, err)
		}
		if err == nil && at >= 0 {
			rest := io.MultiReader(strings.NewReader(strings.Join(head[at+1:], "")), text)
			return &Table{
				Header: lines[at], Numbers: Numbers{file: r, commaIsUsual: separator == ';'},
				Title: strings.Join(head[:at], ""), Barred: separator == '|',
				file: r, next: rows(rest, separator), above: first + at, line: first + at,
			}, nil
		}
	}
	if at := slices.IndexFunc(head, jsonStart.MatchString); at >= 0 {
		refusal = r.ErrorAt(first+at, errors.New("JSON starts here: remove the lines above it"))
	} else if refusal == nil {
		refusal = r.ErrorAt(first, fmt.Errorf("no header here or in the next %d lines: want %s", headLines-1, wanted))
	}
	return nil, refusal
}

// splitEach leaves no cells for a line that is no row, as a title may be.
func splitEach(lines []string, separator rune) [][]string {
	split := make([][]string, len(lines))
	for i, line := range lines {
		cells, _, err := rows(strings.NewReader(line), separator)()
		if err != nil {
			continue
		}
		for _, cell := range cells {
			split[i] = append(split[i], Unguard(cell))
		}
	}
	return split
}

// Next returns the next row that is not blank, or io.EOF. Its cells are trimmed, and
// last until the next call.
func (t *Table) Next() ([]string, error) {
	for {
		cells, line, err := t.next()
		t.file.EndRecord()
		if err != nil {
			return nil, t.explain(err)
		}
		t.line = t.above + line
		blank := true
		for i, cell := range cells {
			cells[i] = Unguard(cell)
			blank = blank && cells[i] == ""
		}
		// A table that is pasted from Markdown ends with a fence.
		if !blank && (len(cells) > 1 || cells[0] != "```") {
			return cells, nil
		}
	}
}

func (t *Table) explain(err error) error {
	if broken, ok := errors.AsType[*csv.ParseError](err); ok {
		return t.file.ErrorAt(t.above+broken.StartLine,
			errors.New(`a quote is stray or not closed: put the whole cell in quotes, and write each quote in it as ""`))
	}
	return err
}

// Line returns where the last row starts; before the first, the header.
func (t *Table) Line() int { return t.line }

func rows(text io.Reader, separator rune) rowReader {
	if separator == ' ' || separator == '|' {
		return drawnRows(bufio.NewReader(text), separator)
	}
	table := csv.NewReader(text)
	table.Comma, table.FieldsPerRecord, table.ReuseRecord, table.TrimLeadingSpace = separator, -1, true, separator != '\t'
	return func() ([]string, int, error) {
		cells, err := table.Read()
		if err != nil {
			return nil, 0, err
		}
		line, _ := table.FieldPos(0)
		return cells, line, nil
	}
}

// rule matches the lines that Markdown and terminals draw across a table.
var rule = regexp.MustCompile("^([-=+|:\\s]*|```\\w*)$")

// drawnRows reads a table that was made for the eye, which has no quoting.
func drawnRows(text *bufio.Reader, separator rune) rowReader {
	line := 0
	return func() (cells []string, _ int, _ error) {
		row, err := text.ReadString('\n')
		if err != nil && (row == "" || !errors.Is(err, io.EOF)) {
			return nil, 0, err
		}
		line++
		if row = strings.TrimSpace(row); rule.MatchString(row) {
			return nil, line, nil
		}
		if separator == '|' {
			if inner, framed := strings.CutPrefix(row, "|"); framed && strings.HasSuffix(inner, "|") {
				row = strings.TrimSuffix(inner, "|")
			}
			return strings.Split(row, "|"), line, nil
		}
		for word := range strings.FieldsSeq(row) {
			if last := len(cells) - 1; last >= 0 && (word == "ms" || word == "(ms)") {
				cells[last] += " " + word
			} else {
				cells = append(cells, word)
			}
		}
		return cells, line, nil
	}
}
