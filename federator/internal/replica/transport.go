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
)

// orderedTransport sends heartbeats through Raft's main loop. Their fast path races
// with that loop, and can leave replicas different after a partition heals. It embeds
// the concrete type, because the interface would hide pre-vote.
type orderedTransport struct {
	*raft.NetworkTransport
}

var _ raft.WithPreVote = orderedTransport{}

func newOrderedTransport(stream raft.StreamLayer, logger hclog.Logger) orderedTransport {
	return orderedTransport{raft.NewNetworkTransportWithConfig(&raft.NetworkTransportConfig{
		Stream: stream, MaxPool: pooledConnections, Timeout: rpcTimeout, Logger: logger, MsgpackUseNewTimeFormat: true,
		// No pipeline: after a refusal nothing reads its answers, and a sender that has more
		// entries blocks for good. Its peer gets none of them, and Shutdown waits for it.
		MaxRPCsInFlight: 1,
	})}
}

func (orderedTransport) SetHeartbeatHandler(func(raft.RPC)) {}

func (t orderedTransport) RequestPreVote(id raft.ServerID, to raft.ServerAddress,
	request *raft.RequestPreVoteRequest, response *raft.RequestPreVoteResponse,
) error {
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
