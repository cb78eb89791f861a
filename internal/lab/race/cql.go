package race

import (
	"context"
	"fmt"
	"strconv"

	"github.com/gocql/gocql"
	"golang.org/x/sync/errgroup"

	"github.com/geopcap/geopcap/internal/dataplane/cqlnode"
	"github.com/geopcap/geopcap/internal/lab/load"
)

// Table is a table of the application, with its keyspace.
type Table string

// The application's tables. Each has the text columns key and value.
const (
	Carts  Table = "shop.carts"
	Orders Table = "shop.orders"
)

// Endpoint is a Cassandra node, or a proxy in front of one.
type Endpoint = cqlnode.Endpoint

// CreateShop creates the keyspace and its tables, with the given replicas in each
// datacenter, and waits until every node has them.
func CreateShop(ctx context.Context, endpoint Endpoint, replicas int, datacenters ...string) error {
	session, err := endpoint.Connect(ctx)
	if err != nil {
		return err
	}
	defer cqlnode.Close(session)
	replication := cqlnode.Replication{}
	for _, name := range datacenters {
		replication[name] = replicas
	}
	statements := []string{"CREATE KEYSPACE IF NOT EXISTS shop WITH replication = " + replication.CQL()}
	for _, table := range []Table{Carts, Orders} {
		statements = append(statements, "CREATE TABLE IF NOT EXISTS "+string(table)+" (key text PRIMARY KEY, value text)")
	}
	for _, statement := range statements {
		if err := session.Query(statement).WithContext(ctx).Exec(); err != nil {
			return fmt.Errorf("%s: %w", statement, err)
		}
	}
	return session.AwaitSchemaAgreement(ctx)
}

// Shop is the application in one datacenter of Cassandra.
type Shop struct{ session *gocql.Session }

// DialShop connects to the endpoint and to nothing else, and warms up both tables.
func DialShop(ctx context.Context, endpoint Endpoint) (*Shop, error) {
	session, err := endpoint.Connect(ctx)
	if err != nil {
		return nil, err
	}
	shop := &Shop{session}
	if err := shop.warmUp(ctx); err != nil {
		shop.Close()
		return nil, fmt.Errorf("warm up %s: %w", endpoint.Address, err)
	}
	return shop, nil
}

// Writer writes to the table at a level. Rows expire, since every race adds one.
func (s *Shop) Writer(table Table, level gocql.Consistency) Writer {
	statement := "INSERT INTO " + string(table) + " (key, value) VALUES (?, ?) USING TTL 3600"
	return func(ctx context.Context, key, value string) error {
		return s.session.Query(statement, key, value).Consistency(level).WithContext(ctx).Exec()
	}
}

// Reader reads the table at a level.
func (s *Shop) Reader(table Table, level gocql.Consistency) Reader {
	return load.CQLReader(s.session, string(table), level)
}

// Close closes the session.
func (s *Shop) Close() { cqlnode.Close(s.session) }

// warmUp prepares the statements, and runs them until the JVM has compiled their paths.
func (s *Shop) warmUp(ctx context.Context) error {
	const rounds, atOnce = 200, 16
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(atOnce)
	for i := range rounds {
		for _, table := range []Table{Carts, Orders} {
			group.Go(func() error {
				key := "warm-up-" + strconv.Itoa(i)
				if err := s.Writer(table, gocql.LocalOne)(ctx, key, key); err != nil {
					return err
				}
				_, err := s.Reader(table, gocql.LocalOne)(ctx, key)
				return err
			})
		}
	}
	return group.Wait()
}
