package message

import "errors"

// Value is bound to a marker.
type Value struct {
	// Bytes are nil for null.
	Bytes []byte
	Unset bool
}

// IsScalar is false for a collection, a tuple or a user type, which Cassandra may return otherwise than it got them.
func (t Type) IsScalar() bool {
	const firstCollection = 0x20
	return len(t) == 2 && t[1] < firstCollection
}

// AppendValues adds the values of an EXECUTE to a list.
func AppendValues(list []Value, version byte, message []byte) ([]Value, error) {
	const values, namedValues = 0x01, 0x40
	d := decoder{rest: message}
	d.statementID(version)
	d.short()
	if version >= 5 {
		d.take(3) // the flags have four bytes
	}
	switch flags := d.byte(); {
	case flags&namedValues != 0:
		return list, errors.New("the values are named, and so in no known order")
	case flags&values != 0:
		list = d.values(list)
	}
	return list, d.err
}

// WalkBatch calls visit with each statement of a BATCH, which has either a text or an id, and
// returns the parameters that follow them. The values are valid during the call.
func WalkBatch(version byte, message []byte, visit func(text, id []byte, values []Value)) (Parameters, error) {
	var list []Value
	return walkBatch(version, message, func(text, id, values []byte) {
		d := decoder{rest: values}
		list = d.values(list[:0])
		visit(text, id, list)
	})
}

// BatchStatements is [WalkBatch] without the values. It does not allocate.
func BatchStatements(version byte, message []byte, visit func(text, id []byte)) (Parameters, error) {
	return walkBatch(version, message, func(text, id, _ []byte) { visit(text, id) })
}

func walkBatch(version byte, message []byte, visit func(text, id, values []byte)) (Parameters, error) {
	d := decoder{rest: message}
	d.byte()
	for range d.count(d.short()) {
		var text, id []byte
		if prepared := d.byte() != 0; prepared {
			id = d.string()
		} else {
			text = d.take(d.int())
		}
		values := d.rest
		for range d.count(d.short()) {
			d.bytes()
		}
		if d.err != nil {
			break
		}
		visit(text, id, values)
	}
	p := d.parameters(version)
	return p, d.err
}

func (d *decoder) values(list []Value) []Value {
	const null = -1
	for range d.count(d.short()) {
		if n := d.int(); n >= 0 {
			list = append(list, Value{Bytes: d.take(n)})
		} else {
			list = append(list, Value{Unset: n != null})
		}
	}
	return list
}
