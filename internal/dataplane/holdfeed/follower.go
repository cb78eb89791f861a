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

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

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
	// Agent is the HOST:PORT of the agent's API.
	Agent string
	// TLS is nil for plain text.
	TLS *tls.Config
	// Name stands for this process in status. The default is the host's name and the process id.
	Name string
	Kind Kind
	// DataDir, if set, keeps the last holds for a start while the agent is gone.
	DataDir string
	// Logger is the default one if nil.
	Logger *slog.Logger
}

// Follower keeps a table as an agent says. While the agent is gone the table stays as it is.
type Follower struct {
	table   *hold.Table
	meter   meter
	sampler traffic.Sampler
	memo    *memo
	conn    *grpc.ClientConn
	logger  *slog.Logger

	connected, informed atomic.Bool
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
			f.logger.Warn(err.Error())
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
	f = &Follower{table: hold.NewTable(), logger: cmp.Or(config.Logger, slog.Default()).With("agent", config.Agent), answered: make(chan struct{})}
	f.meter = meter{name: config.Name, kind: config.Kind, table: f.table}
	started := time.Now()
	f.sampler.Now = func() time.Duration { return time.Since(started) }
	if config.DataDir != "" {
		if f.memo, err = openMemo(config.DataDir, f.logger); err != nil {
			return nil, fmt.Errorf("data-dir: %w", err)
		}
		f.informed.Store(f.memo.restore(f.table))
	}
	if f.conn, err = transport.DialGRPC(nil, config.Agent, config.TLS); err != nil {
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

// Connected reports whether the holds are the agent's current ones.
func (f *Follower) Connected() bool { return f.connected.Load() }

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
	_ = f.conn.Close() // It fails only if it is closed already.
}

// keep reopens the stream until the context ends.
func (f *Follower) keep(ctx context.Context) {
	for lastCause := ""; ; {
		err := f.follow(ctx)
		wasConnected := f.connected.Swap(false)
		if ctx.Err() != nil {
			return
		}
		if status.Code(err) == codes.Unimplemented {
			err = errors.New("this is no agent's port: give the --listen address of this datacenter's agent, not a federator's")
		}
		if wasConnected || err.Error() != lastCause {
			lastCause = err.Error()
			f.logger.Warn("cannot follow the agent; the holds stay as they are", "error", err)
		}
		// Reads from an outage must not pass for recent ones when it ends.
		f.meter.read()
		select {
		case <-ctx.Done():
			return
		case <-time.After(retryInterval):
		}
	}
}

// follow runs one stream, which outlives the context just long enough for the last counts.
func (f *Follower) follow(ctx context.Context) error {
	streaming, cut := context.WithCancel(context.WithoutCancel(ctx))
	defer cut()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(farewell, cut) })()
	stream, err := geopcapv1.NewHoldServiceClient(f.conn).Follow(streaming)
	if err != nil {
		return err
	}
	ended := make(chan error, 1)
	go func() { ended <- f.takeHolds(stream) }()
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

func (f *Follower) takeHolds(stream geopcapv1.HoldService_FollowClient) error {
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
		f.informed.Store(true)
		if !f.connected.Swap(true) {
			f.logger.Info("following the agent", "slas", len(holds.GetRules()))
		}
		f.answerOnce.Do(func() { close(f.answered) })
	}
}
