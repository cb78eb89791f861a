package dcagent

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/daemon/gossip"
	"github.com/geopcap/geopcap/internal/daemon/transport"
	"github.com/geopcap/geopcap/internal/dataplane/holdfeed"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// Of a datacenter's agents one is active: it probes, reports and gives the holds. The others
// stand by, and watch it. They need no federator to agree. Should two be active, the later
// stays, since that is the one to which gossip sends the other datacenters' pings.
const (
	// rivalPoll is how often gossip and the active agent are looked at.
	rivalPoll = 100 * time.Millisecond
	// takeoverAfter is how long an active agent may be silent. By then the federators have let it go.
	takeoverAfter = control.Silence + control.Tick
	// joinPatience is how long a new agent waits for a seed, which would tell it of an active one.
	joinPatience = 2 * time.Second
	// warmUpInterval spaces a standby's tries to connect to the store.
	warmUpInterval = 5 * time.Second
)

var errStopping = errors.New("this agent is stopping")

// takeTurns stands by and works in turn, until the context ends.
func (a *Agent) takeTurns(ctx context.Context) {
	// A standby takes over now, while this agent's proxy still drains.
	defer a.gossip.SetRole(gossip.Standby)
	defer a.holdControl.standBy(errStopping)
	for began := time.Now(); !a.gossip.Joined() && time.Since(began) < joinPatience; {
		if !pause(ctx, rivalPoll/10) {
			return
		}
	}
	for vouched := false; ; {
		if a.standBy(ctx, vouched); ctx.Err() != nil {
			return
		}
		a.holdControl.takeOver()
		a.gossip.SetRole(gossip.Agent)
		if vouched = a.work(ctx); ctx.Err() != nil {
			return
		}
		a.gossip.SetRole(gossip.Standby)
	}
}

// work runs the active agent's tasks until a rival is to have them. It reports whether a
// federator has vouched for that rival.
func (a *Agent) work(ctx context.Context) (vouched bool) {
	ctx, stop := context.WithCancel(ctx)
	var tasks sync.WaitGroup
	defer tasks.Wait()
	defer stop()
	for _, task := range a.activeTasks() {
		tasks.Go(func() { task(ctx) })
	}
	for pause(ctx, control.ReportInterval) {
		rivals := a.gossip.Rivals()
		if len(rivals) == 0 {
			continue
		}
		if vouched = a.holdControl.displaced(time.Now()); vouched || (rivals[0].Later && a.answers(ctx, rivals[0])) {
			a.config.Logger.Warn("another agent of this datacenter is active too; giving way", "other", rivals[0].APIAddr)
			return vouched
		}
	}
	return false
}

// standBy returns once no active agent is left. One that a federator has vouched for is
// alive though it does not answer here, as behind a firewall, so gossip alone judges it.
func (a *Agent) standBy(ctx context.Context, vouched bool) {
	var dead []gossip.Rival
	for ctx.Err() == nil {
		rivals := slices.DeleteFunc(a.gossip.Rivals(), func(r gossip.Rival) bool { return slices.Contains(dead, r) })
		if len(rivals) == 0 {
			return
		}
		a.config.Logger.Info("standing by", "active", rivals[0].APIAddr)
		if cause := a.shadow(ctx, rivals[0], vouched); ctx.Err() == nil {
			a.config.Logger.Warn("the active agent is gone", "agent", rivals[0].APIAddr, "cause", cause)
		}
		dead, vouched = append(dead, rivals[0]), false
	}
}

// shadow keeps this agent ready to take the active one's place, and returns why it should.
func (a *Agent) shadow(ctx context.Context, active gossip.Rival, vouched bool) error {
	a.holdControl.standBy(fmt.Errorf("this agent stands by for the one at %s", active.APIAddr))
	conn, err := transport.DialGRPC(a.config.Network, active.APIAddr, a.uplinks.tls)
	if err != nil {
		return err
	}
	defer conn.Close()
	ctx, stop := context.WithCancel(ctx)
	var tasks sync.WaitGroup
	defer tasks.Wait()
	defer stop()
	tasks.Go(func() { a.followHolds(ctx, active) })
	tasks.Go(func() { a.copyStatus(ctx, conn) })
	tasks.Go(func() { a.warmUp(ctx) })

	for heard, answered := time.Now(), false; pause(ctx, rivalPoll); {
		if !slices.Contains(a.gossip.Rivals(), active) {
			return errors.New("it has left, or stands by")
		}
		switch err := checkAlive(ctx, conn); {
		case err == nil:
			heard, answered = time.Now(), true
		case answered && strings.Contains(err.Error(), "connection refused"), (answered || !vouched) && time.Since(heard) > takeoverAfter:
			return err
		}
	}
	return ctx.Err()
}

// followHolds keeps the table of this agent's own proxy as the active agent says.
func (a *Agent) followHolds(ctx context.Context, active gossip.Rival) {
	kind := holdfeed.InProcess
	if a.serveProxy != nil {
		kind = holdfeed.BuiltIn
	}
	follower, err := holdfeed.Follow(ctx, holdfeed.Config{
		Agent: active.APIAddr, TLS: a.uplinks.tls, Network: a.config.Network, Table: a.Holds(),
		Name: fmt.Sprintf("standby %.100s", a.gossip.Self().APIAddr), Kind: kind, Logger: a.config.Logger,
	})
	if err != nil {
		a.config.Logger.Error("cannot follow the active agent", "error", err)
		return
	}
	<-ctx.Done()
	follower.Abandon()
}

// copyStatus learns the SLAs and holds, for a takeover while no federator answers.
func (a *Agent) copyStatus(ctx context.Context, conn *grpc.ClientConn) {
	for client := geopcapv1.NewStatusServiceClient(conn); ctx.Err() == nil; pause(ctx, control.Tick) {
		limited, cancel := context.WithTimeout(ctx, takeoverAfter)
		theirs, err := client.GetStatus(limited, &geopcapv1.GetStatusRequest{})
		cancel()
		if ctx.Err() == nil {
			a.holdControl.adopt(time.Now(), theirs, err)
			a.drawWithoutPings(time.Now())
		}
	}
}

// warmUp connects to the store, so that the probes go on at once after a takeover.
func (a *Agent) warmUp(ctx context.Context) {
	for {
		err := a.prober.WarmUp(ctx)
		if a.holdControl.noteWarmUp(err); err == nil || !pause(ctx, warmUpInterval) {
			return
		}
	}
}

func (a *Agent) answers(ctx context.Context, rival gossip.Rival) bool {
	conn, err := transport.DialGRPC(a.config.Network, rival.APIAddr, a.uplinks.tls)
	if err != nil {
		return false
	}
	defer conn.Close()
	return checkHealth(ctx, conn) == nil
}

// checkAlive takes any answer for a sign of life, a refusal of this agent's certificate too.
func checkAlive(ctx context.Context, conn *grpc.ClientConn) error {
	err := checkHealth(ctx, conn)
	if code := status.Code(err); refusesCredentials(err) || (code != codes.Unavailable && code != codes.DeadlineExceeded && code != codes.Canceled) {
		return nil
	}
	return err
}

func checkHealth(ctx context.Context, conn *grpc.ClientConn) error {
	ctx, cancel := context.WithTimeout(ctx, control.Tick)
	defer cancel()
	_, err := grpc_health_v1.NewHealthClient(conn).Check(ctx, &grpc_health_v1.HealthCheckRequest{})
	return err
}

// pause reports whether the context outlasted it.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
