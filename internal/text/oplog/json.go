package oplog

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/go-json-experiment/json/jsontext"
)

// jsonReader reads tokens, since encoding/json's structs alone would take more time
// than the rest of an analysis.
type jsonReader struct {
	*reader
	tokens *jsontext.Decoder
	// keys remembers the first few. They mostly come in the same order, so next is tried first.
	keys []key
	next int
	// text holds the fields of one object, so that they cost one allocation.
	text []byte
}

// key is a column with its JSON text.
type key struct {
	column
	quoted string
}

// readJSON reads objects, one after another or in arrays.
func (r *reader) readJSON() error {
	r.clock.numbers = r.file.Numbers()
	// Repeated keys are looked for below, where "Op" also repeats "op".
	j := jsonReader{reader: r, tokens: jsontext.NewDecoder(r.file, jsontext.AllowDuplicateNames(true))}
	for {
		r.file.EndRecord()
		token, err := j.tokens.ReadToken()
		rec := record{line: r.file.Line()}
		switch kind := token.Kind(); {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
		case kind == '{':
			err = j.readObject(&rec)
		case kind == ']' || (kind == '[' && j.tokens.StackDepth() == 1):
			continue
		default:
			err = fmt.Errorf("got %.80q, want an object for each operation", token.String())
		}
		if syntax, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
			err = fmt.Errorf("broken JSON: %w", syntax.Err)
		}
		if err != nil {
			return r.file.ErrorAt(rec.line, err)
		}
		if err := r.take(&rec); err != nil {
			return err
		}
	}
}

func (j *jsonReader) readObject(rec *record) error {
	var spans [fieldCount]struct {
		from, to, rank int
		seen           bool
	}
	for j.text, j.next = j.text[:0], 0; j.tokens.PeekKind() != '}'; {
		c, err := j.readKey()
		if err != nil {
			return err
		}
		value, err := j.tokens.ReadValue()
		if err != nil {
			return err
		} else if c.field == noField || (c.rank > 0 || c.field == fieldDuration) && (value.Kind() == '{' || value.Kind() == '[') {
			continue
		}
		span := &spans[c.field]
		if span.seen && span.rank == c.rank {
			return fmt.Errorf("%s is given twice: want it once", c.field)
		} else if span.seen && span.rank < c.rank {
			continue
		}
		span.seen, span.rank, span.from, rec.unit[c.field] = true, c.rank, len(j.text), c.unit
		if j.text, err = appendScalar(j.text, value); err != nil {
			return fmt.Errorf("%s: %w", c.field, err)
		}
		span.to = len(j.text)
	}
	text := string(j.text)
	for f, span := range spans {
		rec.text[f] = text[span.from:span.to]
		// Encoders leave out what is empty: the value of a missing key, the end of what got no answer.
		if f := field(f); !span.seen && f < requiredFields && f != fieldValue && f != fieldEnd {
			return fmt.Errorf("%s is missing: want op, key, value, start and end", f)
		}
	}
	_, err := j.tokens.ReadToken()
	return err
}

func (j *jsonReader) readKey() (column, error) {
	const mostRemembered, longestRemembered = 256, 256
	quoted, err := j.tokens.ReadValue()
	if err != nil {
		return column{}, err
	}
	for range j.keys {
		if j.next == len(j.keys) {
			j.next = 0
		}
		known := &j.keys[j.next]
		if j.next++; known.quoted == string(quoted) {
			return known.column, nil
		}
	}
	heading, err := jsontext.AppendUnquote(nil, quoted)
	c := columnOf(string(heading))
	if c.field == noField {
		j.ignore(j.file.Line(), string(heading))
	}
	if len(j.keys) < mostRemembered && len(quoted) < longestRemembered {
		j.keys = append(j.keys, key{c, string(quoted)})
	}
	return c, err
}

// appendScalar keeps a number's digits as they are written.
func appendScalar(to []byte, value jsontext.Value) ([]byte, error) {
	switch value.Kind() {
	case 'n':
		return to, nil
	case '"':
		if bytes.IndexByte(value, '\\') >= 0 {
			return jsontext.AppendUnquote(to, value)
		}
		value = value[1 : len(value)-1]
	case '{', '[':
		return to, fmt.Errorf("got %.80q, want text or a number", []byte(value))
	}
	return append(to, value...), nil
}
