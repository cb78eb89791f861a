// Package gocqlhold holds a gocql application's reads and writes in its own process, as a
// GeoPCAP proxy would, so that they need no extra hop. It follows the datacenter's
// agent, and is listed among that datacenter's proxies in status.
//
// Connect gocql to Cassandra itself: a request that also passes through a proxy waits twice.
package gocqlhold

import (
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/gocql/gocql"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/internal/dataplane/holdfeed"
	"github.com/geopcap/geopcap/pcap"
)

// Config says which agent to follow. Only Agent is required.
type Config struct {
	// Agent is the HOST:PORT of the --listen of this datacenter's agent.
	Agent string
	// TLS needs a client certificate that the agent trusts. Nil is plain text.
	TLS *tls.Config
	// Name stands for this process in status. The default is the host's name and the process id.
	Name string
	// DataDir keeps the last holds. Without it, a process that starts while the
	// agent is gone holds nothing until the agent is back.
	DataDir string
	// Logger is the default one if nil.
	Logger *slog.Logger
}

// Holder holds reads and writes. It is safe for concurrent use, and one serves a whole process.
type Holder struct {
	follower *holdfeed.Follower
	timers   timers
	closing  sync.Once
}

// Follow returns a holder, which must be closed. It waits up to 2 s for the agent's
// holds, or until the context ends. An agent that is down is no error: the holder
// keeps the last holds that it has, and keeps trying.
func Follow(ctx context.Context, config Config) (*Holder, error) {
	follower, err := holdfeed.Follow(ctx, holdfeed.Config{
		Agent: config.Agent, TLS: config.TLS, Name: config.Name, Kind: holdfeed.InProcess, DataDir: config.DataDir, Logger: config.Logger,
	})
	if err != nil {
		return nil, fmt.Errorf("gocqlhold: %w", err)
	}
	return &Holder{follower: follower, timers: newTimers()}, nil
}

// Wait holds a SELECT on the table for as long as the SLAs ask, and never less.
// Call it just before running the query, once its consistency level and context
// are set; later pages need no wait. The table is named as in system_schema.
//
// It returns the error of the query's context if that ends during the hold, and an
// error for a table without a keyspace or a name. It never waits for the agent.
func (h *Holder) Wait(query *gocql.Query, table pcap.Table) error {
	if err := checkTable(table); err != nil {
		return err
	}
	wait := h.follower.Table().Read(table, hold.Level(query.GetConsistency()))
	if wait <= 0 {
		return nil
	}
	return h.timers.sleepUntil(query.Context(), time.Now().Add(wait))
}

func checkTable(table pcap.Table) error {
	if table.Keyspace == "" || table.Name == "" {
		return fmt.Errorf("gocqlhold: got keyspace %q and table %q, want both", table.Keyspace, table.Name)
	}
	return nil
}

// Close stops following the agent. Requests that are waiting, and later ones, keep the last holds.
func (h *Holder) Close() {
	h.closing.Do(func() {
		h.follower.Close()
		h.timers.close()
	})
}
