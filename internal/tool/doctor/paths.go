package doctor

import (
	"fmt"
	"math"
	"strings"

	"github.com/geopcap/geopcap/internal/text/show"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

const (
	// A healthy store adds a millisecond or two to its link. Lag is far above the link
	// when it adds more than both of these.
	slackMs, slackShare = 10, 0.5
	// leastSamples keeps an agent's first probes from raising an alarm.
	leastSamples = 50
	// leastToGiveUp is some seconds of probes. The first ones read too soon to see any write.
	leastToGiveUp = 1000
	// offsetMs is beyond what a working NTP leaves.
	offsetMs = 5
)

func (r *Report) checkLag(paths []*geopcapv1.PathMeasurement) {
	var unmeasured []string
	for _, path := range paths {
		from, to, lag := path.GetFrom(), path.GetTo(), path.GetLag()
		subject, linkMs := from+" to "+to, path.GetLink().GetMedianMs()
		switch {
		case path.GetCondition() == "unreachable" || lag.GetSamples() >= leastToGiveUp && lag.MedianMs == nil:
			r.add(Problem, "lag", subject, fmt.Sprintf("Most writes made in %s do not arrive in %s.", from, to),
				"Check nodetool status on both sides, and the network between their storage ports.")
		case lag.GetSamples() < leastSamples || lag.MedianMs == nil || from != to && (path.GetLink() == nil || path.Link.MedianMs == nil):
			unmeasured = append(unmeasured, subject)
		case lag.GetMedianMs() > linkMs+max(slackMs, slackShare*linkMs):
			r.add(Problem, "lag", subject,
				fmt.Sprintf("A write made in %s takes %s at the median to show in %s, over a link of %s. The rest is spent in the store, and holds must cover it.",
					from, show.MeasuredTime(lag.MedianMs), to, show.MeasuredTime(&linkMs)),
				"Check inter_dc_tcp_nodelay first, then pending mutations in nodetool tpstats, pauses in nodetool gcstats, and hints. "+
					"An agent's --clock-margin counts as lag too.")
		}
	}
	if len(paths) == 0 {
		r.skip("lag, clocks and the federators' regions: no agent has measured anything yet")
	} else if len(unmeasured) > 0 {
		r.skip("lag from %s: too few probes yet", strings.Join(unmeasured, ", "))
	}
}

// checkClocks reports each two datacenters once, or each direction whose agent trusts the clocks.
func (r *Report) checkClocks(paths []*geopcapv1.PathMeasurement) {
	reported := map[[2]string]bool{}
	for _, path := range paths {
		from, to, clock := path.GetFrom(), path.GetTo(), path.GetClock()
		offset := math.Abs(clock.GetOffsetMs())
		if offset <= offsetMs || reported[[2]string{to, from}] && !clock.GetTrusted() {
			continue
		}
		reported[[2]string{from, to}] = true
		ahead, behind := from, to
		if clock.GetOffsetMs() < 0 {
			ahead, behind = to, from
		}
		what := fmt.Sprintf("The clock of the agent in %s seems %s ahead of that in %s.", ahead, show.MeasuredTime(&offset), behind)
		fix := "Synchronise the clocks with NTP."
		if offset <= clock.GetUncertaintyMs() {
			fix += " If they already agree, the network is slower in one direction than in the other: set --trust-clocks on the agents."
		}
		switch {
		case !clock.GetTrusted():
			r.add(Warning, "clock", from+" to "+to, what+" The agents correct for it, but Cassandra orders writes by the writers' clocks.", fix)
		case offset > clock.GetUncertaintyMs():
			r.add(Problem, "clock", from+" to "+to, what+" With --trust-clocks the lag, and so the hold, is wrong by that much.",
				fix+" Until then, leave out --trust-clocks.")
		default:
			r.add(Warning, "clock", from+" to "+to, what+" With --trust-clocks the hold is wrong by that much, unless the network is only slower in one direction.",
				"Check the clocks with NTP. If they agree, change nothing.")
		}
	}
}
