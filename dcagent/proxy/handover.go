package proxy

import (
	"context"
	"errors"
	"net"
	"os"
	"time"

	"github.com/geopcap/geopcap/dcagent/proxy/internal/frame"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/message"
	"github.com/geopcap/geopcap/internal/dataplane/handover"
)

// In a handover each session stops reading, answers what it has read, and leaves its
// client's socket to the next program, which logs in to a node anew. The keys of a
// TLS connection cannot be passed on, so those are drained as in any shutdown.

const (
	// openingGrace lets a client that has just connected be handed over with the rest.
	openingGrace = 500 * time.Millisecond
	handoverPoll = time.Millisecond
)

var errHandedOver = errors.New("the client was handed over")

// leaveListeners is called while the endpoints are still open.
func (s *site) leaveListeners() {
	s.handover.Leave(func(state *handover.State) {
		state.Roster.Reached, state.Roster.Members = s.proxy.roster.Export()
		if home := s.home.Load(); home != nil {
			state.Home = *home
		}
		if s.endpoints == nil {
			return
		}
		for node, listener := range s.endpoints.Listeners() {
			if kept, err := handover.Keep(listener); err != nil {
				s.proxy.log.Warn("cannot hand over the listener of a node", "node", node, "error", err)
			} else {
				state.Endpoints[node] = kept
			}
		}
	})
}

// inherit takes what a predecessor left, and calls serve for each of its clients.
func (s *site) inherit(serve func(net.Conn, *handover.Client)) {
	state := s.handover.TakeInherited()
	s.proxy.roster.Import(state.Roster.Reached, state.Roster.Members)
	if state.Home.IsValid() && s.endpoints != nil {
		s.home.Store(new(state.Home))
	}
	// The endpoints come first, since a client may ask for the peers at once.
	for node, socket := range state.Endpoints {
		switch listener, err := socket.Listener(); {
		case err != nil:
			s.proxy.log.Warn("cannot take over the listener of a node", "node", node, "error", err)
		case s.endpoints == nil:
			_ = listener.Close()
		default:
			s.endpoints.Adopt(node, listener, addressOf(listener.Addr()))
		}
	}
	for _, client := range state.Clients {
		switch conn, err := client.Socket.Conn(); {
		case err != nil:
			s.proxy.log.Warn("cannot take over a client", "error", err)
		case s.proxy.tls != nil:
			_ = conn.Close() // TLS has been turned on
		default:
			serve(conn, &client)
		}
	}
}

// stop is how a session takes the shutdown.
func (s *session) stop(ctx context.Context, requestsEnded <-chan struct{}) {
	if !s.site.handover.Begun() || s.proxy.tls != nil {
		s.drain()
		return
	}
	s.handingOver.Store(true)
	time.AfterFunc(s.proxy.limits.drain, func() { s.end(errUnanswered) })
	// The pump sets deadlines of its own, which may undo one of these.
	for tick := time.Tick(handoverPoll); ; {
		_ = s.socket.SetReadDeadline(time.Now())
		select {
		case <-tick:
		case <-requestsEnded:
			return
		case <-ctx.Done():
			return
		}
	}
}

// handOver takes the error that ended the pump, and returns why the session ends.
func (p *requestPump) handOver(ctx context.Context, cause error) error {
	if !p.handingOver.Load() || !errors.Is(cause, os.ErrDeadlineExceeded) {
		return cause
	}
	p.answered(1) // the request that was cut short is the successor's to read
	for tick := time.Tick(handoverPoll); p.unanswered.Load() > 0; {
		select {
		case <-tick:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
	client := handover.Client{Node: p.node, Version: p.version, Keyspace: *p.keyspace.Load(), SeesPeers: p.view.Load() != nil, ReadPorts: p.readPorts}
	var err error
	if client.Unread, client.Unopened, err = p.relay.Unread(); err != nil {
		return err
	}
	if client.Login, err = p.login.recorded(); err != nil {
		return err
	}
	if client.Socket, err = handover.Keep(p.socket); err != nil {
		return err
	}
	p.site.handover.Leave(func(state *handover.State) { state.Clients = append(state.Clients, client) })
	return errHandedOver
}

// takeOver stands in for open, and returns what reads the requests and the node's responses.
func (s *session) takeOver(ctx context.Context, client *handover.Client) (*requestPump, *frame.Relay, error) {
	s.version = client.Version
	s.keyspace.Store(&client.Keyspace)
	requests := newRequestPump(s)
	requests.readPorts = client.ReadPorts
	for _, request := range client.Login {
		s.login.record(request)
		if h := frame.ParseHeader(request); h.Opcode == frame.Startup {
			_, body, err := message.Split(h, request[frame.HeaderSize:])
			if err = errors.Join(err, s.noteStartup(body)); err != nil {
				return nil, nil, err
			}
			s.segmented.Store(h.Version >= frame.SegmentVersion)
		}
	}
	conn, err := s.site.dial(ctx, s.node, s.version)
	if err != nil {
		return nil, nil, err
	}
	l, err := s.logIn(ctx, conn, client.Keyspace, nil)
	if err != nil {
		s.proxy.log.Warn("cannot log in again for a client that was handed over", "client", s.socket.RemoteAddr(), "error", err)
		return nil, nil, err
	}
	s.upstream.Redirect(&l.out)
	s.attach(l.out.Conn)
	if compression := frame.Compression(s.compression.Load()); s.segmented.Load() {
		s.client.StartSegments(compression)
		requests.relay.StartSegments(compression)
	}
	requests.relay.Preload(client.Unread, client.Unopened)
	return requests, l.in, nil
}

// resume is run for a client that was handed over.
func (p *requestPump) resume(ctx context.Context, client *handover.Client) error {
	// Events can be translated only with a view. No stream is in use yet.
	if client.SeesPeers {
		if err := p.renewView(ctx, frame.Header{Version: p.version}, ""); err != nil {
			return err
		}
	}
	h, err := p.relay.Next()
	if err != nil {
		p.unanswered.Add(1) // as run counts what it could not read
		return err
	}
	return p.run(ctx, h)
}
