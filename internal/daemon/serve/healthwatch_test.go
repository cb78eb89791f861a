package serve_test

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc/health/grpc_health_v1"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/internal/daemon/serve"
)

func TestAWatcherHearsOfEachChangeOfHealth(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	var ready atomic.Bool
	client := grpc_health_v1.NewHealthClient(start(t, serve.Config{Ready: func() error {
		if !ready.Load() {
			return errors.New("no leader")
		}
		return nil
	}}).dial(t, nil))
	wantNext := func(stream grpc_health_v1.Health_WatchClient, want string) {
		t.Helper()
		if got, err := stream.Recv(); got.GetStatus().String() != want {
			t.Fatalf("got %v, %v; want %s", got, err, want)
		}
	}

	whole, err := client.Watch(ctx, &grpc_health_v1.HealthCheckRequest{})
	require.NoError(t, err)
	wantNext(whole, "NOT_SERVING")
	ready.Store(true)
	wantNext(whole, "SERVING")

	list, err := client.List(ctx, &grpc_health_v1.HealthListRequest{})
	if got := list.GetStatuses(); len(got) != 1 || got[""].GetStatus().String() != "SERVING" {
		t.Errorf("List: got %v, %v; want the daemon alone, serving", got, err)
	}
	other, err := client.Watch(ctx, &grpc_health_v1.HealthCheckRequest{Service: "other"})
	require.NoError(t, err)
	wantNext(other, "SERVICE_UNKNOWN")
}
