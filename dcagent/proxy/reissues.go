package proxy

import (
	"errors"
	"time"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/frame"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/message"
	"github.com/geopcap/geopcap/pcap"
)

// raise sends a read at its plan's level, after the hold there. It reports false,
// and leaves the read to the caller, if there is no such level or no room for a reissue.
func (p *requestPump) raise(h frame.Header, raw []byte, table pcap.Table, plan hold.Plan, unqualified bool) (bool, error) {
	if plan.Raise.Level == hold.Any {
		return false, nil
	}
	// From here on the read can fall back, so what was passed before it must have left.
	if err := p.relay.Flush(); err != nil {
		return true, err
	}
	if unqualified {
		p.watched.add(h.Stream, watch{purpose: pinningKeyspace})
	}
	now := time.Now()
	stream, ok := p.reissues.Raise(table, h.Stream, raw, plan, now)
	if !ok {
		if unqualified {
			p.watched.remove(h.Stream)
		}
		return false, nil
	}
	h.Stream = stream
	raised, err := p.atLevel(h, raw, plan.Raise.Level)
	switch {
	case err == nil && plan.Raise.Hold <= 0:
		if err := p.upstream.Send(raised); err != nil {
			return true, err
		}
	case err == nil && p.held.Hold(raised, now.Add(plan.Raise.Hold)) == nil:
		p.proxy.metrics.Held(plan.Raise.Hold)
	default:
		p.reissues.End(stream, hold.Skipped)
	}
	return true, p.relay.Drop()
}

// repair repeats a read at ALL, where Cassandra mends the replicas that differ.
func (p *requestPump) repair(h frame.Header, raw []byte, table pcap.Table) error {
	stream, ok := p.reissues.Repair(table)
	if !ok {
		return nil
	}
	// A trace would be written that nobody knows of.
	h.Stream, h.Flags = stream, h.Flags&^frame.Tracing
	repeated, err := p.atLevel(h, raw, hold.All)
	if err != nil {
		p.reissues.End(stream, hold.Skipped)
		return nil //nolint:nilerr // the client's own read is on its way
	}
	return errors.Join(p.relay.Flush(), p.upstream.Send(repeated))
}

// atLevel returns a read with another header and level, valid until the next call.
func (p *requestPump) atLevel(h frame.Header, raw []byte, level hold.Level) ([]byte, error) {
	const mostKept = 4 << 10
	body, err := p.decompressor.Body(raw, frame.Compression(p.compression.Load()))
	if err != nil {
		return nil, err
	}
	rewritten, err := message.AppendAtLevel(p.rewritten[:0], h, body, level)
	if cap(rewritten) <= mostKept {
		p.rewritten = rewritten
	}
	return rewritten, err
}

// fallBack sends a read that could not be raised as it came.
func (s *session) fallBack(original []byte) {
	if err := s.upstream.Send(original); err != nil {
		s.end(err)
	}
}

// endReissue takes the node's answer to a reissue. It drops it, unless it is the rows of
// a raised read: those move to the client's stream, which h then has, and go on as any answer.
func (p *responsePump) endReissue(h *frame.Header) (forClient bool, err error) {
	result := hold.Answered
	if h.Opcode != frame.Result {
		raw, err := p.relay.Frame()
		if err != nil {
			return false, err
		}
		result = hold.Failed
		if _, body, err := p.unwrap(*h, raw); err == nil && message.BlamesReplicas(body) {
			result = hold.Unavailable
		}
	}
	if h.Stream, forClient = p.reissues.End(h.Stream, result); !forClient {
		return false, p.relay.Drop()
	}
	p.relay.Restream(h.Stream)
	return true, nil
}
