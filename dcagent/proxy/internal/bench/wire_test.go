package bench

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/dcagent/proxy/internal/frame"
)

const (
	readCart  = "SELECT v FROM shop.carts WHERE k = 1"
	readOrder = "SELECT v FROM shop.orders WHERE k = 1"
	patience  = time.Minute
)

// peer is either end of a connection in protocol version 4. Like a driver, it
// writes what it has gathered when it has nothing left to read.
type peer struct {
	conn net.Conn
	in   *bufio.Reader
	out  *bufio.Writer
	body []byte
}

func newPeer(conn net.Conn) *peer {
	return &peer{conn: conn, in: bufio.NewReaderSize(conn, 16<<10), out: bufio.NewWriter(conn)}
}

func (p *peer) send(raw []byte, stream int16) {
	b := append(p.out.AvailableBuffer(), raw...)
	binary.BigEndian.PutUint16(b[2:], uint16(stream))
	_, _ = p.out.Write(b) // the next flush reports it
}

func (p *peer) receive() (frame.Header, error) {
	if p.in.Buffered() == 0 {
		if err := p.out.Flush(); err != nil {
			return frame.Header{}, err
		}
	}
	header, err := p.in.Peek(frame.HeaderSize)
	if err != nil {
		return frame.Header{}, err
	}
	h := frame.ParseHeader(header)
	_, _ = p.in.Discard(frame.HeaderSize)
	p.body = slices.Grow(p.body[:0], int(h.Length))[:h.Length]
	if _, err = io.ReadFull(p.in, p.body); err == nil && h.Opcode == frame.Error {
		err = fmt.Errorf("got the error %q", p.body)
	}
	return h, err
}

func (p *peer) call(b *testing.B, raw []byte) {
	p.send(raw, 0)
	_, err := p.receive()
	require.NoError(b, err)
}

func request(op frame.Opcode, body []byte) []byte {
	return frame.Header{Version: 4, Opcode: op}.Encode(body)
}

func dial(b *testing.B, address string) *peer {
	conn, err := net.Dial("tcp", address)
	require.NoError(b, err)
	b.Cleanup(func() { _ = conn.Close() })
	require.NoError(b, conn.SetDeadline(time.Now().Add(3*patience)))
	p := newPeer(conn)
	p.call(b, request(frame.Startup, []byte("\x00\x01\x00\x0bCQL_VERSION\x00\x053.0.0")))
	return p
}

// prepare returns the request that runs the statement at LOCAL_ONE, without metadata.
func (p *peer) prepare(b *testing.B, text string) []byte {
	p.call(b, request(frame.Prepare, append(binary.BigEndian.AppendUint32(nil, uint32(len(text))), text...)))
	id := p.body[4:][:2+binary.BigEndian.Uint16(p.body[4:])]
	return request(frame.Execute, slices.Concat(id, []byte{0, 0x0A, 0x02}))
}

// startIdleServer answers every read at once with one row of 100 bytes, and tells
// arrived of it, if that is set.
func startIdleServer(b *testing.B, arrived func()) (address string) {
	response := func(op frame.Opcode, body ...[]byte) []byte {
		return frame.Header{Version: 4, Response: true, Opcode: op}.Encode(slices.Concat(body...))
	}
	row := response(frame.Result, []byte{0, 0, 0, 2, 0, 0, 0, 4, 0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0, 100}, make([]byte, 100))
	serve := func(p *peer) {
		defer p.conn.Close()
		for h, err := p.receive(); err == nil; h, err = p.receive() {
			switch h.Opcode {
			case frame.Execute:
				if arrived != nil {
					arrived()
				}
				p.send(row, h.Stream)
			case frame.Prepare:
				id, metadata := p.body[len("....SELECT v FROM "):][:16], make([]byte, 20)
				if slices.Contains(p.body, '?') {
					metadata = keyedAnswer(p.body)
				}
				p.send(response(frame.Result, []byte{0, 0, 0, 4, 0, 16}, id, metadata), h.Stream)
			case frame.Options:
				p.send(response(frame.Supported, []byte{0, 0}), h.Stream)
			default:
				p.send(response(frame.Ready), h.Stream)
			}
		}
	}
	listener := listen(b)
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go serve(newPeer(conn))
		}
	}()
	return listener.Addr().String()
}
