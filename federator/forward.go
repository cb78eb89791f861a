package federator

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/geopcap/geopcap/federator/internal/replica"
	"github.com/geopcap/geopcap/internal/daemon/serve"
	"github.com/geopcap/geopcap/internal/daemon/transport"
)

const (
	// leaderWait is how long a call looks for a leader: most elections are over by then.
	leaderWait = 5 * time.Second
	leaderPoll = 25 * time.Millisecond
	// forwardTimeout outlasts the leader's own deadline, so that its answer is heard.
	forwardTimeout = 10 * time.Second
	// lastWords lets the answer of a leader that has just handed over cross a WAN.
	lastWords = 500 * time.Millisecond
	// keptConnections covers every node of the largest cluster.
	keptConnections = 8

	// forwardedKey marks a call that has had its one hop.
	forwardedKey = "geopcap-forwarded"
	// verdictKey is a trailer. It tells the errors of the federator at the far end
	// from those of the way there, which leave the outcome unknown.
	verdictKey      = "geopcap-verdict"
	verdictAnswered = "answered"
	verdictDeclined = "declined"
)

var errDeposed = errors.New("it no longer leads")

// effect says whether a call may be repeated when its answer is lost.
type effect bool

const (
	readOnly effect = false
	mutating effect = true
)

// forwarder takes calls to the leader.
type forwarder struct {
	id      string
	replica *replica.Replica
	network transport.Network
	tls     *tls.Config
	wait    time.Duration

	mu          sync.Mutex
	connections *lru.Cache[string, *grpc.ClientConn] // by address; nil once closed
}

func newForwarder(r *replica.Replica, config Config) (*forwarder, error) {
	clientTLS, err := transport.Security(config.Security).ClientTLS()
	if err != nil {
		return nil, err
	}
	connections, err := lru.NewWithEvict(keptConnections, func(_ string, conn *grpc.ClientConn) { _ = conn.Close() })
	return &forwarder{
		id: config.ID, replica: r, network: config.Network, tls: clientTLS,
		wait: leaderWait / cmp.Or(config.speedup, 1), connections: connections,
	}, err
}

// onLeader answers the unary gRPC call of ctx: by local if this node leads, and
// otherwise by sending the same request to the leader. Local may return a gRPC status,
// or an error of the replica or the state.
//
// Unavailable means that nothing was changed. Unknown means that a change may have
// been made.
func onLeader[Response any](ctx context.Context, f *forwarder, kind effect, request proto.Message,
	local func(context.Context) (*Response, error),
) (*Response, error) {
	here := func() (*Response, error) {
		if _, leading := f.replica.Leading(); !leading {
			return nil, replica.ErrNotLeader
		}
		return local(ctx)
	}
	if len(metadata.ValueFromIncomingContext(ctx, forwardedKey)) > 0 {
		response, err := here()
		verdict := verdictAnswered
		if errors.Is(err, replica.ErrNotLeader) {
			verdict = verdictDeclined
		}
		_ = grpc.SetTrailer(ctx, metadata.Pairs(verdictKey, verdict)) // It fails only if the caller has gone.
		return response, toStatus(err)
	}

	for giveUp := time.Now().Add(f.patience(ctx)); ; {
		response, err := here()
		if errors.Is(err, replica.ErrNotLeader) {
			response = new(Response)
			err = f.forward(ctx, kind, request, response)
		}
		switch {
		case err == nil:
			return response, nil
		case !errors.As(err, new(leaderless)):
			return nil, toStatus(err)
		case time.Now().After(giveUp) || ctx.Err() != nil:
			return nil, status.Errorf(codes.Unavailable, "%v; nothing was changed", err)
		}
		time.Sleep(leaderPoll)
	}
}

// patience ends before the caller's own deadline, so that it hears the reason.
func (f *forwarder) patience(ctx context.Context) time.Duration {
	if deadline, ok := ctx.Deadline(); ok {
		return min(f.wait, time.Until(deadline)*3/4)
	}
	return f.wait
}

// leaderless says why an attempt reached no leader. Another attempt is safe.
type leaderless struct{ error }

// forward makes one attempt.
func (f *forwarder) forward(ctx context.Context, kind effect, request proto.Message, response any) error {
	leader, address := f.replica.Leader()
	if leader == f.id || address == "" {
		return leaderless{cmp.Or(f.replica.Ready(), errors.New("the leader is changing"))}
	}
	conn, err := f.connect(address)
	if err != nil {
		return leaderless{err}
	}
	method, _ := grpc.Method(ctx)
	ctx, cancel := context.WithTimeout(metadata.AppendToOutgoingContext(serve.OnBehalfOfCaller(ctx), forwardedKey, "1"), forwardTimeout)
	defer cancel()
	ctx = f.whileLeading(ctx, leader)

	var (
		trailer metadata.MD
		reached peer.Peer // Stays empty unless the request got onto a connection.
	)
	err = conn.Invoke(ctx, method, request, response, grpc.Trailer(&trailer), grpc.Peer(&reached))
	verdict := cmp.Or(trailer.Get(verdictKey)...)
	if err == nil || verdict == verdictAnswered || isRefusal(err) {
		return err
	}
	cause := cmp.Or(context.Cause(ctx), errors.New(status.Convert(err).Message()))
	if verdict == verdictDeclined || reached.Addr == nil || kind == readOnly {
		return leaderless{fmt.Errorf("no answer from the leader, %q at %s: %w", leader, address, cause)}
	}
	return fmt.Errorf("%w: lost touch with the leader, %q: %w", replica.ErrOutcomeUnknown, leader, cause)
}

// isRefusal reports an error that the far end gave before it did anything, and so without a verdict.
func isRefusal(err error) bool {
	return slices.Contains([]codes.Code{
		codes.InvalidArgument, codes.FailedPrecondition, codes.PermissionDenied, codes.Unauthenticated, codes.Unimplemented,
	}, status.Code(err))
}

// whileLeading returns a context that ends soon after this node stops following the
// leader. That frees a call which waits on one that is frozen or cut off.
func (f *forwarder) whileLeading(ctx context.Context, leader string) context.Context {
	ctx, cancel := context.WithCancelCause(ctx)
	go func() {
		defer cancel(errDeposed)
		for ctx.Err() == nil {
			time.Sleep(leaderPoll)
			if current, _ := f.replica.Leader(); current != leader {
				time.Sleep(lastWords)
				return
			}
		}
	}()
	return ctx
}

// check reports whether a call could be forwarded to the address.
func (f *forwarder) check(ctx context.Context, address string) error {
	conn, err := f.connect(address)
	if err == nil {
		_, err = grpc_health_v1.NewHealthClient(conn).Check(ctx, &grpc_health_v1.HealthCheckRequest{})
	}
	return err
}

func (f *forwarder) connect(address string) (*grpc.ClientConn, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.connections == nil {
		return nil, errors.New("this federator is stopping")
	}
	if conn, found := f.connections.Get(address); found {
		return conn, nil
	}
	conn, err := transport.DialGRPC(f.network, address, f.tls)
	if err == nil {
		f.connections.Add(address, conn)
	}
	return conn, err
}

func (f *forwarder) close() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.connections.Purge()
	f.connections = nil
}
