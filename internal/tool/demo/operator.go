package demo

import (
	"context"
	"errors"
	"fmt"
	"time"

	"google.golang.org/grpc"

	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

const (
	pollInterval = 200 * time.Millisecond
	// readyTimeout is far above the few seconds that an election or gossip takes, since
	// without them there is no story to go on with.
	readyTimeout = time.Minute
)

// operator knows the federation only by its API, as the command line does.
type operator struct {
	slas   geopcapv1.SLAServiceClient
	status geopcapv1.StatusServiceClient
}

func newOperator(conn *grpc.ClientConn) operator {
	return operator{geopcapv1.NewSLAServiceClient(conn), geopcapv1.NewStatusServiceClient(conn)}
}

// setSLA waits until every agent measures, so that the time to meet the SLA is not the start's.
func (o operator) setSLA(ctx context.Context, sla *geopcapv1.SLA, agents int) error {
	err := retry(ctx, readyTimeout, func(ctx context.Context) error {
		if err := o.ready(ctx, agents); err != nil {
			return err
		}
		_, err := o.slas.SetSLA(ctx, &geopcapv1.SetSLARequest{Sla: sla})
		return err
	})
	if err != nil {
		return fmt.Errorf("set the SLA: %w", err)
	}
	return nil
}

func (o operator) ready(ctx context.Context, agents int) error {
	status, err := o.status.GetStatus(ctx, &geopcapv1.GetStatusRequest{})
	switch {
	case err != nil:
		return err
	case status.GetLeader() == "":
		return errors.New("the federators have no leader")
	case len(status.GetAgents()) < agents:
		return fmt.Errorf("only %d of %d agents have joined", len(status.GetAgents()), agents)
	}
	for _, agent := range status.GetAgents() {
		if agent.GetProblem() != "" {
			return fmt.Errorf("agent %s: %s", agent.GetDatacenter(), agent.GetProblem())
		}
	}
	return nil
}

// standing returns how an SLA is doing for the reads of one datacenter.
func (o operator) standing(ctx context.Context, name, datacenter string) (*geopcapv1.DatacenterStatus, error) {
	status, err := o.status.GetStatus(ctx, &geopcapv1.GetStatusRequest{})
	if err != nil {
		return nil, err
	}
	for _, sla := range status.GetSlas() {
		for _, standing := range sla.GetDatacenters() {
			if sla.GetName() == name && standing.GetName() == datacenter {
				return standing, nil
			}
		}
	}
	return nil, fmt.Errorf("status has nothing on %s in %s", name, datacenter)
}

// retry returns nil once an attempt does. After the timeout it returns the last
// failure that the timeout itself did not cause.
func retry(ctx context.Context, timeout time.Duration, attempt func(context.Context) error) (failure error) {
	ctx, cancel := cancelAfter(ctx, timeout)
	defer cancel()
	for tick := time.Tick(pollInterval); ; {
		err := attempt(ctx)
		if err == nil {
			return nil
		}
		if failure == nil || ctx.Err() == nil {
			failure = err
		}
		select {
		case <-tick:
		case <-ctx.Done():
			return failure
		}
	}
}

// cancelAfter sets no deadline, because a call can fail on one while the context
// still has no error, and would then pass for a real failure.
func cancelAfter(ctx context.Context, timeout time.Duration) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	timer := time.AfterFunc(timeout, cancel)
	return ctx, func() {
		timer.Stop()
		cancel()
	}
}
