package cqlnode

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"time"

	"github.com/gocql/gocql"
)

// Dialer opens a session's connections. gocql's own sets no limit on the TLS handshake,
// so one frozen node, whose kernel still accepts, would keep a session from ever opening.
type Dialer struct {
	// Pinned, if set, is dialled whichever node the driver asks for. After a
	// reconnect the driver reads the peers anew, and would walk around a proxy.
	Pinned string
	// TLS is nil for plain text.
	TLS *tls.Config
	// Timeout covers TCP and TLS together.
	Timeout time.Duration
}

// DialHost implements [gocql.HostDialer].
func (d Dialer) DialHost(ctx context.Context, host *gocql.HostInfo) (*gocql.DialedHost, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, d.Timeout, fmt.Errorf("no TLS handshake within %v", d.Timeout))
	defer cancel()
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", cmp.Or(d.Pinned, host.ConnectAddressAndPort()))
	if err != nil {
		return nil, err
	}
	dialed, err := gocql.WrapTLS(ctx, conn, cmp.Or(d.Pinned, host.HostnameAndPort()), d.TLS)
	if err != nil {
		return nil, cmp.Or(context.Cause(ctx), err)
	}
	return dialed, nil
}
