package federator

import (
	"context"
	"fmt"
	"log/slog"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/geopcap/geopcap/federator/internal/replica"
	"github.com/geopcap/geopcap/federator/internal/state"
	"github.com/geopcap/geopcap/internal/wire"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// slaService checks a request where it arrives, so that a bad one is refused even
// without a leader, and does the rest on the leader.
type slaService struct {
	geopcapv1.UnimplementedSLAServiceServer
	replica   *replica.Replica
	forwarder *forwarder
	logger    *slog.Logger
}

func (s *slaService) SetSLA(ctx context.Context, request *geopcapv1.SetSLARequest) (*geopcapv1.SetSLAResponse, error) {
	sla, err := wire.DecodeSLA(request.GetSla())
	if err != nil {
		return nil, invalid(err)
	}
	return onLeader(ctx, s.forwarder, mutating, request, func(ctx context.Context) (*geopcapv1.SetSLAResponse, error) {
		stored, warnings, err := s.store(ctx, sla)
		if err != nil {
			return nil, err
		}
		return &geopcapv1.SetSLAResponse{Sla: stored[0], Warnings: warnings}, nil
	})
}

func (s *slaService) ApplySLAs(ctx context.Context, request *geopcapv1.ApplySLAsRequest) (*geopcapv1.ApplySLAsResponse, error) {
	slas, err := decodeSLAs(request.GetSlas())
	if err != nil {
		return nil, invalid(err)
	}
	return onLeader(ctx, s.forwarder, mutating, request, func(ctx context.Context) (*geopcapv1.ApplySLAsResponse, error) {
		stored, warnings, err := s.store(ctx, slas...)
		return &geopcapv1.ApplySLAsResponse{Slas: stored, Warnings: warnings}, err
	})
}

func (s *slaService) GetSLA(ctx context.Context, request *geopcapv1.GetSLARequest) (*geopcapv1.GetSLAResponse, error) {
	if err := pcap.ValidateName("name", request.GetName()); err != nil {
		return nil, invalid(err)
	}
	return onLeader(ctx, s.forwarder, readOnly, request, func(ctx context.Context) (*geopcapv1.GetSLAResponse, error) {
		current, err := s.replica.Read(ctx)
		if err != nil {
			return nil, err
		}
		sla, found := current.SLA(request.GetName())
		if !found {
			return nil, fmt.Errorf("%w: %q", state.ErrNotFound, request.GetName())
		}
		return &geopcapv1.GetSLAResponse{Sla: encodeStored(sla)}, nil
	})
}

func (s *slaService) ListSLAs(ctx context.Context, request *geopcapv1.ListSLAsRequest) (*geopcapv1.ListSLAsResponse, error) {
	return onLeader(ctx, s.forwarder, readOnly, request, func(ctx context.Context) (*geopcapv1.ListSLAsResponse, error) {
		current, err := s.replica.Read(ctx)
		if err != nil {
			return nil, err
		}
		response := new(geopcapv1.ListSLAsResponse)
		for _, sla := range current.SLAs() {
			response.Slas = append(response.Slas, encodeStored(sla))
		}
		return response, nil
	})
}

func (s *slaService) DeleteSLA(ctx context.Context, request *geopcapv1.DeleteSLARequest) (*geopcapv1.DeleteSLAResponse, error) {
	if err := pcap.ValidateName("name", request.GetName()); err != nil {
		return nil, invalid(err)
	}
	return onLeader(ctx, s.forwarder, mutating, request, func(ctx context.Context) (*geopcapv1.DeleteSLAResponse, error) {
		after, err := s.replica.Apply(ctx, state.DeleteSLA(request.GetName()))
		if err != nil {
			return nil, err
		}
		s.logger.Info("deleted an SLA", "sla", request.GetName(), "revision", after.Revision())
		return new(geopcapv1.DeleteSLAResponse), nil
	})
}

// store commits the SLAs, and returns them as stored and in the same order.
func (s *slaService) store(ctx context.Context, slas ...pcap.SLA) (stored []*geopcapv1.SLA, warnings []string, err error) {
	after, err := s.replica.Apply(ctx, state.SetSLAs(slas...))
	if err != nil {
		return nil, nil, err
	}
	for _, sla := range slas {
		current, _ := after.SLA(sla.Name)
		stored = append(stored, encodeStored(current))
		s.logger.Info("set an SLA", "sla", sla.Name, "revision", current.Revision)
	}
	return stored, warningsFor(slas, after), nil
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

// invalid cuts the message short, as it may quote the request and has to fit a header.
func invalid(err error) error {
	return status.Errorf(codes.InvalidArgument, "%.2000s", err.Error())
}
