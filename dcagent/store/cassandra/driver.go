package cassandra

import (
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"github.com/gocql/gocql"

	"github.com/geopcap/geopcap/internal/dataplane/cqlnode"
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
			return cqlnode.Login{Username: config.Username, Password: config.Password}, nil
		}
	}
	return d
}

// connectToNode opens a short-lived session that stays with one contact point.
func (d driver) connectToNode(ctx context.Context, contact cqlnode.Address) (*gocql.Session, error) {
	config := d.configure(contact)
	config.Timeout = schemaTimeout
	config.DisableInitialHostLookup = true
	config.Events.DisableTopologyEvents = true
	config.Events.DisableNodeStatusEvents = true
	return cqlnode.Open(ctx, config)
}

// connectToDatacenter opens the session for probes.
func (d driver) connectToDatacenter(ctx context.Context, contacts []cqlnode.Address, datacenter, keyspace string) (*gocql.Session, error) {
	config := d.configure(contacts...)
	config.Keyspace = keyspace // gocql maps replicas for the session's keyspace only
	config.HostFilter = gocql.DataCentreHostFilter(datacenter)
	routing := newRouting(datacenter, keyspace)
	config.PoolConfig.HostSelectionPolicy = routing
	session, err := cqlnode.Open(ctx, config)
	if err != nil {
		return nil, err
	}
	if err := routing.checkReplication(); err != nil {
		cqlnode.Close(session)
		return nil, err
	}
	return session, nil
}

// configure replaces the defaults that would distort a measurement.
func (d driver) configure(contacts ...cqlnode.Address) *gocql.ClusterConfig {
	config := gocql.NewCluster()
	for _, contact := range contacts {
		config.Hosts = append(config.Hosts, contact.String())
	}
	config.Port = contacts[0].Port // for nodes that do not announce theirs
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
	// On news of any keyspace gocql would map it, and read ours anew: see routing.
	config.Events.DisableSchemaEvents = true
	config.AuthProvider = d.authenticate
	config.Logger = driverLog{d.logger}
	config.HostDialer = cqlnode.Dialer{TLS: d.tls, Timeout: connectTimeout}
	return config
}

// driverLog is gocql's logger. Its level is debug because it repeats itself while
// a node is down, and what matters also comes back as an error.
type driverLog struct{ logger *slog.Logger }

func (l driverLog) Print(v ...any)                 { l.log(fmt.Sprint(v...)) }
func (l driverLog) Printf(format string, v ...any) { l.log(fmt.Sprintf(format, v...)) }
func (l driverLog) Println(v ...any)               { l.log(fmt.Sprintln(v...)) }
func (l driverLog) log(text string)                { l.logger.Debug("gocql", "text", strings.TrimSpace(text)) }
