package holdfeed

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/internal/control/traffic"
	"github.com/geopcap/geopcap/internal/daemon/transport"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

const (
	usageInterval = time.Second
	retryInterval = 250 * time.Millisecond
	// firstHoldsWait lets a process that starts beside a live agent hold its very
	// first read, and costs one whose agent is gone little.
	firstHoldsWait = 2 * time.Second
	// farewell bounds the sending of the last counts.
	farewell = time.Second
)

// Config describes a follower. Agent and Kind are required.
type Config struct {
	// Agent is the HOST:PORT of the agent's API, or those of the datacenter's agents with commas between.
	Agent string
	// TLS is nil for plain text.
	TLS *tls.Config
	// Name stands for this process in status. The default is the host's name and the process id.
	Name string
	Kind Kind
	// DataDir, if set, keeps the last holds for a start while the agent is gone.
	DataDir string
	// Table is the one to keep, or a new one if nil.
	Table *hold.Table
	// Network is the host's if nil.
	Network transport.Network
	// Logger is the default one if nil.
	Logger *slog.Logger
}

// Follower keeps a table as an agent says. While the agent is gone the table stays as it is.
type Follower struct {
	table   *hold.Table
	meter   meter
	sampler traffic.Sampler
	memo    *memo
	agents  []*agent
	logger  *slog.Logger

	// feed is nil while no agent gives holds.
	feed       atomic.Pointer[feed]
	informed   atomic.Bool
	datacenter atomic.Value // a string
	// answered is closed by the agent's first holds.
	answered   chan struct{}
	answerOnce sync.Once
	stop       context.CancelFunc
	running    sync.WaitGroup
}

// Follow starts a follower, which must be closed. It waits up to 2 s for the
// agent's holds, or until the context ends; an agent that is down is no error.
func Follow(ctx context.Context, config Config) (*Follower, error) {
	f, err := newFollower(config)
	if err != nil {
		return nil, err
	}
	following, stop := context.WithCancel(context.WithoutCancel(ctx))
	f.stop = stop
	f.running.Go(func() { f.keep(following) })
	if config.Kind == Sidecar {
		f.running.Go(func() { f.keepSampling(following) })
	}
	if f.memo != nil {
		f.running.Go(func() { f.memo.keep(following) })
	}
	select {
	case <-f.answered:
	case <-ctx.Done():
	case <-time.After(firstHoldsWait):
		if err := f.Ready(); err != nil {
			f.logger.Warn(err.Error(), "agent", config.Agent)
		}
	}
	return f, nil
}

func newFollower(config Config) (f *Follower, err error) {
	if config.Name == "" {
		config.Name = Name(fmt.Sprint(os.Getpid()))
	}
	if err := pcap.ValidateName("name", config.Name); err != nil {
		return nil, err
	}
	f = &Follower{table: cmp.Or(config.Table, hold.NewTable()), logger: cmp.Or(config.Logger, slog.Default()), answered: make(chan struct{})}
	f.meter = meter{name: config.Name, kind: config.Kind, table: f.table}
	started := time.Now()
	f.sampler.Now = func() time.Duration { return time.Since(started) }
	if config.DataDir != "" {
		if f.memo, err = openMemo(config.DataDir, f.logger); err != nil {
			return nil, fmt.Errorf("data-dir: %w", err)
		}
		f.informed.Store(f.memo.restore(f.table))
	}
	if f.agents, err = dialAgents(config.Network, config.Agent, config.TLS); err != nil {
		return nil, fmt.Errorf("agent: %w", err)
	}
	return f, nil
}

// Name joins the host's name to what tells this process from the host's others.
func Name(suffix string) string {
	host, _ := os.Hostname() // Without one the suffix must do.
	return fmt.Sprintf("%.64s/%s", host, suffix)
}

// Table is for the read path.
func (f *Follower) Table() *hold.Table { return f.table }

// Datacenter returns the agent's, or "" until an agent has told it.
func (f *Follower) Datacenter() string {
	name, _ := f.datacenter.Load().(string)
	return name
}

// Connected reports whether the holds are the agent's current ones.
func (f *Follower) Connected() bool { return f.feed.Load() != nil }

// Ready fails until there are holds, from the agent or from the data directory.
func (f *Follower) Ready() error {
	if !f.informed.Load() {
		return errors.New("the agent has not answered yet, so no read is held")
	}
	return nil
}

// Close reports the last counts and stops following. The table keeps its rules.
func (f *Follower) Close() {
	f.stop()
	f.running.Wait()
	closeAgents(f.agents)
}

// Abandon is [Follower.Close] for an agent that is gone: it does not wait to report.
func (f *Follower) Abandon() {
	f.stop()
	closeAgents(f.agents)
	f.running.Wait()
}

// follow runs one stream, which outlives the context just long enough for the last counts.
func (f *Follower) follow(ctx context.Context, a *agent) error {
	streaming, cut := context.WithCancel(context.WithoutCancel(ctx))
	defer cut()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(farewell, cut) })()
	stream, err := geopcapv1.NewHoldServiceClient(a.conn).Follow(streaming)
	if err != nil {
		return err
	}
	ended := make(chan error, 1)
	go func() { ended <- f.takeHolds(stream, a, &feed{a.conn, streaming}) }()
	for tick := time.Tick(usageInterval); ; {
		last := ctx.Err() != nil
		// Where these fail, Recv returns the cause.
		_ = stream.Send(f.meter.read())
		if last {
			_ = stream.CloseSend()
			return <-ended
		}
		select {
		case err := <-ended:
			return err
		case <-ctx.Done():
		case <-tick:
		}
	}
}

func (f *Follower) takeHolds(stream geopcapv1.HoldService_FollowClient, from *agent, current *feed) error {
	for {
		holds, err := stream.Recv()
		if err != nil {
			return err
		}
		if err := apply(holds, f.table); err != nil {
			return err
		}
		if f.memo != nil {
			f.memo.latest.Store(holds)
		}
		f.datacenter.Store(holds.GetDatacenter())
		f.informed.Store(true)
		if f.feed.Swap(current) == nil {
			f.logger.Info("following the agent", "agent", from.address, "slas", len(holds.GetRules()))
		}
		f.answerOnce.Do(func() { close(f.answered) })
	}
}
