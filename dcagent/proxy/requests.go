package proxy

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/discovery"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/frame"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/message"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/statement"
	"github.com/geopcap/geopcap/internal/dataplane/proxymetrics"
	"github.com/geopcap/geopcap/pcap"
)

// requestPump passes, holds or refuses each request of a session.
type requestPump struct {
	*session
	relay        *frame.Relay
	decompressor frame.Decompressor
	recent       recentStatements
	rewritten    []byte       // see atLevel
	targets      []pcap.Table // see writeTo
	bodyBytes    int          // of the current request, uncompressed
	// drawn is the current request, if that is a sampled read.
	drawn *sampledRead
	// readPorts is set once the driver has read system.peers_v2, which not every node has.
	readPorts, hasPeersV2 bool
	// located is set by the first statement, and remote if its node is in another datacenter.
	located, remote bool
}

func newRequestPump(s *session) *requestPump {
	p := &requestPump{
		session:      s,
		relay:        frame.NewRelay(s.client.Conn, &s.upstream),
		decompressor: frame.Decompressor{Limit: s.proxy.limits.requestBytes, Budget: &s.proxy.buffers},
	}
	p.relay.Budget = &s.proxy.buffers
	return p
}

// run starts with a header that has been read already.
func (p *requestPump) run(ctx context.Context, h frame.Header) error {
	defer p.relay.Release()
	version := p.version
	for {
		// Counted before route looks at draining, so that a drain cannot miss it.
		p.unanswered.Add(1)
		if refusal := checkHeader(h); refusal != nil {
			return p.abandon(refusal)
		}
		if h.Version != version {
			text := fmt.Sprintf("got protocol version %d on a connection of version %d", h.Version, version)
			return p.abandon(refuse(frame.Header{Version: version, Stream: h.Stream}, malformed, message.ProtocolError, text))
		}
		err := p.route(ctx, h)
		p.decompressor.Release()
		p.drawn = nil
		if err == nil {
			if h, err = p.relay.Next(); err != nil {
				// Whatever came is owed an answer, as a request would be.
				h = frame.Header{Version: version}
				p.unanswered.Add(1)
			}
		}
		if errors.Is(err, frame.ErrCorrupt) {
			return p.abandon(refuseBody(h, err))
		} else if err != nil {
			return err
		}
	}
}

// abandon gives up on the client's input, but lets its earlier requests finish.
func (p *requestPump) abandon(r *refusal) error {
	if err := errors.Join(p.relay.Flush(), p.answer(r)); err != nil {
		return err
	}
	p.answered(1)
	p.drain()
	_, _ = io.Copy(io.Discard, p.socket)
	return fmt.Errorf("refused: %s", r.reason)
}

func (p *requestPump) route(ctx context.Context, h frame.Header) error {
	if limit := p.proxy.limits.requestBytes; int(h.Length) > limit {
		return p.reject(refuse(h, tooLarge, message.Invalid,
			fmt.Sprintf("request is too large: %d bytes, and the limit is %d", h.Length, limit)))
	}
	// Read whole, or a slow client would keep its own held reads from the node.
	raw, err := p.relay.Frame()
	if errors.Is(err, frame.ErrBusy) {
		return p.reject(refuseBody(h, err))
	} else if err != nil {
		return err
	}
	if p.draining.Load() {
		return p.reject(refuse(h, shuttingDown, message.Overloaded, "shutting down"))
	}
	if _, taken := p.watched.find(h.Stream); taken {
		return p.reject(refuse(h, malformed, message.ProtocolError, fmt.Sprintf("stream %d is in use", h.Stream)))
	}
	switch h.Opcode {
	case frame.Query, frame.Execute, frame.Prepare, frame.Batch:
		return p.routeStatement(ctx, h, raw)
	case frame.Startup:
		return p.routeByBody(ctx, h, raw)
	case frame.AuthResponse, frame.Register:
		return p.passLogin(h, raw)
	default:
		return p.relay.Pass()
	}
}

