package doctor

import (
	"fmt"
	"strings"
	"time"

	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/internal/text/show"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// longestHold is where an SLA makes a request wait longest.
type longestHold struct {
	side, datacenter string
	hold             time.Duration
}

func (l longestHold) String() string {
	return fmt.Sprintf("holds %s in %s for %s", l.side, l.datacenter, show.MeasuredTime(new(wire.Milliseconds(l.hold))))
}

func longestOf(status *geopcapv1.SLAStatus) (longest longestHold) {
	for _, dc := range status.GetDatacenters() {
		if hold := wire.Duration(dc.GetHoldMs()); hold > longest.hold {
			longest = longestHold{"reads", dc.GetName(), hold}
		}
		if hold := wire.Duration(dc.GetWriteHoldMs()); hold > longest.hold {
			longest = longestHold{"writes", dc.GetName(), hold}
		}
	}
	return longest
}

func (r *Report) checkHolds(p Patient) {
	holding, outdated := map[string]longestHold{}, wire.CannotHoldWrites(p.Status.GetAgents())
	for _, status := range p.Status.GetSlas() {
		holding[status.GetName()] = longestOf(status)
		r.checkLateReads(status)
		r.checkProxies(status, outdated)
	}
	for _, sla := range p.SLAs {
		r.checkTimeout(p, sla, holding[sla.Name])
		r.checkInFlight(p, sla, holding[sla.Name])
	}
}

// checkTimeout takes half the timeout as close: the request itself, and its pauses, need the rest.
func (r *Report) checkTimeout(p Patient, sla pcap.SLA, longest longestHold) {
	limit, request := p.DriverTimeout/2, "read"
	if sla.HoldsWrites() {
		request = "write"
	}
	fix := fmt.Sprintf("Set its --max-hold below %v, or raise the driver's timeout and give it here as --driver-timeout.", limit)
	if longest.hold >= limit {
		r.add(Problem, "driver-timeout", "SLA "+sla.Name, fmt.Sprintf("SLA %s %v, and a driver gives up after %v.", sla.Name, longest, p.DriverTimeout), fix)
	} else if sla.MaxHold >= limit {
		r.add(Warning, "driver-timeout", "SLA "+sla.Name,
			fmt.Sprintf("SLA %s may hold a %s for %v, and a driver gives up after %v.", sla.Name, request, sla.MaxHold, p.DriverTimeout), fix)
	}
}

// checkInFlight is Little's law: requests in flight are their rate times their wait.
// Half the limit is close, since traffic comes in bursts.
func (r *Report) checkInFlight(p Patient, sla pcap.SLA, longest longestHold) {
	if inFlight := longest.hold.Seconds() * float64(p.DriverRate); inFlight > 0 && inFlight >= float64(p.DriverInFlight)/2 {
		r.add(Warning, "driver-in-flight", "SLA "+sla.Name,
			fmt.Sprintf("SLA %s %v. At %d a second on one connection that keeps %.0f in flight, and a driver fails those past %d.",
				sla.Name, longest, p.DriverRate, inFlight, p.DriverInFlight),
			"Raise the driver's requests per connection or its pool size, and give its figures here as --driver-in-flight and --driver-rate.")
	}
}

func (r *Report) checkLateReads(status *geopcapv1.SLAStatus) {
	var late []string
	for _, dc := range status.GetDatacenters() {
		if wire.MostlyLate(status.GetSla(), dc) {
			late = append(late, dc.GetName())
		}
	}
	if len(late) > 0 {
		r.add(Warning, "late-reads", "SLA "+status.GetName(),
			fmt.Sprintf("SLA %s is met, but in %s its hold makes most reads miss the deadline of %v.",
				status.GetName(), strings.Join(late, ", "), wire.Duration(status.GetSla().GetDeadlineMs())),
			"Set it again: "+wire.LateCure+".")
	}
}

func (r *Report) checkProxies(status *geopcapv1.SLAStatus, outdated map[string][]string) {
	for _, dc := range status.GetDatacenters() {
		if names := outdated[dc.GetName()]; len(names) > 0 && wire.WritesWait(status.GetSla(), dc) {
			r.add(Problem, "old-proxy", "SLA "+status.GetName(),
				fmt.Sprintf("SLA %s holds writes in %s, but %s cannot.", status.GetName(), dc.GetName(), strings.Join(names, ", ")),
				"Upgrade each, or set the SLA with --hold-on reads until then.")
		}
	}
}
