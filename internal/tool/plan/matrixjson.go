package plan

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/geopcap/geopcap/internal/text/textfile"
)

const wantedJSON = `{"a": {"b": 70}}, objects with from, to and rtt, or a list of names beside a list of rows`

// jsonValue keeps what encoding/json drops: the order, the line, and a number as it is written.
type jsonValue struct {
	kind      jsontext.Kind
	key, text string
	members   []jsonValue
	line      int
}

func (v jsonValue) isScalar() bool { return v.kind != '{' && v.kind != '[' }

// columns takes an object for the header and the row of a list.
func (v jsonValue) columns(oneWay bool) listColumns {
	keys := make([]string, len(v.members))
	for i, member := range v.members {
		if member.isScalar() {
			keys[i] = member.key
		}
	}
	return listColumnsOf(keys, oneWay)
}

// readJSON looks for times at any depth, since an API wraps them in its own keys.
func (r *matrixReader) readJSON() error {
	r.numbers = r.file.Numbers()
	for tokens := jsontext.NewDecoder(r.file); ; {
		root, err := r.parseJSON(tokens)
		if errors.Is(err, io.EOF) {
			break
		} else if syntax, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
			err = fmt.Errorf("broken JSON: %w", syntax.Err)
		}
		if err == nil {
			err = r.findFigures(root, measure{})
		}
		if err != nil {
			return r.file.ErrorAt(r.file.Line(), err)
		}
	}
	if len(r.figures) == 0 {
		return r.file.ErrorAt(0, errors.New("this JSON has no times between datacenters: want "+wantedJSON))
	}
	r.nameThePairs()
	return nil
}

func (r *matrixReader) parseJSON(tokens *jsontext.Decoder) (jsonValue, error) {
	token, err := tokens.ReadToken()
	if err != nil {
		return jsonValue{}, err
	}
	v := jsonValue{kind: token.Kind(), text: token.String(), line: r.file.Line()}
	if v.isScalar() {
		return v, nil
	}
	for next := tokens.PeekKind(); next != '}' && next != ']'; next = tokens.PeekKind() {
		var key jsonValue
		if v.kind == '{' {
			if key, err = r.parseJSON(tokens); err != nil {
				return v, err
			}
		}
		member, err := r.parseJSON(tokens)
		if err != nil {
			return v, err
		}
		member.key = key.text
		v.members = append(v.members, member)
	}
	_, err = tokens.ReadToken()
	return v, err
}

func (r *matrixReader) findFigures(v jsonValue, outer measure) error {
	m := v.measure(outer)
	if at := v.columns(r.OneWay); at.complete() {
		return r.addJSON(v.members[at.from].text, v.members[at.to].text, v.members[at.time], at.or(m))
	}
	nested := slices.DeleteFunc(slices.Clone(v.members), jsonValue.isScalar)
	if v.kind == '{' && len(nested) > 0 && !slices.ContainsFunc(nested, func(row jsonValue) bool { return !r.isRow(row) }) {
		return r.addRows(nested, m)
	}
	lists := slices.DeleteFunc(slices.Clone(nested), func(member jsonValue) bool { return v.kind != '{' || member.kind != '[' })
	for _, member := range nested {
		var err error
		if names := slices.IndexFunc(lists, member.isGridOf); names >= 0 {
			err = r.addGrid(lists[names].members, member.members, member.measure(m))
		} else {
			err = r.findFigures(member, m)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// measure is what a value's key, or a "unit" in it or in its metadata, adds to what is known around it.
func (v jsonValue) measure(outer measure) measure {
	own := measureOf(v.key)
	if words, _ := textfile.Words(v.key); len(words) == 0 && own.unit != 0 && v.key != "ms" {
		own.unit = 0 // a key "us" is more likely a country
	}
	for _, member := range v.members {
		for _, field := range append([]jsonValue{member}, member.members...) {
			if strings.EqualFold(strings.TrimSuffix(field.key, "s"), "unit") && (member.isScalar() || strings.HasPrefix(member.key, "meta")) {
				own.unit = cmp.Or(own.unit, textfile.Unit(field.text))
			}
		}
	}
	return own.or(outer)
}

// or fills in what m does not say.
func (m measure) or(outer measure) measure {
	if !m.oneWay && !m.roundTrip {
		m.oneWay, m.roundTrip = outer.oneWay, outer.roundTrip
	}
	m.unit = cmp.Or(m.unit, outer.unit)
	return m
}

// timeIn returns a scalar itself, and of an object of statistics, the typical one.
func (r *matrixReader) timeIn(cell jsonValue) (time jsonValue, m measure, found bool) {
	if at := cell.columns(r.OneWay); at.time >= 0 && !at.complete() {
		return cell.members[at.time], at.or(cell.measure(measure{})), true
	}
	return cell, measure{}, cell.isScalar()
}

// isRow reports whether an object has times by datacenter.
func (r *matrixReader) isRow(row jsonValue) bool {
	hasTime := len(row.members) == 0
	for _, cell := range row.members {
		time, _, found := r.timeIn(cell)
		if !found {
			return false
		}
		hasTime = hasTime || isTimeOrGap(time.text)
	}
	return row.kind == '{' && hasTime && !row.columns(r.OneWay).complete()
}

func (r *matrixReader) addRows(rows []jsonValue, outer measure) error {
	for _, row := range rows {
		for _, cell := range row.members {
			time, m, _ := r.timeIn(cell)
			if err := r.addJSON(row.key, cell.key, time, m.or(outer)); err != nil {
				return err
			}
		}
	}
	return nil
}

// isGridOf reports whether v has a row, and in each a cell, for each of the names.
func (v jsonValue) isGridOf(names jsonValue) bool {
	fits := func(list jsonValue) bool { return list.kind == '[' && len(list.members) == len(names.members) }
	return fits(v) && fits(names) &&
		!slices.ContainsFunc(names.members, func(name jsonValue) bool { return name.kind != '"' }) &&
		!slices.ContainsFunc(v.members, func(row jsonValue) bool { return !fits(row) })
}

func (r *matrixReader) addGrid(names, rows []jsonValue, m measure) error {
	for from, row := range rows {
		for to, cell := range row.members {
			if err := r.addJSON(names[from].text, names[to].text, cell, m); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *matrixReader) addJSON(from, to string, time jsonValue, m measure) error {
	return r.add(figure{from, to, strings.TrimSpace(time.text), m, time.line})
}
