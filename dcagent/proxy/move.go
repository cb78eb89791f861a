package proxy

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"time"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/frame"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/message"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/reissue"
)

// A driver that sees only the contact point has no other node to turn to. So when
// the node behind it goes, the client keeps its connection and moves to another.
// The proxy repeats no request: those that were lost get an error.

// lastAnswersWait is how long a node that is shutting down has for the requests that it took.
const lastAnswersWait = 250 * time.Millisecond

// What the ledger notes of a request. A read has readNote plus its level.
const (
	loginNote frame.Note = 1
	readNote  frame.Note = 64
)

// errNodeGone marks a failure between two frames, after which the client can go on.
var errNodeGone = errors.New("the node has gone")

func (s *session) noteRead(stream int16, level hold.Level) {
	if int(level) < int(readNote) {
		s.upstream.Ledger.Annotate(stream, readNote+frame.Note(level))
	}
}

// mayMove is false for a connection on which a driver watches several nodes: that
// it breaks is what makes the driver read them again.
func (s *session) mayMove() bool {
	return s.upstream.Ledger != nil && !s.draining.Load() && (s.view.Load() == nil || !s.login.wantsEvents())
}

// pauseRequests keeps further requests from the node, which gets some time for its last answers.
func (p *responsePump) pauseRequests(patience time.Duration) {
	if p.paused {
		return
	}
	// The close also ends a write that the pause would wait for.
	old := p.current()
	time.AfterFunc(patience, func() { _ = old.Close() })
	p.upstream.Pause()
	p.paused = true
}

func (p *responsePump) resumeRequests() {
	if p.paused {
		p.paused = false
		p.upstream.Resume()
	}
}

// move returns an error if the session must end.
func (p *responsePump) move(ctx context.Context, cause error) error {
	if ctx.Err() != nil || !errors.Is(cause, errNodeGone) || errors.Is(cause, os.ErrDeadlineExceeded) || !p.mayMove() {
		return cause
	}
	announced, from := p.paused, p.reached()
	p.pauseRequests(0)
	lost := p.upstream.Ledger.TakeUnanswered()
	for _, note := range lost {
		if note == loginNote {
			return cause
		}
	}
	// A node that is well has hung up on this client for a reason of its own.
	if !announced && p.site.answers(ctx, from, p.version) {
		return cause
	}
	l, err := p.linkElsewhere(ctx, from)
	if err != nil {
		return fmt.Errorf("%w, and no other takes the client: %w", cause, err)
	}
	p.setCurrent(l.out.Conn)
	if ctx.Err() != nil {
		return errors.Join(cause, l.out.Conn.Close())
	}
	p.relay = l.in
	p.upstream.Redirect(&l.out)
	p.resumeRequests()
	p.proxy.metrics.Moved.Inc()
	p.proxy.log.Debug("client moved", "client", p.socket.RemoteAddr(), "from", from, "to", p.reached(), "lost", len(lost))
	for stream, note := range lost {
		if err := p.answerLost(stream, note); err != nil {
			return err
		}
	}
	return nil
}

func (s *session) linkElsewhere(ctx context.Context, gone netip.AddrPort) (*link, error) {
	conn, err := s.site.dialMain(ctx, s.version, gone)
	if err != nil {
		return nil, err
	}
	return s.logIn(ctx, conn, *s.keyspace.Load(), nil)
}

// answerLost ends a request that the node may or may not have run.
func (p *responsePump) answerLost(stream int16, note frame.Note) error {
	if stream <= reissue.FirstStream {
		p.reissues.End(stream, hold.Skipped)
		return nil
	}
	w, _ := p.watched.find(stream)
	p.watched.remove(stream)
	p.fail(p.sampled.take(stream))
	switch w.purpose {
	case surveying:
		w.answer <- nil
		return nil
	case holdingReply:
		p.replies.vacate(1)
	default:
	}
	const text = "the Cassandra node went away before it answered"
	h := frame.Header{Version: p.version, Stream: stream}
	var response []byte
	switch {
	case note < readNote:
		response = message.Error(h, message.ServerError, text+", and may have run this request")
	case p.gocql.Load():
		// Its policies retry only on another host. After UNPREPARED it sends the read again, whatever the id.
		response = message.Unprepared(h, nil)
	default:
		response = message.RetryRead(h, hold.Level(note-readNote), text)
	}
	defer p.answered(1)
	return p.answer(&refusal{nodeGone, response})
}

// attach takes the session's first connection to a node. Only clients of the main listener can move.
func (s *session) attach(conn net.Conn) {
	s.setCurrent(conn)
	if !s.node.IsValid() {
		s.upstream.Ledger = new(frame.Ledger)
	}
}

// current returns the connection to the node that serves the client now.
func (s *session) current() net.Conn { return *s.nodeConn.Load() }

func (s *session) setCurrent(conn net.Conn) { s.nodeConn.Store(&conn) }

func (s *session) reached() netip.AddrPort { return addressOf(s.current().RemoteAddr()) }
