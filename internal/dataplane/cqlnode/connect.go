package cqlnode

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log"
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
	config.HostDialer = Dialer{Pinned: e.Address, TLS: e.TLS, Timeout: 5 * time.Second}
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
		config.Authenticator = Login{Username: e.Username, Password: e.Password}
	}
	return config
}

// Connect opens a session with [Endpoint.Config].
func (e Endpoint) Connect(ctx context.Context) (*gocql.Session, error) { return Open(ctx, e.Config()) }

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
		dialer, _ := config.HostDialer.(Dialer)
		return nil, fmt.Errorf("connect to Cassandra at %s: %w%s", strings.Join(config.Hosts, ", "), withoutPreamble(r.err), hint(r.err, dialer.TLS != nil))
	}
	return r.session, nil
}

// Close closes a session, and waits at most a second for that. While gocql reconnects, its own
// Close waits until it has tried every node, and it can deadlock (CASSGO-41).
func Close(session *gocql.Session) {
	closed := make(chan struct{})
	go func() {
		defer close(closed)
		session.Close()
	}()
	select {
	case <-closed:
	case <-time.After(time.Second):
	}
}

// withoutPreamble drops the words that gocql puts before the cause.
func withoutPreamble(err error) error {
	if cause, found := strings.CutPrefix(err.Error(), "gocql: unable to create session: unable to connect to initial hosts: "); found {
		return errors.New(cause)
	}
	return err
}

// hint guesses at the cause of a failed connection. gocql keeps only the text of such errors.
func hint(err error, usesTLS bool) string {
	mentions := func(text string) bool { return strings.Contains(err.Error(), text) }
	hungUp := mentions("EOF") || mentions("connection reset")
	switch {
	case mentions("authentication required"):
		return " (give a username and password)"
	case mentions("connection refused"):
		return " (is the node up, and is this its CQL port, usually 9042?)"
	case mentions("no response to connection startup"):
		return " (is this a CQL port, usually 9042?)"
	case mentions("dial tcp"):
		return " (is the address right, and does the firewall let this machine through?)"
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
