package proxy

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/geopcap/geopcap/dcagent/proxy/internal/delay"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/discovery"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/frame"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/message"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/reissue"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/socket"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/upstream"
	"github.com/geopcap/geopcap/internal/dataplane/handover"
	"github.com/geopcap/geopcap/internal/dataplane/proxymetrics"
)

// linger is how long a client has to read its last answers. Closing a socket with
// unread input resets it, which can destroy them.
const linger = 500 * time.Millisecond

var (
	errDrained    = errors.New("the proxy hung up")
	errUnanswered = errors.New("requests were left unanswered")
)

// session joins one client to one node at a time. It has at most four goroutines, whatever it
// holds: for requests, for responses, and for the reads and the replies that have fallen due.
type session struct {
	proxy            *Proxy
	site             *site
	node             netip.AddrPort // of the endpoint that the client came to, if not the main one
	socket           net.Conn       // beneath TLS, so that closing it never waits
	client, upstream frame.Sink
	nodeConn         atomic.Pointer[net.Conn] // see current
	held             *delay.Queue
	replies          *heldReplies
	watched          *watchList
	reissues         *reissue.List
	sampled          sampledReads

	version     byte
	login       login
	awaited     awaitedIDs
	gocql       atomic.Bool
	compression atomic.Uint32 // a frame.Compression
	segmented   atomic.Bool
	view        atomic.Pointer[discovery.View]
	keyspace    atomic.Pointer[string] // as the node confirmed it

	unanswered  atomic.Int64
	draining    atomic.Bool
	handingOver atomic.Bool
	idle        signal // raised while draining, when nothing may be unanswered
	end         context.CancelCauseFunc
}

func newSession(at *site, node netip.AddrPort, conn net.Conn, held *delay.Queue) *session {
	s := &session{proxy: at.proxy, site: at, node: node, socket: socket.Direct(conn), held: held, watched: newWatchList(), idle: newSignal()}
	s.client.Conn = s.socket
	s.keyspace.Store(new(string))
	return s
}

// run returns why the session ended. When shutdown ends, it drains or is handed over.
func (s *session) run(shutdown context.Context, inherited *handover.Client) error {
	opening, giveUp := context.WithCancel(context.WithoutCancel(shutdown))
	defer giveUp()
	defer context.AfterFunc(shutdown, func() {
		if s.site.handover.Begun() {
			time.AfterFunc(openingGrace, giveUp)
		} else {
			giveUp()
		}
	})()
	if inherited != nil {
		requests, responses, err := s.takeOver(opening, inherited)
		if err != nil {
			return err
		}
		return s.pump(shutdown, requests, responses, func(ctx context.Context) error { return requests.resume(ctx, inherited) })
	}
	requests, first, err := s.open(opening)
	if err != nil {
		return err
	}
	return s.pump(shutdown, requests, frame.NewRelay(s.current(), &s.client), func(ctx context.Context) error { return requests.run(ctx, first) })
}

func (s *session) pump(shutdown context.Context, requests *requestPump, responses *frame.Relay, readRequests func(context.Context) error) error {
	var ctx context.Context
	ctx, s.end = context.WithCancelCause(context.WithoutCancel(shutdown))
	requestsEnded := make(chan struct{})
	defer context.AfterFunc(shutdown, func() { s.stop(ctx, requestsEnded) })()
	s.reissues = reissue.NewList(s.proxy.reissues, s.proxy.holds, s.fallBack)
	defer s.reissues.Close()
	s.replies = newHeldReplies(s)
	defer s.replies.close()

	var pumps sync.WaitGroup
	var clientLeft atomic.Bool
	pumps.Go(func() {
		err := readRequests(ctx)
		close(requestsEnded)
		err = requests.handOver(ctx, err)
		clientLeft.Store(errors.Is(err, io.EOF))
		s.end(err)
	})
	pumps.Go(func() { s.end(newResponsePump(s, responses).run(ctx)) })
	pumps.Add(1)
	context.AfterFunc(ctx, func() {
		defer pumps.Done()
		_ = s.current().Close()
		// A write that has succeeded is owed its reply, even if the node has gone since.
		if !clientLeft.Load() && s.replies.deliver(s.proxy.limits.drain) {
			s.closeWrite()
			time.Sleep(linger)
		}
		_ = s.socket.Close()
	})
	s.end(s.releaseReads(ctx))
	pumps.Wait()
	s.failSampled()
	return context.Cause(ctx)
}

