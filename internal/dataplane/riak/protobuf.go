package riak

import (
	"encoding/binary"
	"io"
	"net"

	"google.golang.org/protobuf/encoding/protowire"
)

const notHTTP = "geopcap: this proxy speaks Riak's HTTP API, not Protocol Buffers: set the client's protocol to HTTP"

// httpOnly answers a Protocol Buffers client with an error that it can show. Most
// clients default to that protocol, and an HTTP server would leave them waiting for a line's end.
type httpOnly struct {
	net.Listener
	refused func()
}

func (l httpOnly) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return &checkedConn{Conn: conn, refused: l.refused}, nil
}

type checkedConn struct {
	net.Conn
	refused func()
	begun   bool
}

func (c *checkedConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if c.begun || n == 0 {
		return n, err
	}
	// A message starts with its length in four bytes. Neither HTTP nor TLS starts with a zero.
	if c.begun = true; p[0] != 0 {
		return n, err
	}
	c.refused()
	_, _ = c.Write(errorResponse(notHTTP)) // fails only if the client has left
	return 0, io.EOF
}

// CloseWrite lets the server end an answer before it drops a request that it has not read.
func (c *checkedConn) CloseWrite() error {
	if conn, ok := c.Conn.(interface{ CloseWrite() error }); ok {
		return conn.CloseWrite()
	}
	return nil
}

// errorResponse frames an RpbErrorResp.
func errorResponse(text string) []byte {
	const messageCode, textField, codeField, generalError = 0, 1, 2, 0
	message := protowire.AppendString(protowire.AppendTag([]byte{messageCode}, textField, protowire.BytesType), text)
	message = protowire.AppendVarint(protowire.AppendTag(message, codeField, protowire.VarintType), generalError)
	return append(binary.BigEndian.AppendUint32(nil, uint32(len(message))), message...)
}
