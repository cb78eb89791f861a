package catchup

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/internal/testkit/realtest"
)

var onlyCaughtUp = map[State]bool{CaughtUp: true}

func caughtUpCluster(t *testing.T) *cluster {
	c := newCluster()
	require.LessOrEqual(t, c.until(CaughtUp), 2*time.Second)
	c.pass(20 * time.Second)
	return c
}

// outage returns when it began.
func (c *cluster) outage(d time.Duration) time.Time {
	began := c.now
	c.cut = true
	c.pass(d)
	c.cut = false
	return began
}

func TestEachSlotOfARingHasARowOfItsOwn(t *testing.T) {
	type place struct{ key, row int }
	taken, first := map[place]bool{}, slotAt(time.Now())
	for s := first; s < first+ringSlots; s++ {
		page, row := s.place()
		if page.slot(row) != s || row >= pageSlots {
			t.Fatalf("slot %d is row %d of page %d, which is slot %d", s, row, page, page.slot(row))
		}
		taken[place{shelf("dc1").pageKey(page), row}] = true
	}
	require.Len(t, taken, ringSlots)
	require.Greater(t, Memory, 24*time.Hour)
}

func TestAHealthyPathStaysCaughtUpAndCostsFewReads(t *testing.T) {
	c := caughtUpCluster(t)
	c.reads = 0
	require.Equal(t, onlyCaughtUp, c.pass(10*time.Minute))
	require.LessOrEqual(t, c.reads, 3*600+60)
	require.WithinRange(t, c.standing.Through, c.now.Add(-3*time.Second), c.now)
	require.Zero(t, c.standing.Behind)
}

func TestAfterACutItIsBehindUntilTheLastHint(t *testing.T) {
	for name, restart := range map[string]func(*cluster){"running": func(*cluster) {}, "restarted": func(c *cluster) { c.startWriter(); c.startReader() }} {
		t.Run(name, func(t *testing.T) {
			c := caughtUpCluster(t)
			began := c.outage(100 * time.Second)
			require.Equal(t, Silent, c.standing.State)
			require.InDelta(t, 100, c.standing.Behind.Seconds(), 2)
			restart(c)
			// Hints come as fast as they were made.
			for total := len(c.hints); len(c.hints) > c.replay; {
				s := c.second()
				require.True(t, s.State == Behind, "%+v with %d hints to come", s, len(c.hints))
				arrived := time.Duration(total-len(c.hints)) * time.Second / time.Duration(c.replay)
				require.False(t, s.Through.After(began.Add(arrived)), "%+v", s)
				if arrived == 50*time.Second {
					require.InDelta(t, 0.5, s.Missing, 0.05)
					require.InDelta(t, 100, s.Behind.Seconds(), 5)
					require.InDelta(t, 55, s.Left.Seconds(), 10)
				}
			}
			require.LessOrEqual(t, c.until(CaughtUp), 10*time.Second)
			require.Equal(t, onlyCaughtUp, c.pass(time.Minute))
		})
	}
}

func TestWritesThatNoHintBringsNeedARepair(t *testing.T) {
	c := caughtUpCluster(t)
	c.noHints, c.down[2] = true, true
	require.Equal(t, onlyCaughtUp, c.pass(time.Minute), "a replica that is down answers no reads")
	c.down[2] = false
	require.Equal(t, Behind, c.second().State)
	require.LessOrEqual(t, c.until(NeedsRepair), time.Minute)
	require.Equal(t, map[State]bool{NeedsRepair: true}, c.pass(5*time.Minute), "looking must not mend the canaries")
	require.Contains(t, c.standing.Cause("geopcap"), "a repair is needed")
	c.repair()
	require.LessOrEqual(t, c.until(CaughtUp), 10*time.Second)
}

func TestCanariesThatWereNeverWrittenAreNotMissed(t *testing.T) {
	c := caughtUpCluster(t)
	for _, stopped := range []time.Duration{2 * time.Second, 30 * time.Second, 5 * time.Minute} {
		// With a replica down, nobody can be asked about them.
		c.failing, c.down[0] = true, true
		states := c.pass(stopped)
		c.failing = false
		c.startWriter()
		require.False(t, states[Behind] || c.pass(10 * time.Second)[Behind], "after %v", stopped)
		require.Equal(t, CaughtUp, c.standing.State)
	}

	c = caughtUpCluster(t)
	c.writer, c.reader, c.now = nil, nil, c.now.Add(30*24*time.Hour)
	c.startWriter()
	c.startReader()
	require.LessOrEqual(t, c.until(CaughtUp), 3*time.Second, "after a month in which no agent ran")

	c = caughtUpCluster(t)
	c.outage(time.Minute)
	c.truncate()
	require.LessOrEqual(t, c.until(CaughtUp), 10*time.Second, "after the table was emptied")
}

func TestATableThatNodesDropAtDifferentMomentsNeedsNoRepair(t *testing.T) {
	c := caughtUpCluster(t)
	c.noHints = true
	c.outage(20 * time.Second)
	c.near = [3]copyOf{{}, {}, {}}
	require.False(t, c.pass(time.Minute)[NeedsRepair])
	require.Equal(t, CaughtUp, c.standing.State)
}

func TestWritesThatOftenFailLeaveNoHoles(t *testing.T) {
	c := caughtUpCluster(t)
	c.down[0] = true
	for i := range 200 {
		c.now, c.failing = c.now.Add(Interval), i%2 == 0
		_ = c.writer.Write(t.Context(), c.now)
	}
	require.Equal(t, onlyCaughtUp, c.pass(10*time.Second))
}

func TestAnOutageOfADayIsRemembered(t *testing.T) {
	realtest.Slow(t)
	c := caughtUpCluster(t)
	c.noHints, c.reader = true, nil
	began := c.outage(24 * time.Hour)
	c.startReader()
	require.False(t, c.pass(70 * time.Second)[CaughtUp])
	require.Equal(t, NeedsRepair, c.standing.State)
	require.WithinDuration(t, began, c.standing.Through, 5*time.Second)
	c.repair()
	require.LessOrEqual(t, c.until(CaughtUp), 30*time.Second)
}

func TestWritesThatOutlastTheirCanariesAreNotForgiven(t *testing.T) {
	for name, restart := range map[string]func(*cluster){"running": func(*cluster) {}, "restarted": (*cluster).startReader} {
		t.Run(name, func(t *testing.T) {
			c := caughtUpCluster(t)
			c.noHints = true
			c.outage(2 * time.Minute)
			c.pass(10 * time.Second)
			c.now = c.now.Add(Memory)
			restart(c)
			require.Equal(t, map[State]bool{NeedsRepair: true}, c.pass(time.Minute))
			require.Contains(t, c.standing.Cause("geopcap"), "TRUNCATE geopcap.probes")
			c.truncate()
			require.LessOrEqual(t, c.until(CaughtUp), 20*time.Second)
		})
	}
}
