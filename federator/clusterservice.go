package federator

import (
	"context"
	"fmt"
	"log/slog"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/geopcap/geopcap/federator/internal/replica"
	"github.com/geopcap/geopcap/federator/internal/state"
	"github.com/geopcap/geopcap/internal/daemon/gossip"
	"github.com/geopcap/geopcap/internal/daemon/serve"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// clusterService is the operator's hand on the federation as a whole.
type clusterService struct {
	geopcapv1.UnimplementedClusterServiceServer
	replica   *replica.Replica
	forwarder *forwarder
	gossip    *gossip.Node
	geo       *geoLoop
	logger    *slog.Logger
}

func (s *clusterService) Pause(ctx context.Context, request *geopcapv1.PauseRequest) (*geopcapv1.PauseResponse, error) {
	return change(ctx, s.forwarder, request, state.SetPaused(true), func(*state.State) *geopcapv1.PauseResponse {
		s.logger.Warn("paused every hold", "by", serve.Caller(ctx).String())
		return &geopcapv1.PauseResponse{Unreached: s.geo.unreached(ctx)}
	})
}

func (s *clusterService) Resume(ctx context.Context, request *geopcapv1.ResumeRequest) (*geopcapv1.ResumeResponse, error) {
	return change(ctx, s.forwarder, request, state.SetPaused(false), func(*state.State) *geopcapv1.ResumeResponse {
		s.logger.Info("resumed the holds", "by", serve.Caller(ctx).String())
		return new(geopcapv1.ResumeResponse)
	})
}

func (s *clusterService) RetireDatacenter(ctx context.Context, request *geopcapv1.RetireDatacenterRequest) (*geopcapv1.RetireDatacenterResponse, error) {
	name := request.GetName()
	if err := pcap.ValidateName("name", name); err != nil {
		return nil, invalid(err)
	}
	// A forwarded call passes here twice, so both federators must have lost sight of the agent.
	if slices.ContainsFunc(s.gossip.Members(), func(m gossip.Member) bool { return m.Role != gossip.Federator && m.ID == name }) {
		return nil, toStatus(fmt.Errorf("%w: the agent of %q is alive, and would join again: stop it first", state.ErrInUse, name))
	}
	return change(ctx, s.forwarder, request, state.RetireDatacenter(name), func(*state.State) *geopcapv1.RetireDatacenterResponse {
		s.logger.Info("retired a datacenter", "datacenter", name, "by", serve.Caller(ctx).String())
		return new(geopcapv1.RetireDatacenterResponse)
	})
}

// ListMembers is answered here, because an operator needs it most when there is no leader.
func (s *clusterService) ListMembers(ctx context.Context, _ *geopcapv1.ListMembersRequest) (*geopcapv1.ListMembersResponse, error) {
	response := &geopcapv1.ListMembersResponse{ClusterId: s.replica.State().ClusterID()}
	for _, m := range s.replica.Members(ctx) {
		member := &geopcapv1.Member{Id: m.ID, Address: m.APIAddr, Role: "learner", AppliedIndex: m.Index, StateHash: m.Hash, LastIndex: m.LastIndex}
		if m.Leader {
			member.Role = "leader"
		} else if m.Voter {
			member.Role = "follower"
		}
		if m.Err != nil {
			member.Problem = m.Err.Error()
		} else {
			member.RoundTripMs = new(wire.Milliseconds(m.RoundTrip))
		}
		response.Members = append(response.Members, member)
	}
	if len(response.GetMembers()) == 0 {
		return nil, status.Errorf(codes.Unavailable, "this federator knows no members: %v", s.replica.Ready())
	}
	return response, nil
}

func (s *clusterService) RemoveMember(ctx context.Context, request *geopcapv1.RemoveMemberRequest) (*geopcapv1.RemoveMemberResponse, error) {
	return onLeader(ctx, s.forwarder, mutating, request, func(ctx context.Context) (*geopcapv1.RemoveMemberResponse, error) {
		if err := s.replica.Remove(ctx, request.GetId()); err != nil {
			return nil, err
		}
		s.logger.Info("removed a member", "member", request.GetId(), "voters", s.replica.Voters(), "by", serve.Caller(ctx).String())
		return new(geopcapv1.RemoveMemberResponse), nil
	})
}

func (s *clusterService) TransferLeader(ctx context.Context, request *geopcapv1.TransferLeaderRequest) (*geopcapv1.TransferLeaderResponse, error) {
	return onLeader(ctx, s.forwarder, mutating, request, func(ctx context.Context) (*geopcapv1.TransferLeaderResponse, error) {
		id, err := s.replica.TransferLead(ctx, request.GetId())
		if err != nil {
			return nil, err
		}
		s.logger.Info("handed over the lead", "to", id, "by", serve.Caller(ctx).String())
		return &geopcapv1.TransferLeaderResponse{Id: id}, nil
	})
}

func (s *clusterService) Backup(ctx context.Context, request *geopcapv1.BackupRequest) (*geopcapv1.BackupResponse, error) {
	return read(ctx, s.forwarder, request, func(current *state.State) (*geopcapv1.BackupResponse, error) {
		backup, err := current.Backup()
		return &geopcapv1.BackupResponse{Backup: backup, SlaCount: uint32(len(current.SLAs()))}, err
	})
}

func (s *clusterService) Restore(ctx context.Context, request *geopcapv1.RestoreRequest) (*geopcapv1.RestoreResponse, error) {
	command, err := state.Restore(request.GetBackup(), request.GetReplace())
	if err != nil {
		return nil, invalid(fmt.Errorf("backup: %w", err))
	}
	return change(ctx, s.forwarder, request, command, func(after *state.State) *geopcapv1.RestoreResponse {
		s.logger.Info("restored a backup", "slas", len(after.SLAs()), "revision", after.Revision(), "by", serve.Caller(ctx).String())
		return &geopcapv1.RestoreResponse{SlaCount: uint32(len(after.SLAs()))}
	})
}
