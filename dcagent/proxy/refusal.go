package proxy

import (
	"errors"
	"fmt"

	"github.com/geopcap/geopcap/dcagent/proxy/internal/frame"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/message"
	"github.com/geopcap/geopcap/internal/dataplane/proxymetrics"
)

// refusal is the proxy's own answer to a request that Cassandra will not see.
type refusal struct {
	reason   proxymetrics.Reason
	response []byte
}

func refuse(request frame.Header, why proxymetrics.Reason, code message.Code, text string) *refusal {
	return &refusal{why, message.Error(request, code, text)}
}

// refuseBody answers a request whose body could not be had.
func refuseBody(h frame.Header, err error) *refusal {
	switch {
	case errors.Is(err, frame.ErrTooLarge):
		return refuse(h, tooLarge, message.Invalid, err.Error())
	case errors.Is(err, frame.ErrBusy):
		return refuse(h, tooMuchBuffered, message.Overloaded, err.Error())
	default:
		return refuse(h, malformed, message.ProtocolError, err.Error())
	}
}

// checkHeader refuses a header after which the start of the next frame is in doubt.
func checkHeader(h frame.Header) *refusal {
	switch {
	case h.Version < frame.MinVersion || h.Version > frame.MaxVersion:
		return &refusal{badVersion, message.UnsupportedVersion(h, frame.MaxVersion)}
	case h.Response:
		return refuse(h, malformed, message.ProtocolError, "got a response, want a request")
	case h.Stream < 0:
		return refuse(h, malformed, message.ProtocolError, fmt.Sprintf("got stream %d, want 0 or more", h.Stream))
	case h.Length > frame.MaxBody:
		return refuse(h, tooLarge, message.ProtocolError,
			fmt.Sprintf("got a frame of %d bytes, and the protocol allows %d", h.Length, frame.MaxBody))
	}
	return nil
}
