package proxy

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/geopcap/geopcap/dcagent/proxy/internal/discovery"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/frame"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/message"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/socket"
)

const (
	// longestLogin is far more than a STARTUP, a password and a REGISTER take.
	longestLogin = 16 << 10
	// loginTimeout allows for a node that hashes the passwords of many clients at once.
	loginTimeout = 10 * time.Second
)

// login has the requests with which a client set up its connection, so that the
// proxy can set up another like it. Only a login without challenges can be repeated.
type login struct {
	mu       sync.Mutex
	requests [][]byte
	bytes    int
}

func (l *login) record(request []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.bytes += len(request); l.bytes <= longestLogin {
		l.requests = append(l.requests, slices.Clone(request))
	}
}

func (l *login) recorded() ([][]byte, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.bytes > longestLogin {
		return nil, fmt.Errorf("the client's login is over %d bytes", longestLogin)
	}
	return slices.Clone(l.requests), nil
}

func (l *login) wantsEvents() bool {
	requests, _ := l.recorded()
	return slices.ContainsFunc(requests, func(r []byte) bool { return frame.ParseHeader(r).Opcode == frame.Register })
}

func (p *requestPump) passLogin(h frame.Header, raw []byte) error {
	p.login.record(raw)
	p.upstream.Ledger.Annotate(h.Stream, loginNote)
	return p.relay.Pass()
}

func (p *requestPump) startup(ctx context.Context, h frame.Header, raw, body []byte) error {
	if p.segmented.Load() {
		return p.reject(refuse(h, malformed, message.ProtocolError, "got a second STARTUP"))
	}
	if _, _, err := message.ParseStartup(body); err != nil {
		return p.passUnclassified()
	}
	if err := p.noteStartup(body); err != nil {
		return p.reject(refuse(h, malformed, message.ProtocolError, err.Error()))
	}
	if h.Version < frame.SegmentVersion {
		return p.passLogin(h, raw)
	}
	// Only the node's answer says how the next bytes are to be read.
	p.watched.add(h.Stream, watch{purpose: starting})
	if err := errors.Join(p.passLogin(h, raw), p.settle(ctx)); err != nil {
		return err
	}
	if compression := frame.Compression(p.compression.Load()); p.segmented.Load() {
		p.upstream.StartSegments(compression)
		p.relay.StartSegments(compression)
	}
	return nil
}

func (s *session) noteStartup(body []byte) error {
	name, driver, err := message.ParseStartup(body)
	if err != nil {
		return err
	}
	compression, err := frame.ParseCompression(name)
	if err == nil {
		s.gocql.Store(discovery.IsGocql(driver))
		s.compression.Store(uint32(compression))
	}
	return err
}

// link is a connection to a node that the proxy has set up in a client's name.
type link struct {
	out frame.Sink
	// in leads to the client, but passes nothing until a response pump takes it over.
	in *frame.Relay
}

// logIn repeats the client's login on a connection, and then calls use, if that is
// set. Both end with the context, or after a time. After an error the connection is closed.
func (s *session) logIn(ctx context.Context, conn net.Conn, keyspace string, use func(*link) error) (*link, error) {
	ctx, cancel := context.WithTimeout(ctx, loginTimeout)
	defer cancel()
	l := &link{out: frame.Sink{Conn: socket.Direct(conn)}}
	l.in = frame.NewRelay(l.out.Conn, &s.client)
	stop := context.AfterFunc(ctx, func() { _ = conn.Close() })
	err := s.repeatLogin(l, keyspace)
	if err == nil && use != nil {
		err = use(l)
	}
	if !stop() {
		err = ctx.Err()
	}
	if err != nil {
		_ = conn.Close()
		return nil, err
	}
	return l, nil
}

func (s *session) repeatLogin(l *link, keyspace string) error {
	requests, err := s.login.recorded()
	if err != nil {
		return err
	}
	if keyspace != "" {
		requests = append(requests, message.Query(s.version, 0, `USE "`+strings.ReplaceAll(keyspace, `"`, `""`)+`"`))
	}
	for _, request := range requests {
		response, err := l.call(request)
		if err != nil {
			return err
		}
		switch frame.ParseHeader(response).Opcode {
		case frame.Error:
			return errors.New("the node refused the client's login or keyspace")
		case frame.AuthChallenge:
			return errors.New("the client's login has challenges, so it cannot be repeated")
		default:
		}
		if frame.ParseHeader(request).Opcode == frame.Startup && s.version >= frame.SegmentVersion {
			compression := frame.Compression(s.compression.Load())
			l.out.StartSegments(compression)
			l.in.StartSegments(compression)
		}
	}
	return nil
}

// call returns a copy of the response to a request, and skips any event before it.
func (l *link) call(request []byte) ([]byte, error) {
	if err := l.out.Send(request); err != nil {
		return nil, err
	}
	for {
		h, err := l.in.Next()
		if err != nil {
			return nil, err
		}
		if err := checkResponse(h); err != nil {
			return nil, err
		}
		response, err := l.in.Frame()
		if err != nil {
			return nil, err
		}
		response = slices.Clone(response)
		if err := l.in.Drop(); err != nil || h.Opcode != frame.Event {
			return response, err
		}
	}
}
