// Package show writes tables, figures and names for people to read.
package show

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"regexp"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"

	"github.com/geopcap/geopcap/internal/percent"
)

// Absent stands for a figure that is not known.
const Absent = "-"

// Printable escapes what could move a terminal's cursor or break a table.
func Printable(text string) string {
	var out strings.Builder
	for _, r := range text {
		if unicode.IsPrint(r) {
			out.WriteRune(r)
		} else {
			out.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return out.String()
}

// Table aligns rows into columns.
func Table(indent string, rows [][]string) string {
	var out strings.Builder
	columns := tabwriter.NewWriter(&out, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		cells := make([]string, len(row))
		for i, cell := range row {
			cells[i] = Printable(cell)
		}
		fmt.Fprintln(columns, indent+strings.Join(cells, "\t"))
	}
	_ = columns.Flush() // a Builder takes every write
	return out.String()
}

// MeasuredPercent writes a share that may be unknown.
func MeasuredPercent(share *float64) string {
	if share == nil {
		return Absent
	}
	return percent.Of(*share)
}

// MeasuredTime writes milliseconds to the precision that a measurement has.
func MeasuredTime(milliseconds *float64) string {
	switch {
	case milliseconds == nil:
		return Absent
	case *milliseconds != 0 && math.Abs(*milliseconds) < 1:
		return fmt.Sprintf("%.2fms", *milliseconds)
	}
	return fmt.Sprintf("%.1fms", *milliseconds)
}

// Counted writes a number with its noun: "1 SLA", "2 SLAs".
func Counted(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}

var plainShellWord = regexp.MustCompile(`^[\w%.,:/@+-]+$`)

// ShellWord quotes text, so that a printed command is safe to paste.
func ShellWord(text string) string {
	if plainShellWord.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}

// WriteJSON writes a report for --json.
func WriteJSON(w io.Writer, report any) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(report)
}