// open waits for the first request before it dials, so that a port check costs
// Cassandra nothing and a failure can be told in CQL.
func (s *session) open(shutdown context.Context) (*requestPump, frame.Header, error) {
	defer context.AfterFunc(shutdown, func() { _ = s.socket.Close() })()
	var first frame.Header
	if err := s.socket.SetDeadline(time.Now().Add(s.proxy.limits.greeting)); err != nil {
		return nil, first, err
	}
	if err := s.secure(shutdown); err != nil {
		return nil, first, err
	}
	requests := newRequestPump(s)
	first, err := requests.relay.Next()
	if err != nil {
		return nil, first, err
	}
	if refusal := checkHeader(first); refusal != nil {
		return nil, first, s.turnAway(refusal)
	}
	if err := s.socket.SetDeadline(time.Time{}); err != nil {
		return nil, first, err
	}
	s.version = first.Version
	conn, err := s.site.dial(shutdown, s.node, first.Version)
	if errors.Is(err, upstream.ErrVersion) {
		return nil, first, s.turnAway(&refusal{badVersion, message.UnsupportedVersion(first, first.Version-1)})
	} else if wrong, found := errors.AsType[*upstream.ElsewhereError](err); found {
		return nil, first, s.turnAway(refuse(first, elsewhere, message.ServerError, "no local node can be reached, and an upstream cannot be used: "+wrong.Error()))
	} else if err != nil {
		// The causes are in the log. They name nodes, and this client has not logged in.
		text := "no Cassandra node can be reached"
		if s.node.IsValid() {
			text = "the Cassandra node behind this address cannot be reached"
		}
		return nil, first, s.turnAway(refuse(first, proxymetrics.NoUpstream, message.ServerError, text))
	}
	s.upstream.Conn = socket.Direct(conn)
	s.attach(s.upstream.Conn)
	return requests, first, nil
}

func (s *session) secure(ctx context.Context) error {
	if s.proxy.tls == nil {
		return nil
	}
	conn := tls.Server(s.socket, s.proxy.tls)
	s.client.Conn = conn
	err := conn.HandshakeContext(ctx)
	if err != nil && !errors.Is(err, io.EOF) {
		s.proxy.metrics.Refuse(badTLS)
	}
	return err
}

// turnAway ends a session that has no upstream.
func (s *session) turnAway(r *refusal) error {
	if err := s.answer(r); err != nil {
		return err
	}
	s.closeWrite()
	if s.socket.SetReadDeadline(time.Now().Add(linger)) == nil {
		_, _ = io.Copy(io.Discard, s.socket)
	}
	return fmt.Errorf("refused: %s", r.reason)
}

func (s *session) answer(r *refusal) error {
	s.proxy.metrics.Refuse(r.reason)
	return s.client.Send(r.response)
}

// releaseReads sends held reads as they fall due, until the session ends or has drained.
func (s *session) releaseReads(ctx context.Context) error {
	for {
		select {
		case <-s.held.Ready():
			if err := s.held.Release(s.upstream.Send); err != nil {
				return err
			}
		case <-s.idle:
			if s.unanswered.Load() <= 0 {
				s.closeWrite()
				select {
				case <-ctx.Done():
				case <-time.After(linger):
				}
				return errDrained
			}
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

// drain refuses further requests, and ends the session once the others are answered.
func (s *session) drain() {
	if s.draining.CompareAndSwap(false, true) {
		end := s.end
		time.AfterFunc(s.proxy.limits.drain, func() { end(errUnanswered) })
		s.idle.raise()
	}
}

// answered is called once responses have been written, not before.
func (s *session) answered(requests int64) {
	if s.unanswered.Add(-requests) <= 0 && s.draining.Load() {
		s.idle.raise()
	}
}

func (s *session) closeWrite() {
	if conn, ok := s.client.Conn.(interface{ CloseWrite() error }); ok {
		_ = conn.CloseWrite() // the full close follows
	}
}
