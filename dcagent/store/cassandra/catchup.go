package cassandra

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/gocql/gocql"

	"github.com/geopcap/geopcap/internal/control/catchup"
	"github.com/geopcap/geopcap/internal/dataplane/cqlnode"
	"github.com/geopcap/geopcap/pcap"
)

// Canaries live in the probe table, so they need no right that probes do not, and no read repairs them.
var (
	_ catchup.Store    = (*Store)(nil)
	_ catchup.Surveyor = (*Store)(nil)
)

// WriteThrough sets canary rows through one local node after another, as the turn rises.
func (s *Store) WriteThrough(ctx context.Context, turn, key int, rows catchup.Rows) error {
	session, err := s.current()
	if err != nil {
		return err
	}
	batch := session.NewBatch(gocql.UnloggedBatch).WithContext(withCoordinator(ctx, &coordinator{turn: turn}))
	for name, stamp := range rows {
		batch.Query(s.schema.insert(), key, name, int64(stamp), int64(stamp))
	}
	if err := session.ExecuteBatch(batch); err != nil {
		return fmt.Errorf("write at LOCAL_ONE: %w", err)
	}
	return nil
}

// ReadReplicas reads a canary key at LOCAL_ONE through each of its local replicas. A node
// answers from its own copy unless it is much slower than another; CQL cannot insist.
func (s *Store) ReadReplicas(ctx context.Context, key int) (copies []catchup.Rows, allAnswered bool, err error) {
	session, err := s.current()
	if err != nil {
		return nil, false, err
	}
	wanted := max(int(s.localReplicas.Load()), 1)
	copies, failures := make([]catchup.Rows, wanted), make([]error, wanted)
	var reading sync.WaitGroup
	for i := range wanted {
		reading.Go(func() {
			copies[i], failures[i] = s.read(withCoordinator(ctx, &coordinator{turn: i, replica: true}), session, key, gocql.LocalOne)
		})
	}
	reading.Wait()
	if copies = slices.DeleteFunc(copies, func(rows catchup.Rows) bool { return rows == nil }); len(copies) == 0 {
		return nil, false, cmp.Or(failures...)
	}
	return copies, len(copies) == wanted, nil
}

// ReadEverywhere reads a canary key at ALL. It refuses if the table was altered so that
// this would repair: the canaries would then arrive without the application's rows.
func (s *Store) ReadEverywhere(ctx context.Context, key int) (catchup.Rows, error) {
	session, err := s.current()
	if err != nil {
		return nil, err
	}
	if s.alwaysRepairs.Load() {
		return nil, errors.New("a read at ALL would repair the canaries, and before Cassandra 4.0 no option prevents that")
	}
	var repair string
	const setting = "SELECT read_repair FROM system_schema.tables WHERE keyspace_name = ? AND table_name = ?"
	if err := session.Query(setting, s.schema.keyspace, probeTable).WithContext(ctx).Scan(&repair); err != nil {
		return nil, fmt.Errorf("read the probe table's options: %w", err)
	}
	if repair != "NONE" {
		return nil, fmt.Errorf("a read at ALL would repair the canaries: ALTER TABLE %s WITH read_repair = 'NONE'", s.schema.table())
	}
	return s.read(ctx, session, key, gocql.All)
}

// Layout reads how the keyspaces are replicated, which needs no right beyond logging in.
func (s *Store) Layout(ctx context.Context, _ ...pcap.SLA) (catchup.Layout, error) {
	session, err := s.current()
	if err != nil {
		return catchup.Layout{}, err
	}
	cluster, err := cqlnode.TakeSurvey(ctx, session)
	if err != nil {
		return catchup.Layout{}, err
	}
	s.takeNote(cluster)
	return cluster.Layout(s.schema.keyspace), nil
}

func (s *Store) takeNote(cluster cqlnode.Survey) {
	s.alwaysRepairs.Store(cluster.Release.Before4())
	s.localReplicas.Store(int64(min(cluster.Keyspaces[s.schema.keyspace][s.datacenter], cluster.Nodes[s.datacenter])))
}

// coordinator names the node that a statement must go through, by its place among those that are up.
type coordinator struct {
	turn int
	// replica counts only the replicas of the statement's key, and does not start over after the last.
	replica bool
}

type coordinatorKey struct{}

func withCoordinator(ctx context.Context, c *coordinator) context.Context {
	return context.WithValue(ctx, coordinatorKey{}, c)
}

func coordinatorOf(statement gocql.ExecutableQuery) *coordinator {
	if statement == nil {
		return nil
	}
	c, _ := statement.Context().Value(coordinatorKey{}).(*coordinator)
	return c
}

// Pick offers a statement that names its coordinator that node alone.
func (r *routing) Pick(statement gocql.ExecutableQuery) gocql.NextHost {
	next, c := r.tokenAware.Pick(statement), coordinatorOf(statement)
	if c == nil {
		return next
	}
	var hosts []gocql.SelectedHost
	for host := next(); host != nil; host = next() {
		hosts = append(hosts, host)
	}
	slices.SortFunc(hosts, func(a, b gocql.SelectedHost) int { return cmp.Compare(a.Info().HostID(), b.Info().HostID()) })
	var chosen gocql.SelectedHost
	if c.turn < len(hosts) || !c.replica && len(hosts) > 0 {
		chosen = hosts[c.turn%len(hosts)]
	}
	return func() (host gocql.SelectedHost) {
		host, chosen = chosen, nil
		return host
	}
}

// otherNodes is where token-aware routing goes once it has offered the replicas.
type otherNodes struct{ gocql.HostSelectionPolicy }

func (o otherNodes) Pick(statement gocql.ExecutableQuery) gocql.NextHost {
	if c := coordinatorOf(statement); c != nil && c.replica {
		return func() gocql.SelectedHost { return nil }
	}
	return o.HostSelectionPolicy.Pick(statement)
}
