package demo

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/internal/lab/race"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

const (
	writesIn, readsIn = "dc1", "dc2"
	slowedDelay       = 70 * time.Millisecond

	slaName = "carts"
	// A busy laptop's pauses alone make more than 1% of reads stale.
	staleTarget = 0.05
	freshWithin = 10 * time.Millisecond
	deadline    = 100 * time.Millisecond

	// At this rate the counts take 11 s in all. With one wait that runs out, the story
	// still ends within about 45 s.
	countRate             = 150
	shortCount, longCount = 150, 350
	patience              = 15 * time.Second

	// On a quiet machine the hold stays below the link's delay.
	unremarkableExcess = 20 * time.Millisecond
)

// story runs the steps and narrates them. No line claims what was not measured.
type story struct {
	world  *world
	screen *screen
	shell  Shell
	report Report
}

func (s *story) introduce() {
	store := "an in-memory store"
	if s.report.Store == Cassandra {
		store = "real Cassandra"
	}
	link := func(a, b string) string { return fmt.Sprintf("%s-%s %v", a, b, s.world.wan.Link(a, b).Delay) }
	s.screen.heading("GeoPCAP: three datacenters on this machine, on %s", store)
	s.screen.say("One-way delays: %s, %s, %s.", link("dc1", "dc2"), link("dc1", "dc3"), link("dc2", "dc3"))
}

func (s *story) tell(ctx context.Context) error {
	s.report.Server, s.report.Page = s.world.server(), s.world.pageURL
	s.screen.say("Watch it live at %s\n", s.world.pageURL)
	if err := s.tellWrites(ctx); err != nil {
		return err
	}
	s.screen.say("Where writes outnumber reads, the reader can wait instead. Now the client reads a cart")
	s.screen.say("%v after its write began. A read is late if it takes over %v.\n", freshWithin, deadline)
	if err := s.play(ctx, &s.report.Steps, s.withoutSLA, s.withSLA, s.overSlowLink, s.atAll); err != nil {
		return err
	}
	s.report.Complete = true
	s.screen.heading("%s", comparison(s.report.Steps[2].Count, s.report.Steps[3].Count))
	return nil
}

// play adds each step to a list of the report as soon as it is done.
func (s *story) play(ctx context.Context, done *[]Step, steps ...func(context.Context) (Step, error)) error {
	for _, run := range steps {
		step, err := run(ctx)
		if err != nil {
			return err
		}
		*done = append(*done, step)
		s.screen.say("")
	}
	return nil
}

// set shows the command line that does the same.
func (s *story) set(ctx context.Context, arguments string, sla *geopcapv1.SLA) error {
	s.screen.say("   $ %s", s.shell.command(s.world.server(), arguments))
	s.screen.wait("Waiting for the federation")
	return s.world.operator.setSLA(ctx, sla, len(s.world.shops))
}

func (s *story) withoutSLA(ctx context.Context) (Step, error) {
	s.screen.heading("4. Read locally, with no SLA")
	count, err := s.count(ctx, s.world.shops[readsIn].localReader(race.Carts), shortCount)
	return Step{Name: "no_sla", Count: count}, err
}

func (s *story) withSLA(ctx context.Context) (Step, error) {
	s.screen.heading("5. Hold the reads")
	sla := &geopcapv1.SLA{
		Name: slaName, Stale: new(staleTarget), Tables: []string{string(race.Carts)},
		FreshWithinMs: new(wire.Milliseconds(freshWithin)), DeadlineMs: new(wire.Milliseconds(deadline)),
	}
	if err := s.set(ctx, setArguments(), sla); err != nil {
		return Step{}, err
	}
	return s.settleAndCount(ctx, "sla")
}

// setArguments is the command line for the SLA that holds reads.
func setArguments() string {
	return fmt.Sprintf("sla set %s --stale %g%% --fresh-within %v --deadline %v --tables %s",
		slaName, 100*staleTarget, freshWithin, deadline, race.Carts)
}

func (s *story) overSlowLink(ctx context.Context) (Step, error) {
	link := s.world.wan.Link(writesIn, readsIn)
	s.screen.heading("6. Slow the %s-%s link from %v to %v, and tell nobody", writesIn, readsIn, link.Delay, slowedDelay)
	link.Delay = slowedDelay
	s.world.wan.Set(writesIn, readsIn, link)
	return s.settleAndCount(ctx, "slow_link")
}

