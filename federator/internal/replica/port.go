package replica

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"github.com/geopcap/geopcap/internal/daemon/pki"
	"github.com/geopcap/geopcap/internal/daemon/transport"
)

const (
	// greetTimeout covers TCP, TLS and the greeting: three round trips, and a lost packet or two.
	greetTimeout = 5 * time.Second
	// maxGreetings bounds the connections that have yet to say who they are.
	maxGreetings = 64
	// acceptPause keeps a failing listener, as when descriptors run out, from spinning.
	acceptPause = 50 * time.Millisecond
)

// port is the Raft port, and a [raft.StreamLayer] whose addresses are federator ids.
type port struct {
	id        string
	network   transport.Network
	listener  net.Listener
	clientTLS *tls.Config
	dir       *dataDir
	refill    *refill
	book      *addressBook
	journal   *journal
	greeted   chan net.Conn

	// open ends with the replica, and takes every connection with it.
	open    context.Context
	serving sync.WaitGroup
}

// onlyFederators refuses the CA's other certificates, at either end of a connection.
func onlyFederators(connection tls.ConnectionState) error {
	peer, err := pki.IdentityOf(connection.PeerCertificates[0])
	if err == nil && peer.Role != pki.Federator {
		err = fmt.Errorf("only federators speak Raft, and the certificate is that of %s", peer)
	}
	return err
}

// checkOwnCertificate fails once the certificate in use has expired.
func (p *port) checkOwnCertificate() error {
	if p.clientTLS == nil {
		return nil
	}
	own, err := p.clientTLS.GetClientCertificate(nil)
	if err == nil && time.Now().After(own.Leaf.NotAfter) {
		err = fmt.Errorf("its certificate expired at %s", own.Leaf.NotAfter.UTC().Format(time.RFC3339))
	}
	return err
}

// serve answers greetings in the background, until the port closes.
func (p *port) serve(describe func(greeting) standing) {
	slots := make(chan struct{}, maxGreetings)
	p.serving.Go(func() {
		for p.open.Err() == nil {
			conn, err := p.listener.Accept()
			if err != nil {
				p.journal.warn("cannot accept on the Raft port", "error", err)
				pause(p.open, acceptPause)
				continue
			}
			slots <- struct{}{}
			p.serving.Go(func() {
				defer func() { <-slots }()
				p.welcome(transport.CloseWhenDone(p.open, conn), describe)
			})
		}
	})
}

func (p *port) welcome(conn net.Conn, describe func(greeting) standing) {
	forRaft, err := p.answer(conn, describe)
	if err == nil && forRaft {
		select {
		case p.greeted <- conn:
			return
		case <-p.open.Done():
		}
	}
	if err != nil && !errors.Is(err, io.EOF) {
		p.journal.warn("refused a Raft connection", "from", conn.RemoteAddr().String(), "error", err)
	}
	_ = conn.Close()
}

func (p *port) answer(conn net.Conn, describe func(greeting) standing) (forRaft bool, err error) {
	if err := conn.SetDeadline(time.Now().Add(greetTimeout)); err != nil {
		return false, err
	}
	hello, beside, err := readFrame[greeting](conn, greetingFormat)
	switch {
	case err != nil:
	case hello.To != p.id:
		err = fmt.Errorf("this is federator %q, not %.140q", p.id, hello.To)
	case hello.ClusterID != "":
		err = p.refill.enlist(hello.ClusterID)
	case beside.Founding != "":
		p.refill.invitation.Store(&beside.Founding)
	}
	if err != nil {
		_ = writeFrame(conn, standingFormat, standing{Refusal: err.Error()}, notes{}) // A courtesy.
		return false, err
	}
	own := describe(hello)
	return hello.ClusterID != "", errors.Join(writeFrame(conn, standingFormat, own, own.notes), conn.SetDeadline(time.Time{}))
}

// ask returns another federator's standing as of now.
func (p *port) ask(ctx context.Context, id string) (standing, error) {
	return p.query(ctx, greeting{To: id})
}

func (p *port) query(ctx context.Context, hello greeting) (standing, error) {
	conn, answer, err := p.connect(ctx, hello)
	if err == nil {
		_ = conn.Close()
	}
	return answer, err
}

func (p *port) connect(ctx context.Context, hello greeting) (net.Conn, standing, error) {
	address := p.book.all()[hello.To].Raft
	host, _, err := transport.SplitAddress(address)
	if err != nil {
		return nil, standing{}, fmt.Errorf("gossip has not found federator %q", hello.To)
	}
	ctx, cancel := context.WithTimeout(ctx, greetTimeout)
	defer cancel()
	began := time.Now()
	raw, err := p.network.Dial(ctx, address)
	if err != nil {
		return nil, standing{}, err
	}
	roundTrip := time.Since(began)
	conn := transport.CloseWhenDone(p.open, raw)
	if p.clientTLS != nil {
		config := p.clientTLS.Clone()
		config.ServerName = host
		conn = tls.Client(conn, config)
	}

	var answer standing
	keep := context.AfterFunc(ctx, func() { _ = raw.Close() })
	if err = writeFrame(conn, greetingFormat, hello, hello.notes); err == nil {
		var beside notes
		answer, beside, err = readFrame[standing](conn, standingFormat)
		answer.notes = beside
	}
	if !keep() {
		err = ctx.Err()
	} else if answer.Refusal != "" {
		err = errors.New(answer.Refusal)
	}
	if err != nil {
		_ = conn.Close()
		return nil, standing{}, fmt.Errorf("federator %q at %s: %w", hello.To, address, err)
	}
	answer.roundTrip = roundTrip
	return conn, answer, nil
}

func (p *port) Dial(id raft.ServerAddress, _ time.Duration) (net.Conn, error) {
	clusterID := p.dir.clusterID()
	if clusterID == "" {
		return nil, errors.New("this federator is in no cluster yet")
	}
	conn, _, err := p.connect(p.open, greeting{To: string(id), ClusterID: clusterID})
	if err != nil {
		return nil, err
	}
	return &patientConn{Conn: conn}, nil
}

func (p *port) Accept() (net.Conn, error) {
	select {
	case conn := <-p.greeted:
		return conn, nil
	case <-p.open.Done():
		return nil, net.ErrClosed
	}
}

func (p *port) Addr() net.Addr { return idAddr(p.id) }

// Close follows the end of open.
func (p *port) Close() error {
	_ = p.listener.Close() // Raft may have closed it already.
	p.serving.Wait()
	return nil
}

type idAddr string

func (idAddr) Network() string  { return "geopcap" }
func (a idAddr) String() string { return string(a) }
