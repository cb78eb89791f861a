package catchup

import (
	"fmt"
	"time"

	"github.com/geopcap/geopcap/internal/percent"
)

const (
	// silence is how long a head may stand still. It moves twice a second.
	silence = 5 * time.Second
	// oldHead is the age from which a head that moves is still not about the present.
	oldHead = 30 * time.Second
	// settling follows the last overdue canary, for the writes that were hinted just after it.
	settling = 5 * time.Second
	// margin covers the writes that a coordinator took since its last canary.
	margin = 2 * time.Second
	// stalled is twice what Cassandra takes to flush a hint and to send it, on timers of 10 s, and a little more.
	stalled = 45 * time.Second
	// paceWindow is how far back the estimate of the time left looks.
	paceWindow = 20 * time.Second
)

// State says whether a datacenter has another's writes.
type State string

// The states. Only the first is good news.
const (
	CaughtUp State = "caught_up"
	// Checking lasts until the canaries have been read, after a start.
	Checking State = "checking"
	// Silent is while no new canary arrives.
	Silent State = "silent"
	Behind State = "behind"
	// NeedsRepair is Behind, with nothing arriving although new writes do.
	NeedsRepair State = "needs_repair"
)

// Lacking reports whether writes are known to be missing.
func (s State) Lacking() bool { return s == Behind || s == NeedsRepair }

// Standing is how far the writes of one datacenter have arrived.
type Standing struct {
	From  string
	State State
	// Through is the time before which they all have. It is zero while that is not known.
	Through time.Time
	// Behind is the age of the oldest that may not have. It is zero when caught up.
	Behind time.Duration
	// Missing is the share of the delayed canaries that some replica still lacks.
	Missing float64
	// Left is zero where there is no estimate.
	Left time.Duration
	// Forgotten is set where canaries were still missing after [Memory].
	Forgotten bool
}

// Cause says what is wrong and what to do, or nothing.
func (s Standing) Cause(probeKeyspace string) string {
	behind := fmt.Sprintf("%v behind %s", s.Behind.Round(time.Second), s.From)
	switch {
	case s.State == CaughtUp:
		return ""
	case s.State == Checking:
		return "still checking that the earlier writes from " + s.From + " have arrived"
	case s.State == Silent && s.Through.IsZero():
		return "no canary has come from " + s.From + ", so its writes may be missing: check that its agent runs, and is of this release"
	case s.State == Silent:
		return "up to " + behind + ": no new canary comes from there, so the link is cut, its agent is down, or its clock is wrong"
	case s.Forgotten:
		return fmt.Sprintf("%s, which is longer than canaries last, so a repair is needed: run 'nodetool repair --full' on every node here, "+
			"and then TRUNCATE %s.probes", behind, probeKeyspace)
	case s.State == NeedsRepair:
		return fmt.Sprintf("%s: %s of the delayed writes are missing, and none has arrived of late. Unless their hints are still queued, a repair is needed: "+
			"run 'nodetool repair --full' on every node here, for the application's keyspaces first and for %s last",
			behind, percent.Of(s.Missing), probeKeyspace)
	case s.Missing == 0:
		return behind + ": the last of the delayed writes are arriving"
	case s.Left == 0:
		return fmt.Sprintf("%s: %s of the delayed writes are missing; wait for hints, and run a repair if none come", behind, percent.Of(s.Missing))
	default:
		return fmt.Sprintf("%s: %s of the delayed writes are missing, and should arrive in about %v",
			behind, percent.Of(s.Missing), max(s.Left.Round(time.Second), time.Second))
	}
}

// finding is the result of one look.
type finding struct {
	// latest is the time of the head, and first that of the first canary that is not here. Both are zero without a head.
	latest, first    time.Time
	overdue, arrived int
	unread, lost     bool
}

// progress turns findings into standings.
type progress struct {
	started time.Time
	// latest is the last head, which was first seen at movedAt. That is zero until a head has been seen to move.
	latest, movedAt time.Time
	through         time.Time

	// The rest is about the present spell of being behind.
	lackedAt time.Time
	// hopeful is when a canary last arrived, or none could.
	hopeful time.Time
	arrived int
	pace    []tally
}

type tally struct {
	at      time.Time
	arrived int
}

func (p *progress) judge(from string, now time.Time, f finding) Standing {
	if p.started.IsZero() {
		p.started = now
	}
	if f.latest.After(p.latest) {
		if !p.latest.IsZero() {
			p.movedAt = now
		}
		p.latest = f.latest
	}
	flowing := now.Sub(p.movedAt) < silence && now.Sub(p.latest) < oldHead
	if f.overdue > 0 || f.lost {
		p.lackedAt = now
	}
	s := Standing{From: from, Forgotten: f.lost}
	spell := now.Sub(p.lackedAt) < settling
	if !spell {
		p.hopeful, p.arrived, p.pace = now, 0, nil
	}
	switch {
	case spell:
		p.judgeSpell(now, f, flowing, &s)
	case f.unread || p.movedAt.IsZero() && now.Sub(p.started) < silence:
		s.State = Checking
	case !flowing:
		s.State = Silent
	default:
		s.State = CaughtUp
	}
	if settles := spell && f.overdue == 0 && !f.lost; !f.first.IsZero() && !settles {
		p.through = f.first.Add(-margin)
		// A writer's clock that is ahead must not vouch for the future.
		if seen := p.movedAt.Add(-margin); p.movedAt.IsZero() && p.through.After(p.started.Add(-margin)) {
			p.through = time.Time{}
		} else if !p.movedAt.IsZero() && p.through.After(seen) {
			p.through = seen
		}
	}
	if s.Through = p.through; s.State != CaughtUp && !s.Through.IsZero() {
		s.Behind = max(now.Sub(s.Through)-margin, Interval)
	}
	return s
}

func (p *progress) judgeSpell(now time.Time, f finding, flowing bool, s *Standing) {
	if f.arrived > 0 || !flowing || p.hopeful.IsZero() {
		p.hopeful = now
	}
	// The wait for the first hint says nothing of their pace.
	if p.arrived == 0 && f.arrived == 0 {
		p.pace = p.pace[:0]
	}
	p.arrived += f.arrived
	p.pace = append(p.pace, tally{now, p.arrived})
	for now.Sub(p.pace[0].at) > paceWindow {
		p.pace = p.pace[1:]
	}
	s.State, s.Missing = Behind, float64(f.overdue)/float64(max(f.overdue+p.arrived, 1))
	if f.lost || f.overdue > 0 && now.Sub(p.hopeful) >= stalled {
		s.State = NeedsRepair
	} else if recent := p.arrived - p.pace[0].arrived; recent > 0 {
		s.Left = now.Sub(p.pace[0].at)*time.Duration(f.overdue)/time.Duration(recent) + settling - now.Sub(p.lackedAt)
	}
}
