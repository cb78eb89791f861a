package message

import (
	"bytes"

	"github.com/geopcap/geopcap/dcagent/hold"
)

// Parameters is what a QUERY or EXECUTE says about its hold.
type Parameters struct {
	Level hold.Level
	// Continued is true for every page but the first.
	Continued bool
}

// ParseQuery reads a QUERY.
func ParseQuery(message []byte) (text []byte, p Parameters, err error) {
	d := decoder{rest: message}
	text = d.take(d.int())
	p = d.parameters()
	return text, p, d.err
}

// ParseExecute reads an EXECUTE.
func ParseExecute(message []byte) (id []byte, p Parameters, err error) {
	d := decoder{rest: message}
	id = d.string()
	p = d.parameters()
	return id, p, d.err
}

// ParsePrepare reads a PREPARE.
func ParsePrepare(message []byte) (text []byte, err error) {
	d := decoder{rest: message}
	text = d.take(d.int())
	return text, d.err
}

// ParseStartup returns the compression that a STARTUP names, if any.
func ParseStartup(message []byte) (compression string, err error) {
	d := decoder{rest: message}
	for range d.count(d.short()) {
		if key, value := d.string(), d.string(); bytes.EqualFold(key, []byte("COMPRESSION")) {
			compression = string(value)
		}
	}
	return compression, d.err
}

func (d *decoder) parameters() Parameters {
	const values, pageSize, pagingState, namedValues = 0x01, 0x04, 0x08, 0x40
	p := Parameters{Level: hold.Level(d.short())}
	flags := d.byte()
	if flags&pagingState == 0 {
		return p
	}
	if flags&values != 0 {
		for range d.count(d.short()) {
			if flags&namedValues != 0 {
				d.string()
			}
			d.bytes()
		}
	}
	if flags&pageSize != 0 {
		d.int()
	}
	// The flag is not enough: Cassandra takes an empty state for the first page.
	p.Continued = len(d.bytes()) > 0
	return p
}
