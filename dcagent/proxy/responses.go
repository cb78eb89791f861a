package proxy

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/geopcap/geopcap/dcagent/proxy/internal/frame"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/message"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/reissue"
)

// responsePump carries a node's frames to the client. It opens only the few that
// teach the proxy something, or would teach the driver too much.
type responsePump struct {
	*session
	relay        *frame.Relay
	decompressor frame.Decompressor
	// paused is set while requests wait for a move.
	paused bool
}

func newResponsePump(s *session, relay *frame.Relay) *responsePump {
	return &responsePump{
		session:      s,
		relay:        relay,
		decompressor: frame.Decompressor{Limit: frame.MaxBody},
	}
}

func (p *responsePump) run(ctx context.Context) error {
	defer p.resumeRequests()
	for {
		answers, failure := p.forwardBatch()
		if err := p.relay.Flush(); err != nil {
			return err
		}
		p.proxy.metrics.Requests.Add(float64(answers))
		p.answered(answers)
		if failure != nil {
			if err := p.move(ctx, failure); err != nil {
				return err
			}
		}
	}
}

func checkResponse(h frame.Header) error {
	if !h.Response || h.Version < frame.MinVersion || h.Length > frame.MaxBody {
		return errors.New("the node sent something other than a CQL response")
	}
	return nil
}

// next returns a response of which the client has been sent nothing.
func (p *responsePump) next() (frame.Header, error) {
	h, err := p.relay.Next()
	if err == nil {
		if err := checkResponse(h); err != nil {
			return h, err
		}
		err = p.relay.Buffer()
	}
	if err != nil {
		return h, fmt.Errorf("%w: %w", errNodeGone, err)
	}
	return h, nil
}

// inspectError reports true if it has dropped the response. Its request then counts
// as lost, and is answered once the client has moved.
func (p *responsePump) inspectError(h frame.Header) (dropped bool, err error) {
	raw, err := p.relay.Frame()
	if err != nil {
		return false, err
	}
	_, body, _ := p.unwrap(h, raw) // the client gets what cannot be read
	if id := message.UnpreparedID(body); id != nil && h.Stream >= 0 {
		p.awaited.add(id)
	}
	if !message.SaysShuttingDown(body) || !p.mayMove() {
		return false, nil
	}
	p.pauseRequests(lastAnswersWait)
	return true, p.relay.Drop()
}

// forwardBatch waits for one frame, and takes those that came with it too.
func (p *responsePump) forwardBatch() (answers int64, err error) {
	for more := true; more; more = p.relay.Ready() {
		h, err := p.next()
		if err != nil {
			return answers, err
		}
		if h.Opcode == frame.Error {
			if dropped, err := p.inspectError(h); err != nil {
				return answers, err
			} else if dropped {
				continue
			}
		}
		p.upstream.Ledger.Forget(h.Stream)
		if h.Stream <= reissue.FirstStream {
			if forClient, err := p.endReissue(&h); err != nil {
				return answers, err
			} else if !forClient {
				continue
			}
			p.upstream.Ledger.Forget(h.Stream)
		}
		w, watched := p.watched.find(h.Stream)
		if err := p.route(h, w, watched); err != nil {
			return answers, err
		}
		if h.Stream >= 0 && w.purpose != surveying {
			answers++
		}
	}
	return answers, nil
}

func (p *responsePump) route(h frame.Header, w watch, watched bool) error {
	if w.purpose == surveying {
		return p.deliver(h, w.answer)
	}
	if w.purpose == holdingReply {
		return p.holdReply(h, w.hold)
	}
	if watched && w.purpose == starting && (h.Opcode == frame.Ready || h.Opcode == frame.Authenticate) {
		return p.startSegments(h)
	}
	if err := p.sampleAnswer(h); err != nil {
		return err
	}
	open := h.Opcode == frame.Event || h.Opcode == frame.Supported ||
		watched && h.Opcode == frame.Result && w.purpose != pinningKeyspace

	var preamble []byte
	var change edit
	var unreadable error
	if open {
		raw, err := p.relay.Frame()
		if err != nil {
			return err
		}
		preamble, change, unreadable = p.inspect(h, raw, w)
	}
	// After its lesson is stored, and before the client can use the stream again.
	if watched {
		p.watched.remove(h.Stream)
	}

	switch {
	case unreadable != nil:
		// Passed on, it might show an address or lead to reads that are not held.
		p.proxy.log.Warn("cannot read a response", "upstream", p.reached(), "error", unreadable)
		if h.Stream < 0 {
			return p.relay.Drop()
		}
		return p.replace(message.Error(h, message.ServerError, "cannot read Cassandra's response: "+unreadable.Error()))
	case change.hide:
		return p.relay.Drop()
	case change.message != nil:
		h.Flags &^= frame.Compressed
		return p.replace(h.Encode(slices.Concat(preamble, change.message)))
	default:
		return p.relay.Pass()
	}
}

// deliver takes the answer to a statement of the proxy's own.
func (p *responsePump) deliver(h frame.Header, answer chan<- *message.Rows) error {
	raw, err := p.relay.Frame()
	if err != nil {
		return err
	}
	rows := p.rowsIn(h, raw)
	p.watched.remove(h.Stream)
	answer <- rows
	return p.relay.Drop()
}

// startSegments passes the last frame that travels bare.
func (p *responsePump) startSegments(h frame.Header) error {
	if err := errors.Join(p.relay.Pass(), p.relay.Flush()); err != nil {
		return err
	}
	compression := frame.Compression(p.compression.Load())
	p.client.StartSegments(compression)
	p.relay.StartSegments(compression)
	p.segmented.Store(true)
	p.watched.remove(h.Stream)
	return nil
}

func (p *responsePump) replace(response []byte) error {
	if err := p.relay.Drop(); err != nil {
		return err
	}
	return p.client.Send(response)
}
