//go:build linux

package faults_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// callTimeout covers a forwarded call at 300 ms round trips, with a new TLS connection.
const callTimeout = 3 * time.Second

// call makes one gRPC call.
func call[Request, Response, Option any](ctx context.Context,
	method func(context.Context, Request, ...Option) (Response, error), request Request,
) (Response, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	return method(ctx, request)
}

func (d *daemon) slas() geopcapv1.SLAServiceClient { return geopcapv1.NewSLAServiceClient(d.conn) }

func (d *daemon) status() (*geopcapv1.GetStatusResponse, error) {
	return call(d.cluster.t.Context(), geopcapv1.NewStatusServiceClient(d.conn).GetStatus, &geopcapv1.GetStatusRequest{})
}

func (d *daemon) members() (*geopcapv1.ListMembersResponse, error) {
	return call(d.cluster.t.Context(), geopcapv1.NewClusterServiceClient(d.conn).ListMembers, &geopcapv1.ListMembersRequest{})
}

// standing is what the daemon says of an SLA in one datacenter.
func (d *daemon) standing(datacenter string) (*geopcapv1.DatacenterStatus, error) {
	status, err := d.status()
	for _, s := range status.GetSlas() {
		for _, standing := range s.GetDatacenters() {
			if s.GetName() == carts && standing.GetName() == datacenter {
				return standing, nil
			}
		}
	}
	return nil, errors.Join(fmt.Errorf("%v has no status of %s in %s", d, carts, datacenter), err)
}

// leader waits until every running federator names the same running leader.
func (c *cluster) leader() (leader *daemon) {
	c.t.Helper()
	c.await("a leader", func() error {
		var names []string
		for _, f := range c.federators {
			if f.running() {
				status, err := f.status()
				if err != nil {
					return fmt.Errorf("%v: %w", f, err)
				}
				names = append(names, status.GetLeader())
			}
		}
		for _, leader = range c.federators {
			if leader.running() && !slices.ContainsFunc(names, func(name string) bool { return name != leader.name }) {
				return nil
			}
		}
		return fmt.Errorf("the federators name %q", names)
	})
	return leader
}

// others returns the federators but one.
func (c *cluster) others(than *daemon) []*daemon {
	return slices.DeleteFunc(slices.Clone(c.federators), func(f *daemon) bool { return f == than })
}

// errDiverged is never mended by waiting.
var errDiverged = errors.New("replicas with one index have different hashes")

// compareHashes returns nil if three voters have one state.
func compareHashes(members []*geopcapv1.Member) error {
	for i, a := range members {
		for _, b := range members[:i] {
			if a.GetProblem()+b.GetProblem() == "" && a.GetAppliedIndex() == b.GetAppliedIndex() && a.GetStateHash() != b.GetStateHash() {
				return fmt.Errorf("%w: %v and %v", errDiverged, a, b)
			}
		}
	}
	if len(members) != 3 || slices.ContainsFunc(members, func(m *geopcapv1.Member) bool {
		return m.GetProblem() != "" || m.GetRole() == "learner" || m.GetStateHash() != members[0].GetStateHash()
	}) {
		return fmt.Errorf("the members are %v", members)
	}
	return nil
}

// awaitAgreement waits until the replicas have one state, or have shown that they never will.
func (c *cluster) awaitAgreement() (diverged error) {
	c.t.Helper()
	leader := c.leader()
	c.await("the replicas to agree", func() error {
		answer, err := leader.members()
		if err = errors.Join(err, compareHashes(answer.GetMembers())); errors.Is(err, errDiverged) {
			diverged, err = err, nil
		}
		return err
	})
	return diverged
}

func (c *cluster) awaitAgents() {
	c.t.Helper()
	leader := c.leader()
	c.await("every agent to report", func() error {
		status, err := leader.status()
		agents := status.GetAgents()
		if strings.Contains(fmt.Sprint(agents), "the stand-in cannot") {
			c.t.Fatalf("teach the stand-in this statement: %v", agents)
		}
		if len(agents) != len(c.agents) || slices.ContainsFunc(agents, func(a *geopcapv1.AgentStatus) bool {
			return !a.GetReporting() || a.GetProblem() != ""
		}) {
			return errors.Join(fmt.Errorf("the agents are %v", agents), err)
		}
		return nil
	})
}

// awaitMet waits until the federator says that the SLA is met in every datacenter.
func (c *cluster) awaitMet(asked *daemon) time.Duration {
	c.t.Helper()
	return c.await(carts+" to be met", func() error {
		for _, datacenter := range c.wan.Datacenters() {
			standing, err := asked.standing(datacenter)
			if standing.GetState() != "met" || len(standing.GetLegs()) != len(c.agents) {
				return errors.Join(fmt.Errorf("%v", standing), err)
			}
		}
		return nil
	})
}
