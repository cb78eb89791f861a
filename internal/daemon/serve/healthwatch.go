package serve

import (
	"context"
	"time"

	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"
)

// watchInterval is how soon a watcher hears of a change. Readiness has no signal of its own.
const watchInterval = 250 * time.Millisecond

// List has one entry, under the empty name that stands for the whole daemon.
func (h health) List(ctx context.Context, _ *grpc_health_v1.HealthListRequest) (*grpc_health_v1.HealthListResponse, error) {
	whole, err := h.Check(ctx, &grpc_health_v1.HealthCheckRequest{})
	return &grpc_health_v1.HealthListResponse{Statuses: map[string]*grpc_health_v1.HealthCheckResponse{"": whole}}, err
}

// Watch sends the state at once, and then each change. Client-side balancers rely on it.
func (h health) Watch(request *grpc_health_v1.HealthCheckRequest, stream grpc_health_v1.Health_WatchServer) error {
	ctx, sent := stream.Context(), grpc_health_v1.HealthCheckResponse_UNKNOWN
	for {
		// The protocol keeps the stream open for a service that Check does not find.
		state := grpc_health_v1.HealthCheckResponse_SERVICE_UNKNOWN
		if answer, err := h.Check(ctx, request); err == nil {
			state = answer.GetStatus()
		}
		if state != sent {
			if err := stream.Send(&grpc_health_v1.HealthCheckResponse{Status: state}); err != nil {
				return err
			}
			sent = state
		}
		select {
		case <-ctx.Done():
			return status.FromContextError(ctx.Err()).Err()
		case <-time.After(watchInterval):
		}
	}
}
