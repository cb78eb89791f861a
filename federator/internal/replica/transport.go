package replica

import (
	"errors"
	"io"
	"net"
	"slices"
	"syscall"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
)

const (
	// rpcTimeout bounds one exchange with a peer, or each progressBytes of a large one.
	rpcTimeout    = 5 * time.Second
	progressBytes = 64 << 10
	// pooledConnections are kept to each peer.
	pooledConnections = 3
	// resendPause spaces the tries to reach a follower that is down.
	resendPause = 250 * time.Millisecond
)

// orderedTransport sends heartbeats through Raft's main loop. Their fast path races
// with that loop, and can leave replicas different after a partition heals. It embeds
// the concrete type, because the interface would hide pre-vote.
type orderedTransport struct {
	*raft.NetworkTransport
	replica *Replica
	// screened has the requests that [Replica.screen] lets through.
	screened chan raft.RPC
	// started is closed once the replica has its Raft, which may send before it is returned.
	started chan struct{}
}

var _ raft.WithPreVote = orderedTransport{}

func newOrderedTransport(r *Replica, logger hclog.Logger) orderedTransport {
	return orderedTransport{raft.NewNetworkTransportWithConfig(&raft.NetworkTransportConfig{
		Stream: r.port, MaxPool: pooledConnections, Timeout: rpcTimeout, Logger: logger, MsgpackUseNewTimeFormat: true,
		// No pipeline: after a refusal nothing reads its answers, and a sender that has more
		// entries blocks for good. Its peer gets none of them, and Shutdown waits for it.
		MaxRPCsInFlight: 1,
	}), r, make(chan raft.RPC), make(chan struct{})}
}

func (orderedTransport) SetHeartbeatHandler(func(raft.RPC)) {}

func (t orderedTransport) Consumer() <-chan raft.RPC { return t.screened }

// AppendEntries keeps trying a follower that is down for as long as this node leads. Told of
// the failures, Raft would back off, and leave it without entries for 10 s after its return.
func (t orderedTransport) AppendEntries(id raft.ServerID, to raft.ServerAddress,
	request *raft.AppendEntriesRequest, response *raft.AppendEntriesResponse,
) error {
	r := t.replica
	select {
	case <-t.started:
	case <-r.open.Done():
		return raft.ErrTransportShutdown
	}
	for heartbeat := request.PrevLogEntry == 0 && len(request.Entries) == 0; ; pause(r.open, resendPause) {
		if err := r.unfit(); err != nil {
			return err
		}
		sent := time.Now()
		err := t.NetworkTransport.AppendEntries(id, to, request, response)
		if err == nil && response.Term <= request.Term {
			r.acks.note(string(id), request.Term, sent)
		}
		if err == nil || heartbeat || r.open.Err() != nil || !r.replicatesTo(string(id), request.Term) {
			return err
		}
	}
}

func (r *Replica) replicatesTo(id string, term uint64) bool {
	return r.raft.State() == raft.Leader && r.raft.CurrentTerm() == term && slices.Contains(slices.Concat(r.servers()), id)
}

func (t orderedTransport) RequestPreVote(id raft.ServerID, to raft.ServerAddress,
	request *raft.RequestPreVoteRequest, response *raft.RequestPreVoteResponse,
) error {
	if err := t.replica.unfit(); err != nil {
		return err
	}
	return pastDeadConnections(func() error { return t.NetworkTransport.RequestPreVote(id, to, request, response) })
}

func (t orderedTransport) RequestVote(id raft.ServerID, to raft.ServerAddress,
	request *raft.RequestVoteRequest, response *raft.RequestVoteResponse,
) error {
	return pastDeadConnections(func() error { return t.NetworkTransport.RequestVote(id, to, request, response) })
}

// pastDeadConnections repeats a request that met a pooled connection to a peer's earlier
// run. Raft asks each voter once, so every such connection would cost an election.
func pastDeadConnections(request func() error) error {
	err := request()
	for range pooledConnections {
		if !isDeadConnection(err) {
			break
		}
		err = request()
	}
	return err
}

func isDeadConnection(err error) bool {
	// Raft's decoder wraps a failed read in an error that has no Unwrap.
	var decoding interface{ Cause() error }
	if errors.As(err, &decoding) {
		err = decoding.Cause()
	}
	// ETIMEDOUT is left by keepalives that went unanswered. A deadline of ours is another error.
	return slices.ContainsFunc([]error{io.EOF, syscall.ECONNRESET, syscall.EPIPE, syscall.ETIMEDOUT},
		func(dead error) bool { return errors.Is(err, dead) })
}

// patientConn renews its deadline while a large request makes progress. Raft gives any 64
// entries one timeout, and would send a batch that outlasts it again and again.
type patientConn struct {
	net.Conn
	// granted is Raft's own deadline, which for a snapshot is the later one.
	granted time.Time
}

func (c *patientConn) SetDeadline(deadline time.Time) error {
	c.granted = deadline
	return c.Conn.SetDeadline(deadline)
}

func (c *patientConn) Write(data []byte) (written int, err error) {
	for part := range slices.Chunk(data, progressBytes) {
		n, err := c.Conn.Write(part)
		written += n
		if renewed := time.Now().Add(rpcTimeout); err == nil && n == progressBytes && renewed.After(c.granted) {
			err = c.Conn.SetDeadline(renewed)
		}
		if err != nil {
			return written, err
		}
	}
	return written, nil
}
