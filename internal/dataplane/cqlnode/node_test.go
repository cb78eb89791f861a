package cqlnode

import (
	"context"
	"crypto/tls"
	"encoding/binary"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"testing"
)

// Opcodes, from native_protocol_v4.spec.
const (
	opError, opStartup, opReady, opAuthenticate = 0x00, 0x01, 0x02, 0x03
	opOptions, opSupported, opQuery, opResult   = 0x05, 0x06, 0x07, 0x08
	opChallenge, opResponse, opSuccess          = 0x0E, 0x0F, 0x10
)

// node says just enough for gocql to open a session.
type node struct {
	tls *tls.Config
	// authenticator is the class that it names. It lets "me" in with "secret".
	authenticator   string
	challengesTwice bool

	frozen     atomic.Bool
	unanswered atomic.Int32
}

func (n *node) start(t *testing.T) (address string) {
	t.Helper()
	listener := listen(t)
	var serving sync.WaitGroup
	serving.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			context.AfterFunc(t.Context(), func() { _ = conn.Close() })
			serving.Go(func() { n.serve(conn) })
		}
	})
	t.Cleanup(func() {
		_ = listener.Close()
		serving.Wait()
	})
	return listener.Addr().String()
}

func listen(t *testing.T) net.Listener {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	return listener
}

func (n *node) serve(conn net.Conn) {
	if n.tls != nil {
		conn = tls.Server(conn, n.tls)
	}
	for header := make([]byte, 9); ; {
		if _, err := io.ReadFull(conn, header); err != nil {
			return
		}
		request := make([]byte, binary.BigEndian.Uint32(header[5:]))
		if _, err := io.ReadFull(conn, request); err != nil {
			return
		}
		if n.frozen.Load() {
			n.unanswered.Add(1)
			continue
		}
		opcode, body := n.answer(header[4], string(request))
		response := binary.BigEndian.AppendUint32([]byte{0x84, 0, header[2], header[3], opcode}, uint32(len(body)))
		_, _ = conn.Write(append(response, body...))
	}
}

func (n *node) answer(opcode byte, request string) (byte, string) {
	text := func(s string) string { return string([]byte{0, byte(len(s))}) + s }
	const one, two, varchar = "\x00\x00\x00\x01", "\x00\x00\x00\x02", "\x00\x0D"
	switch {
	case opcode == opOptions:
		return opSupported, "\x00\x00"
	case opcode == opStartup && n.authenticator == "":
		return opReady, ""
	case opcode == opStartup:
		return opAuthenticate, text(n.authenticator)
	case opcode == opResponse && n.challengesTwice:
		return opChallenge, one + "?"
	case opcode == opResponse && request[4:] == "\x00me\x00secret": // RFC 4616
		return opSuccess, one + "!"
	case opcode == opQuery: // Rows: one table, one column, one row.
		return opResult, two + one + one + text("system") + text("local") + text("key") + varchar + one + one + "k"
	default:
		return opError, "\x00\x00\x00\x00" + text("refused")
	}
}
