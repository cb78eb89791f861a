package replica

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"

	"github.com/geopcap/geopcap/internal/daemon/gossip"
	"github.com/geopcap/geopcap/internal/daemon/transport"
)

const (
	// A follower gives up on a silent leader after heartbeatTimeout, which outlasts six
	// round trips of 300 ms.
	heartbeatTimeout = 2 * time.Second
	// electionTimeout is ten such round trips. It holds until a leader is known: see [Replica.timeElection].
	electionTimeout = 3 * time.Second
	// tick paces the chores: following gossip, founding, admitting.
	tick = 100 * time.Millisecond
	// snapshotEntries is how many entries call for a snapshot, and how many are kept
	// behind one. The state is small, so snapshots are cheap.
	snapshotEntries  = 1024
	snapshotInterval = 30 * time.Second
	keptSnapshots    = 2
)

// Config describes one replica.
type Config struct {
	ID, DataDir string
	// Listen is the HOST:PORT to bind for Raft, and Advertise the host at which peers reach it.
	Listen, Advertise string
	// Expect is how many federators found the cluster together. With 0, this one
	// only waits to be added. It has no effect once the node is in a cluster.
	Expect   int
	Security transport.Security
	Network  transport.Network
	Logger   *slog.Logger
	// CheckAPI, if set, says whether the API of the federator at an address answers.
	CheckAPI func(ctx context.Context, address string) error
	// Speedup divides the election timeouts, for tests.
	Speedup time.Duration

	// Tests set these, to stall the disk and to be told sooner.
	wrapDisk   func(disk) disk
	stallLimit time.Duration
}

// Gossip is the replica's view of the other daemons.
type Gossip interface {
	Members() []gossip.Member
	Joined() bool
}

// Replica is one node of the cluster. It is safe for concurrent use.
type Replica struct {
	config    Config
	addr      string
	dir       *dataDir
	book      *addressBook
	port      *port
	store     *raftboltdb.BoltStore
	log       *logStore
	transport orderedTransport
	refill    *refill
	machine   *machine
	raft      *raft.Raft
	journal   *journal

	// caughtUpTerm is the last term in which this node led with every earlier entry applied.
	caughtUpTerm atomic.Uint64
	// live lists the federators in gossip, by id.
	live     atomic.Pointer[[]string]
	founding atomic.Bool
	// waitingFor says why no cluster has formed.
	waitingFor atomic.Pointer[string]

	// blames is what [notes] tell the leader.
	blames      atomic.Pointer[string]
	budget      budget
	acks        acks
	fitness     fitness
	handingOver atomic.Bool
	reloading   sync.Mutex

	open context.Context
	shut context.CancelFunc
}

// Open locks the data directory, binds the port and loads the stored state. Follow
// it with [Replica.Run], and in any case with [Replica.Close].
func Open(ctx context.Context, config Config) (*Replica, error) {
	config.Logger = cmp.Or(config.Logger, slog.Default())
	config.Speedup = cmp.Or(config.Speedup, 1)
	config.stallLimit = cmp.Or(config.stallLimit, stallLimit)
	r := &Replica{config: config, machine: newMachine(), budget: budget{queues: map[string]int{}}}
	r.live.Store(new([]string))
	r.blames.Store(new(""))
	r.waitingFor.Store(new("this federator is starting"))
	r.open, r.shut = context.WithCancel(context.WithoutCancel(ctx))
	if err := r.start(ctx); err != nil {
		return nil, errors.Join(err, r.Close())
	}
	return r, nil
}

func (r *Replica) start(ctx context.Context) (err error) {
	inDataDir := func(err error) error { return fmt.Errorf("data directory %s: %w", r.config.DataDir, err) }
	if r.journal, err = newJournal(r.open, r.config.Logger); err != nil {
		return err
	}
	if r.dir, err = openDataDir(r.config.DataDir, r.config.ID); err != nil {
		return inDataDir(err)
	}
	if r.book, err = openAddressBook(r.dir); err != nil {
		return inDataDir(err)
	}
	if r.refill, err = openRefill(r.dir); err != nil {
		return inDataDir(err)
	}
	if err := r.bind(ctx); err != nil {
		return fmt.Errorf("raft: %w", err)
	}
	if err := r.withStores(r.startRaft); err != nil {
		return inDataDir(err)
	}
	close(r.transport.started)
	r.watchLeader()
	go r.screen()
	r.port.serve(r.standing)
	return nil
}

