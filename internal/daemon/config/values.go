package config

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/geopcap/geopcap/internal/text/textfile"
)

var decimal = regexp.MustCompile(`^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?$`)

// parseDecimal refuses what ParseFloat would also take: NaN, infinities and hexadecimal.
func parseDecimal(text string) (float64, bool) {
	number, err := strconv.ParseFloat(text, 64)
	return number, err == nil && decimal.MatchString(text)
}

var (
	decimalComma   = regexp.MustCompile(`^([-+]?\d+),(\d+\D*)$`)
	thousandsComma = regexp.MustCompile(`^[-+]?[1-9]\d{0,2},\d{3}\D*$`)
)

// withPoint trims a value, and turns its decimal comma into a point.
func withPoint(text string) (string, error) {
	text = strings.TrimSpace(text)
	pointed := decimalComma.ReplaceAllString(text, "$1.$2")
	if thousandsComma.MatchString(text) {
		return "", fmt.Errorf("which could be %s or %s: write one of those", pointed, strings.Replace(text, ",", "", 1))
	}
	return pointed, nil
}

// ParseNumber reads a number without a unit, with a decimal point or a decimal comma.
func ParseNumber(text string) (float64, error) {
	text, err := withPoint(text)
	number, ok := parseDecimal(text)
	if err == nil && !ok {
		err = errNotANumber
	}
	return number, err
}

var errNotANumber = errors.New("want a number")

// ParseFraction reads "1%" or "0.01". A bare number of 1 or more is refused, since
// whoever wrote it most likely meant percent.
func ParseFraction(text string) (float64, error) {
	text, err := withPoint(text)
	if err != nil {
		return 0, err
	}
	digits, isPercent := strings.CutSuffix(text, "%")
	digits = strings.TrimSpace(digits)
	number, ok := parseDecimal(digits)
	switch {
	case !ok || math.Abs(number) > 100:
		return 0, errors.New("want a fraction below 100%, such as 1% or 0.01")
	case isPercent:
		// Shifting the decimal point gives 0.011 for 1.1%, which dividing does not.
		return strconv.ParseFloat(strconv.FormatFloat(number, 'f', -1, 64)+"e-2", 64)
	case number >= 1:
		return 0, fmt.Errorf("want a fraction such as 1%% or 0.01: did you mean %s%%?", digits)
	}
	return number, nil
}

var spaceBeforeUnit = regexp.MustCompile(`(\d)[\s\p{Zs}]+(\pL)`)

// Words splits text at spaces, but keeps a number and its unit together.
func Words(text string) []string {
	return strings.Fields(spaceBeforeUnit.ReplaceAllString(text, "$1$2"))
}

// ParseDuration reads "10ms" or "10 ms". Only zero may go without a unit.
func ParseDuration(text string) (time.Duration, error) {
	text, err := withPoint(text)
	if err != nil {
		return 0, err
	}
	if number, bare := parseDecimal(text); bare && number == 0 {
		return 0, nil
	} else if bare {
		return 0, fmt.Errorf("want a duration with its unit: did you mean %sms?", text)
	}
	duration, err := time.ParseDuration(spaceBeforeUnit.ReplaceAllString(strings.ToLower(text), "$1$2"))
	if err != nil {
		return 0, errors.New("want a duration such as 250us, 10ms, 1.5s or 1m")
	}
	return duration, nil
}

// ParseMilliseconds is [ParseDuration] for where the unit is known, so that "70" is 70ms.
func ParseMilliseconds(text string) (time.Duration, error) {
	if number, err := ParseNumber(text); err == nil {
		text = strconv.FormatFloat(number, 'f', 6, 64) + "ms"
	}
	return ParseDuration(text)
}

// value is a flag that hands its text to a function.
type value struct {
	kind, text string
	set        func(string) error
}

func (v *value) Type() string   { return v.kind }
func (v *value) String() string { return v.text }

func (v *value) Set(text string) error {
	v.text = text
	return v.set(text)
}

// Duration returns a flag for a duration that is not negative. Its default is what
// into holds.
func Duration(into *time.Duration) pflag.Value {
	flag := &value{kind: "duration", set: func(text string) (err error) {
		if *into, err = ParseDuration(text); err == nil && *into < 0 {
			return errors.New("want a duration that is not negative")
		}
		return err
	}}
	if *into != 0 {
		flag.text = into.String()
	}
	return flag
}

// TimeUnit returns a flag for the unit of a file's numbers.
func TimeUnit(into *time.Duration) pflag.Value {
	return &value{kind: "unit", set: func(text string) error {
		if *into = textfile.Unit(text); *into == 0 {
			return errors.New("want ns, us, ms or s")
		}
		return nil
	}}
}

// Count returns a flag for a whole number no smaller than least. Unlike pflag's
// own, it does not read 010 as eight.
func Count(into *int, least int) pflag.Value {
	return &value{kind: "number", text: strconv.Itoa(*into), set: func(text string) (err error) {
		if *into, err = strconv.Atoi(strings.TrimSpace(text)); err != nil || *into < least {
			return fmt.Errorf("want a whole number of at least %d", least)
		}
		return nil
	}}
}

// Choice returns a flag for one of a few lower-case words, typed in any case.
func Choice(into *string, words ...string) pflag.Value {
	return &value{kind: strings.Join(words, "|"), text: *into, set: func(text string) error {
		for _, word := range words {
			if strings.EqualFold(word, strings.TrimSpace(text)) {
				*into = word
				return nil
			}
		}
		return errors.New("want one of " + strings.Join(words, ", "))
	}}
}

// List returns a flag for entries separated by commas; repeating it adds to them.
// Unlike pflag's own it keeps quotes, which mean something in a table's name.
func List(into *[]string) pflag.Value { return &list{entries: into} }

type list struct {
	entries *[]string
	// whole refuses a blank entry, for a list whose absence means "everything".
	whole   bool
	changed bool
}

func (l *list) Type() string          { return "list" }
func (l *list) String() string        { return strings.Join(*l.entries, ",") }
func (l *list) Set(text string) error { return l.add(strings.Split(text, ",")) }

func (l *list) add(entries []string) error {
	if !l.changed {
		*l.entries, l.changed = nil, true
	}
	for _, entry := range entries {
		if entry = strings.TrimSpace(entry); entry != "" {
			*l.entries = append(*l.entries, entry)
		} else if l.whole {
			return errors.New("want no blank entry: to cover everything, leave this out")
		}
	}
	return nil
}
