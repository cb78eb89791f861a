package upstream

import (
	"context"
	"crypto/tls"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"

	"github.com/geopcap/geopcap/dcagent/proxy/internal/frame"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/message"
)

// ErrVersion is the cause when a node is well, but too old for the protocol version.
var ErrVersion = errors.New("the node does not speak this protocol version")

// connect returns a connection on which the node has answered once. An open port
// proves little: the kernel accepts for a frozen process too.
func connect(ctx context.Context, address string, config *tls.Config, version byte) (net.Conn, error) {
	dial := new(net.Dialer).DialContext
	if config != nil {
		dial = (&tls.Dialer{Config: config}).DialContext
	}
	conn, err := dial(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	stop := context.AfterFunc(ctx, func() { _ = conn.Close() })
	err = greet(conn, version)
	if !stop() {
		err = ctx.Err()
	}
	if err != nil {
		_ = conn.Close()
		return nil, fmt.Errorf("asking for its OPTIONS: %w", err)
	}
	return conn, nil
}

// greet uses the client's version, as Cassandra ties a connection to the first it sees.
func greet(conn net.Conn, version byte) error {
	if _, err := conn.Write(frame.Header{Version: version, Opcode: frame.Options}.Encode(nil)); err != nil {
		return err
	}
	header := make([]byte, frame.HeaderSize)
	if _, err := io.ReadFull(conn, header); err != nil {
		return err
	}
	h := frame.ParseHeader(header)
	if h.Response && h.Opcode == frame.Error && version > frame.MinVersion && isProtocolError(conn) {
		return ErrVersion
	}
	if !h.Response || h.Version != version || h.Opcode != frame.Supported {
		return errors.New("the answer is not SUPPORTED: is this a CQL port, and does it want TLS?")
	}
	_, err := io.CopyN(io.Discard, conn, int64(h.Length))
	return err
}

func isProtocolError(body io.Reader) bool {
	var code int32
	return binary.Read(body, binary.BigEndian, &code) == nil && message.Code(code) == message.ProtocolError
}
