package cqlnode

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"strings"
	"time"

	"github.com/gocql/gocql"
)

// Endpoint is a Cassandra node, or a proxy in front of one.
type Endpoint struct {
	Address            string // HOST:PORT
	Username, Password string
	TLS                *tls.Config
}

// Config returns the settings of a session that talks to the endpoint and to nothing else.
func (e Endpoint) Config() *gocql.ClusterConfig {
	config := gocql.NewCluster(e.Address)
	config.HostDialer = pinnedDialer(e)
	config.DisableInitialHostLookup = true
	config.Events.DisableTopologyEvents = true
	config.Events.DisableNodeStatusEvents = true
	config.Events.DisableSchemaEvents = true
	config.ProtoVersion = 4
	config.NumConns = 1
	config.Consistency = gocql.LocalOne
	config.WriteCoalesceWaitTime = 0
	config.Timeout = 30 * time.Second // for schema changes; what is measured has a timeout of its own
	config.ReconnectInterval = time.Second
	config.Logger = log.New(io.Discard, "", 0)
	if e.Username != "" {
		config.Authenticator = gocql.PasswordAuthenticator{Username: e.Username, Password: e.Password}
	}
	return config
}

// Connect opens a session with [Endpoint.Config].
func (e Endpoint) Connect(ctx context.Context) (*gocql.Session, error) { return Open(ctx, e.Config()) }

// pinnedDialer dials one address whichever node the driver asks for. After a
// reconnect the driver reads the peers anew, and would walk around a proxy.
type pinnedDialer Endpoint

func (d pinnedDialer) DialHost(ctx context.Context, _ *gocql.HostInfo) (*gocql.DialedHost, error) {
	conn, err := (&net.Dialer{Timeout: 5 * time.Second}).DialContext(ctx, "tcp", d.Address)
	if err != nil {
		return nil, err
	}
	return gocql.WrapTLS(ctx, conn, d.Address, d.TLS)
}

// Open is CreateSession with a context. A session that comes too late is closed.
func Open(ctx context.Context, config *gocql.ClusterConfig) (*gocql.Session, error) {
	type result struct {
		session *gocql.Session
		err     error
	}
	opened := make(chan result)
	go func() {
		session, err := config.CreateSession()
		select {
		case opened <- result{session, err}:
		case <-ctx.Done():
			if err == nil {
				session.Close()
			}
		}
	}()
	var r result
	select {
	case r = <-opened:
	case <-ctx.Done():
		r.err = ctx.Err()
	}
	if r.err != nil {
		pinned, _ := config.HostDialer.(pinnedDialer)
		usesTLS := config.SslOpts != nil || pinned.TLS != nil
		return nil, fmt.Errorf("connect to Cassandra at %s: %w%s", strings.Join(config.Hosts, ", "), r.err, hint(r.err, usesTLS))
	}
	return r.session, nil
}

// hint guesses at the cause of a failed handshake. gocql keeps only the text of such errors.
func hint(err error, usesTLS bool) string {
	mentions := func(text string) bool { return strings.Contains(err.Error(), text) }
	hungUp := mentions("EOF") || mentions("connection reset")
	switch {
	case mentions("authentication required"):
		return " (give a username and password)"
	case !usesTLS && (hungUp || mentions("unsupported protocol response version")):
		return " (does it require TLS?)"
	case usesTLS && (hungUp || mentions("does not look like a TLS handshake") || mentions("remote error: tls")):
		return " (does it speak TLS, and does it require a client certificate?)"
	}
	return ""
}

// IsUnauthorized reports whether Cassandra refused for lack of a right.
func IsUnauthorized(err error) bool {
	refusal, ok := errors.AsType[gocql.RequestError](err)
	return ok && refusal.Code() == gocql.ErrCodeUnauthorized
}
