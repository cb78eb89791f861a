package drivers

import (
	"cmp"
	"reflect"
	"strings"
	"testing"
	"time"

	gocql "github.com/apache/cassandra-gocql-driver/v2"
	"github.com/apache/cassandra-gocql-driver/v2/lz4"
	"github.com/stretchr/testify/require"
)

// golang2 is gocql v2, which finds the protocol version by itself.
func golang2(t *testing.T, c connection) func(step) result {
	config := gocql.NewCluster(c.address.Addr().String())
	config.Port, config.Timeout = int(c.address.Port()), 30*time.Second
	config.Authenticator = gocql.PasswordAuthenticator{Username: role, Password: role}
	if c.compression == "lz4" {
		config.Compressor = lz4.LZ4Compressor{}
	}
	if c.resilient {
		config.DefaultIdempotence, config.RetryPolicy = true, &gocql.SimpleRetryPolicy{NumRetries: 3}
		config.PoolConfig.HostSelectionPolicy = gocql.TokenAwareHostPolicy(gocql.DCAwareRoundRobinPolicy("dc1"))
	}
	session, err := config.CreateSession()
	require.NoError(t, err)
	t.Cleanup(func() { session.Close() })
	return func(s step) result {
		if keyspace, isUse := strings.CutPrefix(s.CQL, "USE "); isUse {
			config.Keyspace = keyspace
			next, err := config.CreateSession()
			require.NoError(t, err)
			session.Close()
			session = next
			return result{Pages: 1}
		}
		r, err := runInGo2(session, s)
		if err != nil {
			return result{Error: err.Error()}
		}
		return r
	}
}

func runInGo2(session *gocql.Session, s step) (r result, err error) {
	if s.Batch != nil {
		batch := session.Batch(gocql.LoggedBatch)
		for _, text := range s.Batch {
			batch.Query(text)
		}
		return result{Pages: 1}, batch.Exec()
	}
	for state := []byte(nil); r.Pages == 0 || len(state) > 0; r.Pages++ {
		query := session.Query(s.CQL, s.Args...).Consistency(gocql.ParseConsistency(s.Level)).PageSize(s.PageSize).PageState(state).NoSkipMetadata()
		if s.Trace {
			query.Trace(&r)
		}
		page := query.Iter()
		state, r.Warned = page.PageState(), r.Warned || len(page.Warnings()) > 0
		cells, err := page.RowData()
		for err == nil && page.Scan(cells.Values...) {
			var row []any
			for _, cell := range cells.Values {
				row = append(row, reflect.ValueOf(cell).Elem().Interface())
			}
			r.Rows = append(r.Rows, row)
		}
		if err := cmp.Or(page.Close(), err); err != nil {
			return result{}, err
		}
	}
	return r, nil
}
