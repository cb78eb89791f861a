package federator

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/geopcap/geopcap/internal/testkit/transporttest"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// faultyService meets a fault on the leader, in the middle of the first forwarded call.
type faultyService struct {
	geopcapv1.UnimplementedStatusServiceServer
	node  *testNode
	kind  effect
	fault func(context.Context, *testNode)
	runs  *atomic.Int32
}

func (s faultyService) GetStatus(ctx context.Context, request *geopcapv1.GetStatusRequest) (*geopcapv1.GetStatusResponse, error) {
	return onLeader(ctx, s.node.forwarder, s.kind, request, func(ctx context.Context) (*geopcapv1.GetStatusResponse, error) {
		forwarded := len(metadata.ValueFromIncomingContext(ctx, forwardedKey)) > 0
		if (forwarded || s.runs.Load() > 0) && s.runs.Add(1) == 1 {
			s.fault(ctx, s.node)
		}
		return new(geopcapv1.GetStatusResponse), nil
	})
}

func TestLostAnswer(t *testing.T) {
	t.Parallel()
	disconnect := func(_ context.Context, leader *testNode) {
		leader.link.Cut()
		leader.link.Heal()
	}
	freeze := func(ctx context.Context, leader *testNode) {
		_ = leader.replica.Close()
		<-ctx.Done()
	}
	for name, c := range map[string]struct {
		kind  effect
		fault func(context.Context, *testNode)
		// want is empty for success.
		want string
	}{
		"a read is repeated":           {readOnly, disconnect, ""},
		"a write is not":               {mutating, disconnect, "outcome unknown"},
		"a frozen leader is abandoned": {mutating, freeze, "it no longer leads"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var runs atomic.Int32
			nodes := startCluster(t, 3, Config{BootstrapExpect: 3}, func(n *testNode) {
				n.forwarder.wait = time.Minute // The cut may cause an election.
				// A name of its own keeps it apart from the federator's real services.
				service := geopcapv1.StatusService_ServiceDesc
				service.ServiceName = "test.Faulty"
				n.server.RegisterService(&service, faultyService{node: n, kind: c.kind, fault: c.fault, runs: &runs})
			})
			var err error
			transporttest.Eventually(t, func() error {
				_, followers := awaitLeader(t, nodes)
				err = followers[0].conn.Invoke(t.Context(), "/test.Faulty/GetStatus", new(geopcapv1.GetStatusRequest), new(geopcapv1.GetStatusResponse))
				if runs.Load() == 0 {
					return errors.Join(errors.New("not forwarded"), err)
				}
				return nil
			})
			if c.want == "" {
				if err != nil || runs.Load() < 2 {
					t.Errorf("got %v after %d runs", err, runs.Load())
				}
				return
			}
			wantStatus(t, err, codes.Unknown, c.want, "may have been made")
			if runs.Load() != 1 {
				t.Errorf("it ran %d times", runs.Load())
			}
		})
	}
}

func TestForwardedCallTakesNoSecondHop(t *testing.T) {
	t.Parallel()
	nodes := startCluster(t, 3, Config{BootstrapExpect: 3})
	ctx := metadata.AppendToOutgoingContext(t.Context(), forwardedKey, "1")
	transporttest.Eventually(t, func() error {
		_, followers := awaitLeader(t, nodes)
		_, err := followers[0].slas.ListSLAs(ctx, nil)
		if got := status.Convert(err).Message(); got != "this federator does not lead; nothing was changed" {
			return fmt.Errorf("got %q", got)
		}
		return nil
	})
}
