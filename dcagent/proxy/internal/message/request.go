package message

import (
	"strings"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/frame"
)

// Parameters is what a QUERY, EXECUTE or BATCH says beside its statements.
type Parameters struct {
	Level hold.Level
	// Continued is true for every page but the first.
	Continued bool
	// Keyspace, from version 5 on, stands in for the connection's.
	Keyspace []byte
}

// ParseQuery reads a QUERY.
func ParseQuery(version byte, message []byte) (text []byte, p Parameters, err error) {
	d := decoder{rest: message}
	text = d.take(d.int())
	p = d.parameters(version)
	return text, p, d.err
}

// Query returns the frame that runs a statement without values or paging.
func Query(version byte, stream int16, text string) []byte {
	body := append(appendShort(appendBytes(nil, []byte(text)), int(hold.One)), 0)
	if version >= 5 {
		body = append(body, 0, 0, 0)
	}
	return frame.Header{Version: version, Stream: stream, Opcode: frame.Query}.Encode(body)
}

// ParseExecute reads an EXECUTE.
func ParseExecute(version byte, message []byte) (id []byte, p Parameters, err error) {
	d := decoder{rest: message}
	id = d.statementID(version)
	p = d.parameters(version)
	return id, p, d.err
}

// ParsePrepare reads a PREPARE. The keyspace is empty unless the request names one.
func ParsePrepare(version byte, message []byte) (text, keyspace []byte, err error) {
	const withKeyspace = 0x01
	d := decoder{rest: message}
	text = d.take(d.int())
	if version >= 5 && d.int()&withKeyspace != 0 {
		keyspace = d.string()
	}
	return text, keyspace, d.err
}

// ParseStartup returns the compression that a STARTUP names, if any, and the driver.
// Without the option, which is not the same as with an empty one, the driver is "unknown".
func ParseStartup(message []byte) (compression, driver string, err error) {
	d, driver := decoder{rest: message}, "unknown"
	for range d.count(d.short()) {
		switch key, value := d.string(), d.string(); strings.ToUpper(string(key)) {
		case "COMPRESSION":
			compression = string(value)
		case "DRIVER_NAME":
			driver = string(value)
		}
	}
	return compression, driver, d.err
}

func (d *decoder) parameters(version byte) Parameters {
	const values, pageSize, pagingState, serialLevel, timestamp, namedValues, keyspace = 0x01, 0x04, 0x08, 0x10, 0x20, 0x40, 0x80
	p := Parameters{Level: hold.Level(d.short())}
	var flags int
	if version >= 5 {
		flags = d.int()
	} else {
		flags = int(d.byte()) &^ keyspace
	}
	if flags&(pagingState|keyspace) == 0 {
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
	p.Continued = flags&pagingState != 0 && len(d.bytes()) > 0
	if flags&keyspace == 0 {
		return p
	}
	if flags&serialLevel != 0 {
		d.short()
	}
	if flags&timestamp != 0 {
		d.take(8)
	}
	p.Keyspace = d.string()
	return p
}
