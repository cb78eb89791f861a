package demo

import (
	"context"
	"errors"
	"fmt"

	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/internal/lab/race"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

const writeSLAName = "orders"

// tellWrites is the story's first part: a read anywhere sees a write that has returned.
func (s *story) tellWrites(ctx context.Context) error {
	s.screen.say("A client writes an order in %s and, as soon as that returns, reads it in %s.", writesIn, readsIn)
	s.screen.say("It keeps its own count. A read is stale if it misses the order.\n")
	if err := s.play(ctx, &s.report.WriteSteps, s.unheldWrites, s.heldWrites, s.atEachQuorum); err != nil {
		return err
	}
	held, quorum := s.report.WriteSteps[1], s.report.WriteSteps[2]
	s.screen.heading("A held write took %.0f%% of the time of one at EACH_QUORUM, with %.1f%% stale against %.1f%%.",
		100*held.MedianWriteMs/quorum.MedianWriteMs, 100*held.Stale, 100*quorum.Stale)
	s.screen.say("It is still answered when a region is cut off, which one at EACH_QUORUM is not.\n")
	return nil
}

func (s *story) unheldWrites(ctx context.Context) (Step, error) {
	s.screen.heading("1. Write and read locally, with no SLA")
	count, err := s.countAfterWrites(ctx, s.world.shops[writesIn].writer(race.Orders), shortCount)
	return Step{Name: "unheld_writes", Count: count}, err
}

func (s *story) heldWrites(ctx context.Context) (Step, error) {
	s.screen.heading("2. Hold the replies to writes")
	arguments := fmt.Sprintf("sla set %s --stale %g%% --hold-on writes --tables %s", writeSLAName, 100*staleTarget, race.Orders)
	sla := &geopcapv1.SLA{Name: writeSLAName, Stale: new(staleTarget), HoldOn: new(pcap.OnWrites.String()), Tables: []string{string(race.Orders)}}
	if err := s.set(ctx, arguments, sla); err != nil {
		return Step{}, err
	}
	verdict := s.await(ctx, writeSLAName, func(ctx context.Context, _ *geopcapv1.DatacenterStatus, verdict *Verdict) error {
		writer, err := s.world.operator.standing(ctx, writeSLAName, writesIn)
		if verdict.WriteHoldMs = new(writer.GetWriteHoldMs()); err == nil && wire.Duration(writer.GetWriteHoldMs()) < s.delay()/2 {
			return errors.New("status does not show the writer's hold yet")
		}
		return err
	})
	if ctx.Err() != nil {
		return Step{}, ctx.Err()
	}
	s.screen.say("%s", verdict.text())
	count, err := s.countAfterWrites(ctx, s.world.shops[writesIn].writer(race.Orders), longCount)
	s.remarkOn(count)
	return Step{Name: "held_writes", Verdict: &verdict, Count: count}, err
}

func (s *story) atEachQuorum(ctx context.Context) (Step, error) {
	s.screen.heading("3. Write at EACH_QUORUM instead, as Cassandra alone would have you do")
	count, err := s.countAfterWrites(ctx, s.world.shops[writesIn].eachQuorumWriter(race.Orders), shortCount)
	return Step{Name: "each_quorum", Count: count}, err
}

func (s *story) countAfterWrites(ctx context.Context, write race.Writer, reads int) (Count, error) {
	return s.run(ctx, race.Config{Write: write, Read: s.world.shops[readsIn].localReader(race.Orders), AfterAck: true, Races: reads}, Count.afterWriteText)
}
