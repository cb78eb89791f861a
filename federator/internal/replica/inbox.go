package replica

import (
	"errors"
	"io"

	"github.com/hashicorp/raft"
)

var errNotFollowing = errors.New("its disk was empty, and it has yet to confirm this term with the other voters")

// screen passes the peers' requests on to Raft, one at a time, until the replica closes.
// It answers those that Raft must not see.
func (r *Replica) screen() {
	for {
		select {
		case rpc := <-r.transport.NetworkTransport.Consumer():
			r.screenOne(rpc)
		case <-r.open.Done():
			return
		}
	}
}

func (r *Replica) screenOne(rpc raft.RPC) {
	switch request := rpc.Command.(type) {
	case *raft.RequestPreVoteRequest:
		if !r.refill.mayVote(request.Term, position{request.LastLogTerm, request.LastLogIndex}) {
			rpc.Respond(&raft.RequestPreVoteResponse{RPCHeader: r.header(), Term: r.raft.CurrentTerm()}, nil)
			return
		}
	case *raft.RequestVoteRequest:
		if !r.refill.mayVote(request.Term, position{request.LastLogTerm, request.LastLogIndex}) {
			rpc.Respond(&raft.RequestVoteResponse{RPCHeader: r.header(), Term: r.raft.CurrentTerm()}, nil)
			return
		}
	case *raft.TimeoutNowRequest:
		if err := r.unfit(); err != nil {
			rpc.Respond(new(raft.TimeoutNowResponse), err)
			return
		}
	case *raft.AppendEntriesRequest:
		if !r.refill.mayFollow(request.Term) {
			rpc.Respond(new(raft.AppendEntriesResponse), errNotFollowing)
			return
		}
		r.fitness.noteLeadersCommit(request.LeaderCommitIndex, r.raft.AppliedIndex())
	case *raft.InstallSnapshotRequest:
		rpc.Respond(r.installSnapshot(rpc, request))
		return
	}
	r.deliver(rpc)
}

func (r *Replica) deliver(rpc raft.RPC) {
	select {
	case r.transport.screened <- rpc:
	case <-r.open.Done():
	}
}

// exchange hands Raft a request and waits for its answer.
func (r *Replica) exchange(request any, body io.Reader) (any, error) {
	answers := make(chan raft.RPCResponse, 1)
	r.deliver(raft.RPC{Command: request, Reader: body, RespChan: answers})
	select {
	case answer := <-answers:
		return answer.Response, answer.Error
	case <-r.open.Done():
		return nil, raft.ErrRaftShutdown
	}
}

// installSnapshot follows the Raft paper where the library does not: a log that holds the
// snapshot's last entry is kept, and any other is discarded whole.
func (r *Replica) installSnapshot(rpc raft.RPC, request *raft.InstallSnapshotRequest) (any, error) {
	end := raft.Log{Index: request.LastLogIndex, Term: request.LastLogTerm, Type: raft.LogNoop}
	if !r.refill.mayFollow(request.Term) {
		_, _ = io.Copy(io.Discard, rpc.Reader) // The next request follows it on the connection.
		return new(raft.InstallSnapshotResponse), errNotFollowing
	}
	var own raft.Log
	if request.Term == r.raft.CurrentTerm() && r.log.GetLog(end.Index, &own) == nil && positionOf(&own) == positionOf(&end) {
		_, err := io.Copy(io.Discard, rpc.Reader)
		return &raft.InstallSnapshotResponse{RPCHeader: r.header(), Term: request.Term, Success: true}, err
	}
	overlaps := r.raft.LastIndex() >= end.Index
	answer, err := r.exchange(request, rpc.Reader)
	if installed, ok := answer.(*raft.InstallSnapshotResponse); err != nil || !ok || !installed.Success || !overlaps {
		return answer, err
	}
	// Raft has emptied the log, but remembers where it ended, and would refuse every entry
	// up to there. A conflict at the snapshot's last entry makes it move that end back.
	r.log.conflictAt.Store(end.Index)
	defer r.log.conflictAt.Store(0)
	_, err = r.exchange(&raft.AppendEntriesRequest{RPCHeader: request.RPCHeader, Term: request.Term, Entries: []*raft.Log{&end}}, nil)
	return answer, err
}

func (r *Replica) header() raft.RPCHeader {
	return raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: []byte(r.config.ID), Addr: []byte(r.config.ID)}
}
