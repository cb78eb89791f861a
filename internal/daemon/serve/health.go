package serve

import (
	"context"
	"fmt"
	"net/http"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"
)

// health answers the HTTP checks and gRPC's from one function, so that they agree.
type health struct {
	grpc_health_v1.UnimplementedHealthServer
	ready func() error
}

func (h health) problem() error {
	if h.ready == nil {
		return nil
	}
	return h.ready()
}

func (h health) Check(_ context.Context, request *grpc_health_v1.HealthCheckRequest) (*grpc_health_v1.HealthCheckResponse, error) {
	if request.GetService() != "" {
		return nil, status.Error(codes.NotFound, "health is reported for the whole daemon: leave the service empty")
	}
	response := &grpc_health_v1.HealthCheckResponse{Status: grpc_health_v1.HealthCheckResponse_NOT_SERVING}
	if h.problem() == nil {
		response.Status = grpc_health_v1.HealthCheckResponse_SERVING
	}
	return response, nil
}

func (health) serveLive(w http.ResponseWriter, _ *http.Request) {
	fmt.Fprintln(w, "ok")
}

func (h health) serveReady(w http.ResponseWriter, _ *http.Request) {
	if err := h.problem(); err != nil {
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ok")
}
