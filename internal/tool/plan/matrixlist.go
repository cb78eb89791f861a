package plan

import (
	"errors"
	"regexp"
	"slices"
	"strings"

	"github.com/geopcap/geopcap/internal/text/textfile"
)

// The patterns match a heading's words, run together and without their unit.
const (
	placeWords   = `(region|dc|datacenter|datacentre|zone|az|site|location|city)?(name|id|code)?`
	fromWords    = `(from|source|src|origin|sender|sending|client)`
	toWords      = `(to|destination|dest|dst|target|receiver|receiving|server)`
	typicalWords = `(avg|average|mean|median|p50)`
	timeWords    = `(rtt|roundtrip|ping|latency|delay|oneway|owd)+(time)?`
)

// Each list has the likelier headings first.
var (
	fromHeadings = headings(fromWords, fromWords+placeWords+`|`+placeWords+fromWords)
	toHeadings   = headings(toWords, toWords+placeWords+`|`+placeWords+toWords)
	timeHeadings = headings(`rtt|roundtrip`, `(`+timeWords+`)?`+typicalWords+`(`+timeWords+`)?`, timeWords)
)

func headings(patterns ...string) (compiled []*regexp.Regexp) {
	for _, pattern := range patterns {
		compiled = append(compiled, regexp.MustCompile(`^(`+pattern+`)$`))
	}
	return compiled
}

// listColumns is where a list of pairs has each field, or -1.
type listColumns struct {
	from, to, time int
	measure
}

func (c listColumns) complete() bool { return min(c.from, c.to, c.time) >= 0 }

// listColumnsOf prefers times of the wanted kind, where a list has both.
func listColumnsOf(header []string, oneWay bool) listColumns {
	names, preferred := make([]string, len(header)), make([]string, len(header))
	for i, heading := range header {
		words, _ := textfile.Words(heading)
		if names[i] = strings.Join(words, ""); measureOf(heading).oneWay == oneWay {
			preferred[i] = names[i]
		}
	}
	c := listColumns{from: findHeading(names, fromHeadings), to: findHeading(names, toHeadings), time: findHeading(preferred, timeHeadings)}
	if c.time < 0 {
		c.time = findHeading(names, timeHeadings)
	}
	if c.time < 0 {
		c.time = slices.IndexFunc(header, func(heading string) bool { return textfile.Unit(heading) != 0 })
	}
	if c.time >= 0 {
		c.measure = measureOf(header[c.time])
		_, c.unit = textfile.Words(header[c.time])
	}
	return c
}

func findHeading(names []string, patterns []*regexp.Regexp) int {
	for _, pattern := range patterns {
		if at := slices.IndexFunc(names, pattern.MatchString); at >= 0 {
			return at
		}
	}
	return -1
}

func (r *matrixReader) readList(at listColumns) error {
	header := r.table.Header
	err := r.eachRow(func(cells []string) error {
		isShort := len(cells) <= max(at.from, at.to, at.time)
		switch {
		case slices.Equal(cells, header):
			return nil
		case (isShort || strings.Join(cells[1:], "") == "") && r.isCaption(cells):
			r.noteText(strings.Join(cells, " "))
			return nil
		case isShort || strings.Join(cells[min(len(header), len(cells)):], "") != "":
			return errCells(len(cells), len(header))
		case cells[at.from]+cells[at.to] == "" && textfile.Unit(cells[at.time]) != 0:
			at.unit = textfile.Unit(cells[at.time])
			return nil
		case (cells[at.from] == "" || cells[at.to] == "") && len(r.Wanted) == 0:
			return errors.New("a datacenter is missing: name both ends of the pair, or remove the row if it is a total")
		}
		return r.add(figure{cells[at.from], cells[at.to], cells[at.time], at.measure, r.table.Line()})
	})
	r.nameThePairs()
	return err
}

// isCaption tells a sentence from a row that was cut short. A pair that it lets through is missed later, by name.
func (r *matrixReader) isCaption(cells []string) bool {
	return strings.Contains(cells[0], " ") && !slices.ContainsFunc(r.figures, func(f figure) bool { return f.from == cells[0] || f.to == cells[0] })
}

// nameThePairs allows a bare region code at one end for a fuller label at the other.
func (r *matrixReader) nameThePairs() {
	var from, to []string
	for _, f := range r.figures {
		from, to = append(from, f.from), append(to, f.to)
	}
	fuller := slices.DeleteFunc(slices.Concat(from, to), func(label string) bool { return byRegion.of(label) == asWritten.of(label) })
	r.naming = namingOf(from, to, fuller)
}
