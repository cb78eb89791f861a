package statement

import (
	"slices"

	"github.com/geopcap/geopcap/pcap"
)

// maxShapeBytes bounds the tokens that are kept. A longer statement has no known markers.
const maxShapeBytes = 16 << 10

// Shape is what sampling needs to know of a statement that is being prepared.
type Shape struct {
	// Write and Table are as from [Target].
	Write bool
	Table pcap.Table
	// Markers has, for each bind marker, the column that is set to it or must equal it, or else "".
	Markers []string
	// Plain is true where those columns tell the whole story: a write sets them and
	// nothing else, or a read picks by them alone and returns columns as they are stored.
	Plain bool
}

// ShapeOf leaves syntax errors to the server, which will not prepare such a statement.
func ShapeOf(text []byte) (s Shape) {
	s.Table, s.Write = Target(text)
	if len(text) > maxShapeBytes {
		return s
	}
	all := tokenize(text)
	// Whether a conditional write took effect is not known.
	all, conditions := all.cut("if")
	switch {
	case all.at(0).is("insert"):
		s.Markers, s.Plain = insertedColumns(all)
	case all.at(0).is("update"):
		s.Markers, s.Plain = equatedColumns(all)
	case all.at(0).is("delete"):
		s.Markers, _ = equatedColumns(all)
	case all.at(0).is("select"):
		s.Markers, s.Plain = equatedColumns(all)
		selectors, _ := all[1:].cut("from")
		s.Plain = s.Plain && selectors.areNames()
	}
	s.Markers = append(s.Markers, make([]string, conditions.count("?"))...)
	s.Plain = s.Plain && len(conditions) == 0
	return s
}

type tokens []token

// tokenize turns a named marker into "?". It may mistake the colon of a map for one,
// which the caller finds out by the server's count of markers.
func tokenize(text []byte) (all tokens) {
	l := lexer{rest: text}
	for t := l.next(); t.kind != end && !t.isSign(";"); t = l.next() {
		if last := len(all) - 1; all.at(last).isSign(":") && t.name() != "" {
			all[last].text = []byte("?")
		} else {
			all = append(all, t)
		}
	}
	return all
}

func (t token) isSign(sign string) bool { return t.kind == other && string(t.text) == sign }

func (all tokens) at(i int) token {
	if i < 0 || i >= len(all) {
		return token{kind: end}
	}
	return all[i]
}

// cut parts the tokens before a reserved word.
func (all tokens) cut(keyword string) (before, from tokens) {
	if i := slices.IndexFunc(all, func(t token) bool { return t.is(keyword) }); i >= 0 {
		return all[:i], all[i:]
	}
	return all, nil
}

func (all tokens) count(sign string) (n int) {
	for _, t := range all {
		if t.isSign(sign) {
			n++
		}
	}
	return n
}

// areNames reports whether the tokens are a star, or names with commas between them.
func (all tokens) areNames() bool {
	for i, t := range all {
		if i%2 == 0 && t.name() == "" || i%2 == 1 && !t.isSign(",") {
			return len(all) == 1 && t.isSign("*")
		}
	}
	return true
}

// equatedColumns finds each "column = ?" that stands alone in a SET or WHERE.
func equatedColumns(all tokens) (markers []string, plain bool) {
	equated := 0
	for i, t := range all {
		if !t.isSign("?") {
			continue
		}
		opening, next, column := all.at(i-3), all.at(i+1), ""
		opens := opening.is("set") || opening.is("where") || opening.is("and") || opening.isSign(",")
		if opens && all.at(i-1).isSign("=") && (next.kind != other || next.isSign(",")) {
			column = all.at(i - 2).name()
			equated++
		}
		markers = append(markers, column)
	}
	// Each of these makes it depend on other rows, or on other values, which rows are meant.
	picksOtherwise := slices.ContainsFunc(all, func(t token) bool {
		return t.isSign("<") || t.isSign(">") || slices.ContainsFunc([]string{"in", "limit", "allow", "group", "contains", "like"}, t.is)
	})
	return markers, equated == all.count("=") && !picksOtherwise
}

// insertedColumns pairs the columns of an INSERT with the values that are a marker and no more.
func insertedColumns(all tokens) (markers []string, plain bool) {
	open := slices.IndexFunc(all, func(t token) bool { return t.isSign("(") })
	closed := slices.IndexFunc(all, func(t token) bool { return t.isSign(")") })
	if open < 0 || closed < open || !all.at(closed+1).is("values") {
		return make([]string, all.count("?")), false
	}
	names, values := all[open+1:closed], all[closed+2:]
	depth, position, paired := 0, 0, 0
	for i, t := range values {
		switch previous, next := values.at(i-1), values.at(i+1); {
		case t.isSign("("), t.isSign("["), t.isSign("{"):
			depth++
		case t.isSign(")"), t.isSign("]"), t.isSign("}"):
			depth--
		case t.isSign(",") && depth == 1:
			position++
		case !t.isSign("?"):
		case depth == 1 && (i == 1 || previous.isSign(",")) && (next.isSign(",") || next.isSign(")")):
			markers = append(markers, names.at(2*position).name())
			paired++
		default:
			markers = append(markers, "")
		}
	}
	return markers, paired == position+1
}