func (p *requestPump) routeStatement(ctx context.Context, h frame.Header, raw []byte) error {
	if !p.located {
		p.located = true
		if refusal, err := p.checkDatacenter(ctx, h); err != nil {
			return err
		} else if refusal != nil {
			defer p.drain()
			return p.reject(refusal)
		}
	}
	if h.Opcode == frame.Batch {
		return p.batch(ctx, h, raw)
	}
	return p.routeByBody(ctx, h, raw)
}

func (p *requestPump) routeByBody(ctx context.Context, h frame.Header, raw []byte) error {
	body, err := p.decompressor.Body(raw, frame.Compression(p.compression.Load()))
	if err != nil {
		return p.reject(refuseBody(h, err))
	}
	if _, body, err = message.Split(h, body); err != nil {
		return p.passUnclassified()
	}
	p.bodyBytes = len(body)
	switch h.Opcode {
	case frame.Query:
		return p.query(ctx, h, raw, body)
	case frame.Execute:
		return p.execute(ctx, h, raw, body)
	case frame.Prepare:
		return p.prepare(ctx, h, raw, body)
	default:
		return p.startup(ctx, h, raw, body)
	}
}

func (p *requestPump) prepare(ctx context.Context, h frame.Header, raw, body []byte) error {
	text, keyspace, err := message.ParsePrepare(h.Version, body)
	if err != nil {
		return p.passUnclassified()
	}
	var former string
	if len(keyspace) == 0 {
		if former, err = p.formerKeyspace(ctx, h, text); err != nil {
			return err
		}
		keyspace = []byte(former)
	}
	s := classify(text, keyspace)
	if s.shape = new(statement.ShapeOf(text)); s.shape.Table.Name != "" && s.shape.Table.Keyspace == "" {
		s.shape.Table.Keyspace = string(keyspace)
	}
	if s.Kind == statement.Write {
		s.written = statement.Targets(nil, text)
		qualify(s.written, string(keyspace))
	}
	if former != "" {
		return p.prepareIn(ctx, former, h, raw, s)
	}
	p.watched.add(h.Stream, watch{purpose: preparing, statement: s})
	return p.relay.Pass()
}

func (p *requestPump) query(ctx context.Context, h frame.Header, raw, body []byte) error {
	text, parameters, err := message.ParseQuery(h.Version, body)
	if err != nil {
		return p.passUnclassified()
	}
	s := classify(text, parameters.Keyspace)
	p.sampleQuery(h, text, s, parameters)
	if s.Kind == statement.Write && !s.OptedOut {
		return p.writeTo(ctx, h, statement.Targets(p.targets, text), parameters)
	}
	return p.dispatch(ctx, h, raw, s, parameters)
}

// classify takes the keyspace that a request names beside its text, if any.
func classify(text, keyspace []byte) knownStatement {
	class := statement.Classify(text)
	if class.Kind == statement.Select && class.Table.Keyspace == "" {
		class.Table.Keyspace = string(keyspace)
	}
	return knownStatement{Class: class}
}

func (p *requestPump) execute(ctx context.Context, h frame.Header, raw, body []byte) error {
	id, parameters, err := message.ParseExecute(h.Version, body)
	if err != nil {
		return p.passUnclassified()
	}
	known, found := p.recent.find(p.proxy.prepared, id)
	if !found {
		// The node may know it, and would then answer a read that was never held.
		return p.askToPrepare(h, id)
	}
	p.sampleExecute(h, body, known.access, parameters.Level)
	return p.dispatch(ctx, h, raw, known, parameters)
}

func (p *requestPump) dispatch(ctx context.Context, h frame.Header, raw []byte, s knownStatement, parameters message.Parameters) error {
	switch s.Kind {
	case statement.Select:
		return p.read(ctx, h, raw, s, parameters)
	case statement.Write:
		return p.write(ctx, h, s.written, s.OptedOut, parameters.Level)
	case statement.Use:
		return p.use(ctx, h)
	case statement.Unknown:
		return p.passUnclassified()
	default:
		return p.relay.Pass()
	}
}