func (s *story) atAll(ctx context.Context) (Step, error) {
	s.screen.heading("7. Read at consistency level ALL instead, with no hold")
	count, err := s.count(ctx, s.world.shops[readsIn].allReader(race.Carts), shortCount)
	return Step{Name: "all", Count: count}, err
}

func (s *story) settleAndCount(ctx context.Context, name string) (Step, error) {
	verdict := s.settle(ctx)
	if ctx.Err() != nil {
		return Step{}, ctx.Err()
	}
	s.screen.say("%s", verdict.text())
	if wire.Duration(verdict.HoldMs) > s.delay()+unremarkableExcess {
		s.screen.say("%sThat hold is far longer than the link needs, which happens on a busy machine.", valueIndent)
	}
	count, err := s.count(ctx, s.world.shops[readsIn].localReader(race.Carts), longCount)
	s.remarkOn(count)
	return Step{Name: name, Verdict: &verdict, Count: count}, err
}

func (s *story) remarkOn(count Count) {
	if count.Stale > staleTarget {
		s.screen.say("%sThat is over the target, which is promised over a minute.\n%[1]s"+
			"On a busy machine, stale reads come in bursts.", valueIndent)
	}
}

// settle awaits the SLA that holds reads, over the link as it is now.
func (s *story) settle(ctx context.Context) Verdict {
	return s.await(ctx, slaName, func(_ context.Context, standing *geopcapv1.DatacenterStatus, _ *Verdict) error {
		if !reflects(standing, s.delay()) {
			return errors.New("status does not show the link's present delay yet")
		}
		return nil
	})
}

// await waits until status says that an SLA is met for the client's reads and check
// agrees, or patience runs out. Check may add to the verdict.
func (s *story) await(ctx context.Context, sla string, check func(context.Context, *geopcapv1.DatacenterStatus, *Verdict) error) Verdict {
	began, verdict := time.Now(), Verdict{State: string(control.Unknown)}
	s.screen.wait("Waiting for the SLA to be met")
	err := retry(ctx, patience, func(ctx context.Context) error {
		standing, err := s.world.operator.standing(ctx, sla, readsIn)
		if err != nil {
			return err
		}
		verdict.State, verdict.HoldMs = standing.GetState(), standing.GetHoldMs()
		err = check(ctx, standing, &verdict)
		s.screen.update(fmt.Sprintf("Status says %s, at a hold of %.1fms", verdict.State, verdict.waitMs()))
		if verdict.State != string(control.Met) {
			return errors.New(standing.GetCause())
		}
		return err
	})
	verdict.Met, verdict.AfterMs = err == nil, wire.Milliseconds(time.Since(began))
	if err != nil {
		verdict.Cause = err.Error()
	}
	return verdict
}

// reflects reports whether a standing can be about a link of this delay. Just after
// a link slows, status still says "met" of the old one.
func reflects(standing *geopcapv1.DatacenterStatus, delay time.Duration) bool {
	measured := slices.ContainsFunc(standing.GetLegs(), func(leg *geopcapv1.LegStatus) bool {
		// The margin is for the error in the agents' clock offsets.
		return leg.GetDatacenter() == writesIn && wire.Duration(leg.GetMedianLagMs()) > delay*3/4
	})
	return measured && freshWithin+wire.Duration(standing.GetHoldMs()) >= delay
}

// delay is that of the link which the client's writes cross.
func (s *story) delay() time.Duration { return s.world.wan.Link(writesIn, readsIn).Delay }

func (s *story) count(ctx context.Context, read race.Reader, reads int) (Count, error) {
	return s.run(ctx, race.Config{
		Write: s.world.shops[writesIn].writer(race.Carts), Read: read, Gap: freshWithin, Deadline: deadline, Races: reads,
	}, Count.text)
}

func (s *story) run(ctx context.Context, config race.Config, text func(Count) string) (Count, error) {
	s.screen.wait(fmt.Sprintf("Counting %d reads", config.Races))
	config.Rate = countRate
	result, err := race.Run(ctx, config)
	if err != nil {
		return Count{}, err
	}
	count, err := newCount(result)
	if err == nil {
		s.screen.say("%s", text(count))
	}
	return count, err
}
