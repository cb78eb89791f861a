package cassandra

import (
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"github.com/gocql/gocql"
)

const (
	connectTimeout = 5 * time.Second
	// probeTimeout bounds a probe whose context does not. It is Cassandra's own for reads.
	probeTimeout = 5 * time.Second
	// schemaTimeout is long because a schema change flushes tables to disk.
	schemaTimeout = 30 * time.Second
	// agreementWait is short because a cluster with a node down never agrees.
	agreementWait     = 5 * time.Second
	reconnectInterval = 2 * time.Second
)

// driver opens gocql sessions.
type driver struct {
	// authenticate is a function so that no formatting verb reaches the password.
	authenticate func(*gocql.HostInfo) (gocql.Authenticator, error)
	tls          *tls.Config
	logger       *slog.Logger
}

func newDriver(config Config) driver {
	d := driver{tls: config.TLS.Clone(), logger: config.Logger}
	if config.Username != "" {
		d.authenticate = func(*gocql.HostInfo) (gocql.Authenticator, error) {
			return gocql.PasswordAuthenticator{Username: config.Username, Password: config.Password}, nil
		}
	}
	return d
}

// connectToNode opens a short-lived session that stays with one contact point.
func (d driver) connectToNode(ctx context.Context, contact contactPoint) (*gocql.Session, error) {
	config := d.configure(contact)
	config.Timeout = schemaTimeout
	config.DisableInitialHostLookup = true
	config.Events.DisableTopologyEvents = true
	config.Events.DisableNodeStatusEvents = true
	return open(ctx, config)
}

// connectToDatacenter opens the session for probes.
func (d driver) connectToDatacenter(ctx context.Context, contacts []contactPoint, datacenter, keyspace string) (*gocql.Session, error) {
	config := d.configure(contacts...)
	config.Keyspace = keyspace // gocql maps replicas for the session's keyspace only
	config.HostFilter = gocql.DataCentreHostFilter(datacenter)
	// Shuffled, so that a read meets another replica than the write as often as an application's would.
	config.PoolConfig.HostSelectionPolicy = gocql.TokenAwareHostPolicy(gocql.RoundRobinHostPolicy(), gocql.ShuffleReplicas())
	return open(ctx, config)
}

// configure replaces the defaults that would distort a measurement.
func (d driver) configure(contacts ...contactPoint) *gocql.ClusterConfig {
	config := gocql.NewCluster()
	for _, contact := range contacts {
		config.Hosts = append(config.Hosts, contact.String())
	}
	config.Port = contacts[0].port // for nodes that do not announce theirs
	config.ProtoVersion = 4
	config.NumConns = 1
	config.Consistency = gocql.LocalOne // a quorum would hide staleness, and repair it
	config.WriteCoalesceWaitTime = 0    // coalescing adds about a millisecond
	config.DefaultTimestamp = false     // a write carries its stamp
	config.ConnectTimeout = connectTimeout
	config.Timeout = probeTimeout
	config.MaxWaitSchemaAgreement = agreementWait
	config.ReconnectInterval = reconnectInterval
	config.ReconnectionPolicy = &gocql.ConstantReconnectionPolicy{MaxRetries: 1}
	// With a host filter, gocql panics on news of any keyspace that lives in one other datacenter.
	config.Events.DisableSchemaEvents = true
	config.AuthProvider = d.authenticate
	config.Logger = driverLog{d.logger}
	if d.tls != nil {
		config.SslOpts = &gocql.SslOptions{Config: d.tls, EnableHostVerification: !d.tls.InsecureSkipVerify}
	}
	return config
}

// open is CreateSession with a context. A session that comes too late is closed.
func open(ctx context.Context, config *gocql.ClusterConfig) (*gocql.Session, error) {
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
		return nil, fmt.Errorf("connect to Cassandra at %s: %w%s", strings.Join(config.Hosts, ", "), r.err, hint(r.err, config.SslOpts != nil))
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

// driverLog is gocql's logger. Its level is debug because it repeats itself while
// a node is down, and what matters also comes back as an error.
type driverLog struct{ logger *slog.Logger }

func (l driverLog) Print(v ...any)                 { l.log(fmt.Sprint(v...)) }
func (l driverLog) Printf(format string, v ...any) { l.log(fmt.Sprintf(format, v...)) }
func (l driverLog) Println(v ...any)               { l.log(fmt.Sprintln(v...)) }
func (l driverLog) log(text string)                { l.logger.Debug("gocql", "text", strings.TrimSpace(text)) }