func (p *requestPump) read(ctx context.Context, h frame.Header, raw []byte, s knownStatement, parameters message.Parameters) error {
	unqualified := s.Table.Keyspace == ""
	if unqualified {
		s.Table.Keyspace = *p.keyspace.Load()
	}
	if discovery.Describes(s.Table) {
		return p.describe(ctx, h, s, parameters.Level)
	}
	p.noteRead(h.Stream, parameters.Level)
	if p.remote && !pcap.IsSystemKeyspace(s.Table.Keyspace) {
		p.countRemoteRead()
	}
	var plan hold.Plan
	switch {
	case s.Table.Keyspace == "", s.OptedOut && parameters.Continued:
		return p.relay.Pass()
	case s.OptedOut:
		p.proxy.metrics.OptedOut.Inc()
		return p.relay.Pass()
	case parameters.Continued:
		plan, p.drawn = p.proxy.holds.PlanLaterPage(s.Table, parameters.Level), nil
	default:
		plan = p.proxy.holds.Plan(s.Table, parameters.Level)
	}
	raised, err := p.raise(h, raw, s.Table, plan, unqualified)
	if !raised {
		// A raised read is no sample of what a hold does at the client's level.
		p.awaitDrawn(plan.Hold)
		err = p.passOrHold(h, raw, plan.Hold, unqualified)
	}
	if err != nil || !plan.Repair {
		return err
	}
	return p.repair(h, raw, s.Table)
}

func (p *requestPump) countRemoteRead() {
	p.proxy.metrics.RemoteReads.Inc()
	p.proxy.remoteRead.Do(func() {
		p.proxy.log.Warn("a driver reads in another datacenter, where no SLA is kept for it: unless it is failing over, "+
			"tell it the local datacenter, or hide the others with --proxy-local-only", "client", p.socket.RemoteAddr(), "node", p.node)
	})
}

func (p *requestPump) passOrHold(h frame.Header, raw []byte, hold time.Duration, unqualified bool) error {
	if hold <= 0 {
		return p.relay.Pass()
	}
	if unqualified {
		p.watched.add(h.Stream, watch{purpose: pinningKeyspace})
	}
	if err := p.held.Hold(raw, time.Now().Add(hold)); err != nil {
		p.watched.remove(h.Stream)
		p.upstream.Ledger.Forget(h.Stream)
		return p.reject(refuse(h, proxymetrics.TooMuchHeld, message.Overloaded, err.Error()))
	}
	p.proxy.metrics.Held(hold)
	return p.relay.Drop()
}

// use is a barrier. A node runs a connection's requests side by side, so sending
// them in order is not enough: held reads that need the old keyspace are answered
// first, and later requests wait to learn the new one.
func (p *requestPump) use(ctx context.Context, h frame.Header) error {
	if err := p.settle(ctx); err != nil {
		return err
	}
	p.watched.add(h.Stream, watch{purpose: switchingKeyspace})
	if err := p.relay.Pass(); err != nil {
		return err
	}
	return p.settle(ctx)
}

func (p *requestPump) settle(ctx context.Context) error {
	if err := p.relay.Flush(); err != nil {
		return err
	}
	return p.watched.settle(ctx)
}

// passUnclassified leaves the verdict on a request to the node.
func (p *requestPump) passUnclassified() error {
	p.proxy.metrics.Unclassified.Inc()
	return p.relay.Pass()
}

func (p *requestPump) reject(r *refusal) error {
	p.failDrawn()
	err := p.answer(r)
	p.answered(1)
	// A drained session has stopped writing, and reads on only to spare the client a reset.
	if err != nil && !p.draining.Load() {
		return err
	}
	return p.relay.Drop()
}
