package gocqlhold

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/gocql/gocql"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/pcap"
)

// ErrCutShort is wrapped, beside the context's error, when that ends during the hold of
// a write. The write has succeeded and must not be repeated; other regions may not have it yet.
var ErrCutShort = errors.New("gocqlhold: the write succeeded, but its hold was cut short")

// AfterWrite waits for as long as the SLAs hold the reply to a write on the table.
// Call it as soon as the query has succeeded, and before telling anyone so. A write
// that failed, or a transaction that did not apply, needs no call.
//
// It returns [ErrCutShort], or an error for a table without a keyspace or a name.
func (h *Holder) AfterWrite(query *gocql.Query, table pcap.Table) error {
	return h.afterWrite(query.Context(), query.GetConsistency(), sizeOf(query.Statement(), query.Values()), table)
}

// AfterBatch is [Holder.AfterWrite] for a batch. It waits once, for the longest hold of the tables.
func (h *Holder) AfterBatch(batch *gocql.Batch, tables ...pcap.Table) error {
	if len(tables) == 0 {
		return errors.New("gocqlhold: got no table, want each that the batch writes to")
	}
	bytes := 0
	for _, entry := range batch.Entries {
		bytes += sizeOf(entry.Stmt, entry.Args)
	}
	return h.afterWrite(batch.Context(), batch.GetConsistency(), bytes, tables...)
}

func (h *Holder) afterWrite(ctx context.Context, level gocql.Consistency, bytes int, tables ...pcap.Table) error {
	for _, table := range tables {
		if err := checkTable(table); err != nil {
			return err
		}
	}
	wait := h.follower.Table().Write(hold.Level(level), bytes, tables...)
	if wait <= 0 {
		return nil
	}
	if err := h.timers.sleepUntil(ctx, time.Now().Add(wait)); err != nil {
		return fmt.Errorf("%w: %w", ErrCutShort, err)
	}
	return nil
}
