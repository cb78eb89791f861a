package textfile

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// Numbers reads the times of one file, with a decimal point or a decimal comma. 1,234
// and 1.234 can each be read in two ways, so the file's other numbers must decide.
type Numbers struct {
	file *Reader
	// commaIsUsual is set where semicolons part the cells.
	commaIsUsual bool
	// mark is the file's decimal mark, as shown by example, or only assumed from it.
	mark    byte
	certain bool
	example string
	line    int
}

// Numbers returns a reader of times for a file that is not a table.
func (r *Reader) Numbers() *Numbers { return &Numbers{file: r} }

// ErrNotANumber is for text that is no time in any notation.
var ErrNotANumber = errors.New("want a number of milliseconds, such as 70, 70.5 or 70ms")

// Duration reads a number at a line, to the nanosecond. It is in the given unit, unless
// it has its own.
func (n *Numbers) Duration(text string, unit time.Duration, line int) (time.Duration, error) {
	digits, negative := strings.CutPrefix(text, "-")
	whole, fraction, hasPoint := strings.Cut(digits, ".")
	exponent := 0
	if plain := whole != "" && allDigits(whole) && allDigits(fraction); !plain || (hasPoint && (n.mark != '.' || !n.certain)) {
		parts := written.FindStringSubmatch(text)
		if parts == nil {
			return 0, ErrNotANumber
		}
		negative = parts[1] != "" && parts[1] != "+"
		exponent, _ = strconv.Atoi(cmp.Or(parts[3], "0")) // the pattern lets only short numbers through
		if parts[4] != "" {
			if unit = Unit(parts[4]); unit == 0 {
				return 0, ErrNotANumber
			}
		}
		var err error
		if whole, fraction, err = n.split(parts[2], line); err != nil {
			return 0, err
		}
	}
	for ; unit > 1; unit /= 10 {
		exponent++
	}
	d, err := shifted(whole, fraction, exponent)
	if negative {
		d = -d
	}
	return d, err
}

var (
	written = regexp.MustCompile(`^([-+−]?)([.,]?\d(?:[\d.,'’\p{Zs}]*\d)?)(?:[eE]([-+]?\d{1,3}))?\p{Zs}*(\pL*)$`)
	grouped = regexp.MustCompile(`^[1-9]\d{0,2}(\D\d{3})+$`)
)

// split returns the digits before and after the decimal mark.
func (n *Numbers) split(number string, line int) (whole, fraction string, err error) {
	at := strings.LastIndexAny(number, ".,")
	whole = number
	var mark byte
	certain := true
	if at >= 0 {
		mark = number[at]
		other := '.' + ',' - mark
		switch {
		case strings.Count(number, string(mark)) > 1:
			mark = other
		case at <= 3 && grouped.MatchString(number):
			if certain = false; n.mark == other && n.certain {
				mark = other
			}
		}
		if mark != other {
			whole, fraction = number[:at], number[at+1:]
		}
	}
	if !allDigits(fraction) || (!allDigits(whole) && (!grouped.MatchString(whole) || strings.IndexByte(whole, mark) >= 0)) {
		return "", "", ErrNotANumber
	}
	switch {
	case mark == 0:
	case n.mark != 0 && n.mark != mark:
		return "", "", fmt.Errorf("but %q on line %d uses points and commas the other way: write all numbers alike, without thousands separators", n.example, n.line)
	case n.mark == 0 || (certain && !n.certain):
		n.mark, n.certain, n.example, n.line = mark, certain, strings.Clone(number), line
	}
	return strings.Map(keepDigit, whole), fraction, nil
}

// Settle is for the end of the file. It refuses, or warns of, a decimal mark that no
// number has confirmed and that is unusual for the kind of file.
func (n *Numbers) Settle() error {
	decimal, thousands := strings.Replace(n.example, ",", ".", 1), strings.Map(keepDigit, n.example)
	switch {
	case n.certain:
	case n.mark == ',' && !n.commaIsUsual:
		return n.file.ErrorAt(n.line, fmt.Errorf("%q could be %s or %s: write the numbers in one of those ways", n.example, decimal, thousands))
	case n.mark == '.' && n.commaIsUsual:
		n.file.Warn(n.line, "%q is read with a decimal point: if it means %s, save the file without thousands separators", n.example, thousands)
	}
	return nil
}

func keepDigit(r rune) rune {
	if unicode.IsDigit(r) {
		return r
	}
	return -1
}

func allDigits(text string) bool {
	for i := range len(text) {
		if text[i] < '0' || text[i] > '9' {
			return false
		}
	}
	return true
}

// ErrTooLarge is for a time that no duration holds.
var ErrTooLarge = errors.New("want less than 292 years")

// shifted returns whole.fraction × 10^exponent, rounded. A float64 would lose the
// microseconds of a time since 1970, and tip reads that are exactly at a bound.
func shifted(whole, fraction string, exponent int) (time.Duration, error) {
	digit := func(i int) time.Duration {
		switch {
		case i < 0 || i >= len(whole)+len(fraction):
			return 0
		case i < len(whole):
			return time.Duration(whole[i] - '0')
		}
		return time.Duration(fraction[i-len(whole)] - '0')
	}
	var d time.Duration
	for i := range len(whole) + exponent {
		if d >= math.MaxInt64/10 {
			return 0, ErrTooLarge
		}
		d = 10*d + digit(i)
	}
	return d + digit(len(whole)+exponent)/5, nil
}