func (r *Replica) bind(ctx context.Context) error {
	serverTLS, err := r.config.Security.ServerTLS()
	if err != nil {
		return err
	}
	clientTLS, err := r.config.Security.ClientTLS()
	if err != nil {
		return err
	}
	network := transport.OrHost(r.config.Network)
	listener, err := network.Listen(ctx, r.config.Listen)
	if err != nil {
		return err
	}
	if serverTLS != nil {
		serverTLS.VerifyConnection, clientTLS.VerifyConnection = onlyFederators, onlyFederators
		listener = tls.NewListener(listener, serverTLS)
	}
	r.port = &port{
		id: r.config.ID, network: network, listener: listener, clientTLS: clientTLS,
		dir: r.dir, refill: r.refill, book: r.book, journal: r.journal, greeted: make(chan net.Conn), open: r.open,
	}
	r.addr, err = transport.Advertised(r.config.Listen, listener.Addr(), r.config.Advertise)
	return err
}

func (r *Replica) startRaft(settings *raft.Config, snapshots raft.SnapshotStore) error {
	used, err := raft.HasExistingState(r.store, r.store, snapshots)
	if err != nil {
		return err
	}
	if used && r.dir.clusterID() == "" {
		// A founder stopped between its two writes, before any peer heard from it.
		if err := r.dir.enlist(rand.Text(), nil); err != nil {
			return err
		}
	}
	var stored disk = r.store
	if r.config.wrapDisk != nil {
		stored = r.config.wrapDisk(stored)
	}
	if r.log, err = newLogStore(stored, r.machine); err != nil {
		return err
	}
	r.transport = newOrderedTransport(r, settings.Logger)
	r.raft, err = raft.NewRaft(settings, r.machine, r.log, r.log, snapshots, r.transport)
	// Raft passes over a snapshot that it cannot restore, and does not say why.
	return cmp.Or(r.machine.err(), err)
}

func (r *Replica) raftSettings() *raft.Config {
	settings := raft.DefaultConfig()
	settings.LocalID = raft.ServerID(r.config.ID)
	settings.Logger = r.journal.forRaft()
	settings.HeartbeatTimeout = heartbeatTimeout / r.config.Speedup
	settings.LeaderLeaseTimeout = settings.HeartbeatTimeout
	settings.ElectionTimeout = electionTimeout / r.config.Speedup
	settings.SnapshotThreshold, settings.TrailingLogs = snapshotEntries, snapshotEntries
	settings.SnapshotInterval = snapshotInterval
	return settings
}

// Addr returns the address at which peers reach the Raft port.
func (r *Replica) Addr() string { return r.addr }

// Seeds returns the gossip addresses at which the cluster's other nodes were last seen.
func (r *Replica) Seeds() []string {
	var seeds []string
	for id, peer := range r.book.all() {
		if id != r.config.ID {
			seeds = append(seeds, peer.Gossip)
		}
	}
	return seeds
}

// Run forms and tends the cluster until the context ends, and then hands over the
// lead if it has it. It fails if the log cannot be written, or holds an entry that this
// release cannot read.
func (r *Replica) Run(ctx context.Context, members Gossip) error {
	ctx, stop := context.WithCancel(ctx)
	var chores sync.WaitGroup
	defer chores.Wait()
	defer stop()

	r.follow(members)
	if voters := r.Voters(); len(voters) == 1 && voters[0] == r.config.ID {
		chores.Go(r.campaign)
	}
	// Each has its own goroutine, because each can wait on the disk or a peer.
	chores.Go(func() { repeat(ctx, func() { r.follow(members) }) })
	chores.Go(func() { repeat(ctx, func() { r.catchUp(ctx) }) })
	chores.Go(func() { repeat(ctx, func() { r.admit(ctx) }) })
	chores.Go(func() { repeat(ctx, r.watchLeader) })
	chores.Go(func() { repeat(ctx, r.watchCommits) })
	chores.Go(func() { repeat(ctx, r.compactor()) })
	chores.Go(func() { repeat(ctx, func() { r.tendRefill(ctx) }) })
	chores.Go(func() { r.checkSelf(ctx) })
	chores.Go(func() { r.watchAPI(ctx) })
	chores.Go(func() { r.found(ctx, members) })

	select {
	case <-ctx.Done():
		r.handOver(ctx)
		return nil
	case <-r.machine.halted:
		return fmt.Errorf("data directory %s: %w", r.config.DataDir, r.machine.err())
	}
}

// Close stops Raft, and releases the port and the data directory.
func (r *Replica) Close() error {
	r.shut()
	var failures []error
	if r.transport.NetworkTransport != nil {
		failures = append(failures, r.transport.Close())
	} else if r.port != nil {
		failures = append(failures, r.port.Close())
	}
	if r.raft != nil {
		failures = append(failures, r.raft.Shutdown().Error())
	}
	if r.store != nil {
		failures = append(failures, r.store.Close())
	}
	if r.dir != nil {
		failures = append(failures, r.dir.close())
	}
	return errors.Join(failures...)
}

func repeat(ctx context.Context, chore func()) {
	for ctx.Err() == nil {
		chore()
		pause(ctx, tick)
	}
}

func pause(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}
