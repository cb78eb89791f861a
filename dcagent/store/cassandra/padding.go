package cassandra

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/gocql/gocql"

	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/internal/dataplane/cqlnode"
)

// paddingTable has the probe table's partition key. Cassandra makes one mutation of a batch's writes to one
// key in one keyspace, so the padding travels with the stamp, and no probe read has to fetch it.
const paddingTable = "padding"

// padding is the state of that table, which is made only when large writes are first seen.
type padding struct {
	mu    sync.Mutex
	tried time.Time
	err   error
}

func (s schema) paddingTable() string { return cqlnode.QuoteName(s.keyspace) + "." + paddingTable }

func (s schema) createPaddingTable() string {
	return "CREATE TABLE IF NOT EXISTS " + s.paddingTable() + " (key int, datacenter text, bytes blob, PRIMARY KEY (key, datacenter))" +
		" WITH ID = " + cqlnode.TableID(s.keyspace, paddingTable).String()
}

// PreparePadding makes sure that [Store.WritePadded] works. If the role lacks a right, the error holds the CQL for an administrator.
func (s *Store) PreparePadding(ctx context.Context) error {
	const tryEvery = 10 * time.Second
	p := &s.padding
	p.mu.Lock()
	if err := p.err; !p.tried.IsZero() && (err == nil || time.Since(p.tried) < tryEvery) {
		p.mu.Unlock()
		return err
	}
	p.tried, p.err = time.Now(), errors.New("the table for their padding is being set up")
	p.mu.Unlock()

	err := s.setUpPadding(ctx)
	if cqlnode.IsUnauthorized(err) {
		statements := append([]string{s.schema.createPaddingTable()}, cqlnode.Grants(s.schema.paddingTable(), s.schema.role)...)
		err = fmt.Errorf("the agent's role may not pad them: run %s", strings.Join(statements, "; ")+";")
	} else if err != nil {
		err = fmt.Errorf("padding them fails: %w", err)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.err = err
	return err
}

func (s *Store) setUpPadding(ctx context.Context) error {
	session, err := s.current()
	if err != nil || s.writePadded(ctx, session, firstWarmUpKey, 1, 1) == nil {
		return err
	}
	if err := session.Query(s.schema.createPaddingTable()).WithContext(ctx).Exec(); err != nil {
		return err
	}
	return s.writePadded(ctx, session, firstWarmUpKey, 1, 1)
}

// WritePadded is [Store.Write] with so many more bytes, which no compression shrinks.
func (s *Store) WritePadded(ctx context.Context, key int, stamp store.Stamp, bytes int) error {
	session, err := s.sessionFor(key)
	if err != nil {
		return err
	}
	err = s.writePadded(ctx, session, key, stamp, bytes)
	if refused, _ := errors.AsType[gocql.RequestError](err); refused != nil && (refused.Code() == gocql.ErrCodeInvalid || cqlnode.IsUnauthorized(err)) {
		// The table or the right has gone.
		s.padding.mu.Lock()
		defer s.padding.mu.Unlock()
		s.padding.err = err
	}
	return err
}

func (s *Store) writePadded(ctx context.Context, session *gocql.Session, key int, stamp store.Stamp, bytes int) error {
	blob := make([]byte, bytes)
	_, _ = rand.Read(blob) // It never fails.
	batch := session.NewBatch(gocql.UnloggedBatch).WithContext(ctx)
	batch.Query(s.schema.insert(), key, s.datacenter, int64(stamp), int64(stamp))
	batch.Query("INSERT INTO "+s.schema.paddingTable()+" (key, datacenter, bytes) VALUES (?, ?, ?) USING TIMESTAMP ?", key, s.datacenter, blob, int64(stamp))
	if err := session.ExecuteBatch(batch); err != nil {
		return fmt.Errorf("padded write at LOCAL_ONE: %w", err)
	}
	return nil
}
