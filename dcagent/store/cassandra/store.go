// Package cassandra probes Apache Cassandra 4 and 5 on behalf of an agent.
package cassandra

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/gocql/gocql"

	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/internal/dataplane/cqlnode"
)

// Keys below zero are never probed.
const (
	unwrittenKey   = -1
	firstWarmUpKey = -2
)

var (
	errNotPrepared = errors.New("not connected to Cassandra yet")
	errClosed      = errors.New("the Cassandra store is closed")
)

// Store is a [store.Store] that talks to the nodes of one datacenter.
type Store struct {
	datacenter  string
	contacts    []cqlnode.Address
	replication cqlnode.Replication // the operator's choice, or empty
	schema      schema
	driver      driver
	logger      *slog.Logger

	// localReplicas is how many the probe table has in the datacenter.
	localReplicas atomic.Int64
	padding       padding
	// alwaysRepairs is set where a read above ONE repairs, whatever the table says.
	alwaysRepairs atomic.Bool

	mu      sync.Mutex
	session *gocql.Session
	closed  bool
}

var _ store.Store = (*Store)(nil)

// New checks the configuration. It does not connect: [Store.Prepare] does.
func New(config Config) (*Store, error) {
	config.Keyspace = cmp.Or(config.Keyspace, defaultKeyspace)
	config.Logger = cmp.Or(config.Logger, slog.Default())
	if err := config.validate(); err != nil {
		return nil, err
	}
	s := &Store{
		datacenter:  config.Datacenter,
		replication: maps.Clone(config.Replication),
		schema:      schema{keyspace: config.Keyspace, role: config.Username},
		driver:      newDriver(config),
		logger:      config.Logger,
	}
	for _, host := range config.Hosts {
		contact, err := cqlnode.ParseAddress(host)
		if err != nil {
			return nil, err
		}
		s.contacts = append(s.contacts, contact)
	}
	return s, nil
}

// Prepare implements [store.Store]. It changes the schema only where something is
// missing. If the role lacks a right, the error holds the CQL for an administrator.
func (s *Store) Prepare(ctx context.Context) error {
	if _, err := s.current(); errors.Is(err, errClosed) {
		return err
	}
	cluster, setup, err := s.setUp(ctx)
	if err != nil {
		return err
	}
	session, err := s.driver.connectToDatacenter(ctx, s.contacts, s.datacenter, s.schema.keyspace)
	if err != nil {
		return err
	}
	if err := s.warmUp(ctx, session, cluster.Nodes[s.datacenter]); err != nil {
		cqlnode.Close(session)
		return setup.explain("use the probe table", err)
	}
	s.takeNote(cluster)
	return s.adopt(session)
}

// warmUp prepares the statements on the nodes, so that no probe pays for that, and
// proves the rights. Some keys may fail while a node is down; one success is enough.
func (s *Store) warmUp(ctx context.Context, session *gocql.Session, nodes int) error {
	const keysPerNode, mostKeys = 8, 256
	failures := make([]error, min(keysPerNode*nodes, mostKeys))
	var succeeded atomic.Bool
	var group sync.WaitGroup
	for i := range failures {
		group.Go(func() {
			key := firstWarmUpKey - i
			if failures[i] = s.write(ctx, session, key, 1); failures[i] == nil {
				_, failures[i] = s.read(ctx, session, key, gocql.LocalOne)
			}
			if failures[i] == nil {
				succeeded.Store(true)
			}
		})
	}
	group.Wait()
	if i := slices.IndexFunc(failures, cqlnode.IsUnauthorized); i >= 0 {
		return failures[i]
	}
	if succeeded.Load() {
		return nil
	}
	return cmp.Or(failures...)
}

// Write implements [store.Store]. The stamp is also the write's timestamp.
func (s *Store) Write(ctx context.Context, key int, stamp store.Stamp) error {
	session, err := s.sessionFor(key)
	if err != nil {
		return err
	}
	return s.write(ctx, session, key, stamp)
}

// Read implements [store.Store].
func (s *Store) Read(ctx context.Context, key int) (map[string]store.Stamp, error) {
	session, err := s.sessionFor(key)
	if err != nil {
		return nil, err
	}
	return s.read(ctx, session, key, gocql.LocalOne)
}

// ReadFromNode is [Store.Read], and also names the node that was asked. That is a replica of the key, which
// answers from its own copy unless it is much slower than another.
func (s *Store) ReadFromNode(ctx context.Context, key int) (stamps map[string]store.Stamp, node string, err error) {
	session, err := s.sessionFor(key)
	if err != nil {
		return nil, "", err
	}
	return s.readFromNode(ctx, session, key, gocql.LocalOne)
}

// ReachAll implements [store.Store]. It reads a key that is never written, so the
// replicas always agree and it costs one round trip.
func (s *Store) ReachAll(ctx context.Context) error {
	session, err := s.current()
	if err != nil {
		return err
	}
	_, err = s.read(ctx, session, unwrittenKey, gocql.EachQuorum)
	return err
}

// Close closes the connections. The probe table stays.
func (s *Store) Close() error {
	s.mu.Lock()
	session := s.session
	s.session, s.closed = nil, true
	s.mu.Unlock()
	if session != nil {
		cqlnode.Close(session)
	}
	return nil
}

func (s *Store) write(ctx context.Context, session *gocql.Session, key int, stamp store.Stamp) error {
	err := session.Query(s.schema.insert(), key, s.datacenter, int64(stamp), int64(stamp)).WithContext(ctx).Exec()
	if err != nil {
		return fmt.Errorf("write at LOCAL_ONE: %w", explainDrop(err))
	}
	return nil
}

func (s *Store) read(ctx context.Context, session *gocql.Session, key int, level gocql.Consistency) (map[string]store.Stamp, error) {
	stamps, _, err := s.readFromNode(ctx, session, key, level)
	return stamps, err
}

func (s *Store) readFromNode(ctx context.Context, session *gocql.Session, key int, level gocql.Consistency) (map[string]store.Stamp, string, error) {
	rows := session.Query(s.schema.selectKey(), key).Consistency(level).WithContext(ctx).Iter()
	stamps := make(map[string]store.Stamp, rows.NumRows())
	var datacenter string
	var stamp int64
	for rows.Scan(&datacenter, &stamp) {
		stamps[datacenter] = store.Stamp(stamp)
	}
	if err := rows.Close(); err != nil {
		return nil, "", fmt.Errorf("read at %s: %w", level, explainDrop(err))
	}
	return stamps, rows.Host().ConnectAddress().String(), nil
}

func (s *Store) sessionFor(key int) (*gocql.Session, error) {
	if key < 0 || key >= store.Keys {
		return nil, fmt.Errorf("probe key %d is outside 0 to %d", key, store.Keys-1)
	}
	return s.current()
}

func (s *Store) current() (*gocql.Session, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.closed:
		return nil, errClosed
	case s.session == nil:
		return nil, errNotPrepared
	}
	return s.session, nil
}

// adopt makes probes use the session, and closes the one that they used before.
func (s *Store) adopt(session *gocql.Session) (err error) {
	s.mu.Lock()
	if s.closed {
		err = errClosed
	} else {
		session, s.session = s.session, session
	}
	s.mu.Unlock()
	if session != nil {
		cqlnode.Close(session)
	}
	return err
}
