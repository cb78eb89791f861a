package message

import (
	"fmt"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/frame"
)

// Code tells a driver what to do about an error.
type Code int

// The errors that the proxy sends of its own accord.
const (
	ServerError   Code = 0x0000
	ProtocolError Code = 0x000A
	Overloaded    Code = 0x1001
	readTimeout   Code = 0x1200
	Invalid       Code = 0x2200
	unprepared    Code = 0x2500
)

// signature tells the proxy's errors from Cassandra's.
const signature = "geopcap proxy: "

// Error returns the frame that answers a request with an error.
func Error(request frame.Header, code Code, text string) []byte {
	return errorFrame(request, errorBody(code, signature+text))
}

// Unprepared returns the frame that makes a driver prepare a statement again.
func Unprepared(request frame.Header, id []byte) []byte {
	body := errorBody(unprepared, signature+"this statement was not prepared here, or has been forgotten")
	return errorFrame(request, appendString(body, string(id)))
}

// RetryRead returns the frame that makes a driver send a read once more on the same
// connection: a timeout in which enough replicas answered, but none with the data.
func RetryRead(request frame.Header, level hold.Level, text string) []byte {
	const received, required, dataPresent = 1, 1, 0
	body := appendShort(errorBody(readTimeout, signature+text), int(level))
	return errorFrame(request, append(appendInt(appendInt(body, received), required), dataPresent))
}

// SaysShuttingDown reports whether an ERROR is from a node that takes no more requests.
func SaysShuttingDown(message []byte) bool {
	d := decoder{rest: message}
	return Code(d.int()) == Overloaded && string(d.string()) == "Server is shutting down"
}

// UnpreparedID returns the id that an ERROR asks to have prepared again, or nil.
func UnpreparedID(message []byte) []byte {
	d := decoder{rest: message}
	if Code(d.int()) != unprepared {
		return nil
	}
	d.string()
	return d.string()
}

// UnsupportedVersion returns the frame that makes a driver try an older version.
// Drivers match on both halves of its text, and gocql v2 heeds it only in the version that it asked in.
func UnsupportedVersion(request frame.Header, greatest byte) []byte {
	asked := request.Version
	return errorFrame(request, errorBody(ProtocolError, fmt.Sprintf(
		"Invalid or unsupported protocol version (%d); the lowest supported version is %d and the greatest is %d",
		asked, frame.MinVersion, greatest)))
}

func errorBody(code Code, text string) []byte {
	return appendString(appendInt(nil, int(code)), text)
}

func errorFrame(request frame.Header, body []byte) []byte {
	return frame.Header{
		Version: min(request.Version, frame.MaxVersion), Response: true, Stream: request.Stream, Opcode: frame.Error,
	}.Encode(body)
}

// BlamesReplicas reports whether an ERROR says that replicas were missing, slow,
// overloaded or failing, and not that the request or a function in it was wrong.
func BlamesReplicas(message []byte) bool {
	const unavailable, functionFailure, syntaxError = 0x1000, 0x1400, 0x2000
	d := decoder{rest: message}
	code := d.int()
	return code >= unavailable && code < syntaxError && code != functionFailure
}
