package federator

import (
	"context"
	"fmt"
	"log/slog"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/geopcap/geopcap/federator/internal/state"
	"github.com/geopcap/geopcap/internal/daemon/serve"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// slaService checks a request where it arrives, so that a bad one is refused even
// without a leader, and does the rest on the leader.
type slaService struct {
	geopcapv1.UnimplementedSLAServiceServer
	forwarder *forwarder
	logger    *slog.Logger
}

func (s *slaService) SetSLA(ctx context.Context, request *geopcapv1.SetSLARequest) (*geopcapv1.SetSLAResponse, error) {
	sla, err := wire.DecodeSLA(request.GetSla())
	if err != nil {
		return nil, invalid(err)
	}
	wire.Guard(request.GetSla()) // the leader may be older
	before := s.forwarder.replica.State().Revision()
	command := state.SetSLAs(sla).Expecting(expectation(sla.Name, request.ExpectedRevision))
	return change(ctx, s.forwarder, request, command, func(after *state.State) *geopcapv1.SetSLAResponse {
		stored, warnings := s.confirm(ctx, before, after, sla)
		return &geopcapv1.SetSLAResponse{Sla: stored[0], Warnings: warnings}
	})
}

func (s *slaService) ApplySLAs(ctx context.Context, request *geopcapv1.ApplySLAsRequest) (*geopcapv1.ApplySLAsResponse, error) {
	slas, err := decodeSLAs(request.GetSlas())
	if err != nil {
		return nil, invalid(err)
	}
	for name := range request.GetExpectedRevisions() {
		if !slices.ContainsFunc(slas, func(sla pcap.SLA) bool { return sla.Name == name }) {
			return nil, invalid(fmt.Errorf("expected_revisions: got %.140q, want only names from slas", name))
		}
	}
	wire.Guard(request.GetSlas()...)
	before := s.forwarder.replica.State().Revision()
	command := state.SetSLAs(slas...).Expecting(request.GetExpectedRevisions())
	return change(ctx, s.forwarder, request, command, func(after *state.State) *geopcapv1.ApplySLAsResponse {
		stored, warnings := s.confirm(ctx, before, after, slas...)
		return &geopcapv1.ApplySLAsResponse{Slas: stored, Warnings: warnings}
	})
}

func (s *slaService) GetSLA(ctx context.Context, request *geopcapv1.GetSLARequest) (*geopcapv1.GetSLAResponse, error) {
	if err := pcap.ValidateName("name", request.GetName()); err != nil {
		return nil, invalid(err)
	}
	return read(ctx, s.forwarder, request, func(current *state.State) (*geopcapv1.GetSLAResponse, error) {
		sla, found := current.SLA(request.GetName())
		if !found {
			return nil, fmt.Errorf("%w: %q", state.ErrNotFound, request.GetName())
		}
		return &geopcapv1.GetSLAResponse{Sla: encodeStored(sla)}, nil
	})
}

func (s *slaService) ListSLAs(ctx context.Context, request *geopcapv1.ListSLAsRequest) (*geopcapv1.ListSLAsResponse, error) {
	return read(ctx, s.forwarder, request, func(current *state.State) (*geopcapv1.ListSLAsResponse, error) {
		response := new(geopcapv1.ListSLAsResponse)
		for _, sla := range current.SLAs() {
			response.Slas = append(response.Slas, encodeStored(sla))
		}
		return response, nil
	})
}

func (s *slaService) DeleteSLA(ctx context.Context, request *geopcapv1.DeleteSLARequest) (*geopcapv1.DeleteSLAResponse, error) {
	name := request.GetName()
	if err := pcap.ValidateName("name", name); err != nil {
		return nil, invalid(err)
	}
	command := state.DeleteSLA(name).Expecting(expectation(name, request.ExpectedRevision))
	return change(ctx, s.forwarder, request, command, func(after *state.State) *geopcapv1.DeleteSLAResponse {
		s.logger.Info("deleted an SLA", "sla", name, "revision", after.Revision(), "by", serve.Caller(ctx).String())
		return new(geopcapv1.DeleteSLAResponse)
	})
}

func (s *slaService) ListChanges(ctx context.Context, request *geopcapv1.ListChangesRequest) (*geopcapv1.ListChangesResponse, error) {
	return read(ctx, s.forwarder, request, func(current *state.State) (*geopcapv1.ListChangesResponse, error) {
		response := new(geopcapv1.ListChangesResponse)
		for _, c := range current.History() {
			if request.GetName() != "" && !c.Touches(request.GetName()) {
				continue
			}
			message := &geopcapv1.Change{
				Revision: c.Revision, TimeMs: float64(c.Time.UnixMilli()), Author: c.Author, Action: string(c.Action), Name: c.Name,
			}
			if c.SLA != nil {
				message.Sla = encodeStored(*c.SLA)
			}
			response.Changes = append(response.Changes, message)
		}
		return response, nil
	})
}

func expectation(name string, revision *uint32) map[string]uint32 {
	if revision == nil {
		return nil
	}
	return map[string]uint32{name: *revision}
}

// confirm returns SLAs that have been set, as stored and in the same order. The answer
// to a retry has no revision for one that has been changed or deleted meanwhile.
// It logs those that have changed since the revision before.
func (s *slaService) confirm(ctx context.Context, before uint32, after *state.State, slas ...pcap.SLA) (stored []*geopcapv1.SLA, warnings []string) {
	for _, sla := range slas {
		message := wire.EncodeSLA(sla)
		if current, found := after.SLA(sla.Name); found && proto.Equal(message, wire.EncodeSLA(current.SLA)) {
			message.Revision = current.Revision
		}
		if message.GetRevision() > before {
			s.logger.Info("set an SLA", "sla", sla.Name, "revision", message.GetRevision(), "by", serve.Caller(ctx).String())
		}
		stored = append(stored, message)
	}
	return stored, warningsFor(slas, after)
}

func decodeSLAs(messages []*geopcapv1.SLA) ([]pcap.SLA, error) {
	if len(messages) == 0 || len(messages) > state.MaxSLAs {
		return nil, fmt.Errorf("slas: got %d, want 1 to %d", len(messages), state.MaxSLAs)
	}
	slas := make([]pcap.SLA, len(messages))
	seen := make(map[string]bool, len(messages))
	for i, message := range messages {
		var err error
		if slas[i], err = wire.DecodeSLA(message); err != nil {
			return nil, fmt.Errorf("SLA %d (%.140q): %w", i+1, message.GetName(), err)
		}
		if seen[slas[i].Name] {
			return nil, fmt.Errorf("slas: got %q twice, want each name once", slas[i].Name)
		}
		seen[slas[i].Name] = true
	}
	return slas, nil
}

// encodeStored writes an SLA with its revision.
func encodeStored(sla state.SLA) *geopcapv1.SLA {
	message := wire.EncodeSLA(sla.SLA)
	message.Revision = sla.Revision
	return message
}
