package cli

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"

	"github.com/geopcap/geopcap/internal/daemon/wire"
)

// absent stands for a figure that is not known.
const absent = "-"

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

// setPercent writes a fraction that someone chose, with all its digits.
func setPercent(fraction float64) string { return significant(100*fraction, 12) + "%" }

// setTime writes a time that someone chose, so that a flag reads it back.
func setTime(milliseconds float64) string {
	switch d := wire.Duration(milliseconds); {
	case d > 0 && d%time.Minute == 0:
		return fmt.Sprintf("%dm", d/time.Minute)
	case d >= time.Second:
		return significant(d.Seconds(), 13) + "s"
	}
	return significant(milliseconds, 12) + "ms"
}

// MeasuredPercent keeps three digits, and never rounds a small share to none.
func MeasuredPercent(fraction *float64) string {
	const smallest = 1e-6
	switch {
	case fraction == nil:
		return absent
	case *fraction > 0 && *fraction < smallest:
		return "<" + setPercent(smallest)
	}
	return significant(100**fraction, 3) + "%"
}

// MeasuredTime writes milliseconds to the precision that a measurement has.
func MeasuredTime(milliseconds *float64) string {
	switch {
	case milliseconds == nil:
		return absent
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

// significant rounds to some digits, and writes no exponent.
func significant(number float64, digits int) string {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(number, 'g', digits, 64), 64)
	return strconv.FormatFloat(rounded, 'f', -1, 64)
}

var plainShellWord = regexp.MustCompile(`^[\w%.,:/@+-]+$`)

// ShellWord quotes text, so that a printed command is safe to paste.
func ShellWord(text string) string {
	if plainShellWord.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}
