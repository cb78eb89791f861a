package dcagent

import (
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/control/catchup"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/internal/dataplane/holdfeed"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// settlingTicks is how long an agent waits for a federator's orders before it gives holds of its own finding.
const settlingTicks = 3

// duty says whether the governor's holds are to be given out. Followers save what they are
// told, so an agent that knows nothing says nothing. The governor's lock guards it.
type duty struct {
	// standby is why this agent is not the active one, or nil.
	standby error
	// informed is set once the holds come from the disk, a federator, another agent or measurement.
	informed bool
	// inherited is set while the table has another agent's rules, which are better than our first.
	inherited bool
	// ticks counts those since the takeover, and measured those of them with working probes.
	ticks, measured int

	// theirs is the active agent's last status, or theirsErr why there is none.
	theirs              *geopcapv1.GetStatusResponse
	theirsErr, storeErr error

	// rejection is a federator's last refusal of this agent's certificate.
	rejection  string
	rejectedAt time.Time
}

// knowsHolds is false for what an agent saves before it has learned anything.
func (m memory) knowsHolds() bool {
	return m.federation.clusterID != "" || len(m.federation.slas) > 0 ||
		slices.ContainsFunc(slices.AppendSeq(slices.Collect(maps.Values(m.holds)), maps.Values(m.writeHolds)), func(hold time.Duration) bool { return hold > 0 })
}

// withholding says why followers get no holds now, or returns nil.
func (d *duty) withholding() error {
	switch {
	case d.standby != nil:
		return d.standby
	case !d.informed, d.inherited:
		return holdfeed.ErrNoHoldsYet
	}
	return nil
}

func (d *duty) noteOrders() {
	if d.standby == nil {
		d.informed, d.inherited = true, false
	}
}

func (d *duty) noteTick(measuresOwnSLAs bool) {
	if d.ticks++; measuresOwnSLAs {
		d.measured++
	}
	d.informed = d.informed || d.measured >= settlingTicks
	d.inherited = d.inherited && (!d.informed || d.ticks < settlingTicks)
}

// problem is what keeps the agent from its duty, given when it last had orders.
func (d *duty) problem(orderedAt time.Time) (problem string, decided bool) {
	switch {
	case d.standby == nil && time.Since(d.rejectedAt) < control.OrderLifetime && d.rejectedAt.Sub(orderedAt) > control.Silence:
		return d.rejection, true
	case d.standby == nil:
		return "", false
	case d.storeErr != nil:
		return fmt.Sprintf("%v, and cannot use the store: %v", d.standby, d.storeErr), true
	case d.theirsErr != nil:
		return fmt.Sprintf("%v, and gets no status from it: %v", d.standby, d.theirsErr), true
	case d.theirs == nil:
		return d.standby.Error(), true
	}
	return "", true
}

func (g *governor) standBy(reason error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.duty.storeErr = errors.New("still connecting")
	g.duty.standby, g.duty.inherited, g.duty.theirs, g.leader = reason, true, nil, ""
	g.hub.Withhold(reason)
}

func (g *governor) takeOver() {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.duty.inherited {
		g.logger.Warn("taking over as this datacenter's active agent")
	}
	g.duty = duty{informed: g.duty.informed, inherited: g.duty.inherited}
	g.refused = streak{}
	g.publish()
}

// activeStatus returns the active agent's status while this one stands by for it.
func (g *governor) activeStatus() (theirs *geopcapv1.GetStatusResponse, standby bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.duty.theirs, g.duty.standby != nil
}

// whyUnready also keeps a standby unready until a takeover would leave no SLA unknown.
func (g *governor) whyUnready() string {
	g.mu.Lock()
	defer g.mu.Unlock()
	checking := len(g.picture.Agents) < len(g.federation.datacenters) ||
		slices.ContainsFunc(g.picture.Standings, func(s catchup.Standing) bool { return s.State == catchup.Checking })
	if problem := g.trouble(); problem != "" || g.duty.standby == nil || !checking {
		return problem
	}
	return fmt.Sprintf("%v, and is still reading the canaries", g.duty.standby)
}

func (g *governor) noteWarmUp(err error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.duty.storeErr = err
}

// adopt takes the SLAs and holds from the active agent's status, or the error of asking for it.
func (g *governor) adopt(now time.Time, theirs *geopcapv1.GetStatusResponse, err error) {
	assignment, holdsMs, writeHoldsMs := assignmentIn(theirs)
	slas, datacenters, assignmentErr := wire.DecodeAssignment(assignment)
	holds, holdsErr := wire.DecodeHolds(holdsMs)
	writeHolds, writeHoldsErr := wire.DecodeHolds(writeHoldsMs)
	g.mu.Lock()
	defer g.mu.Unlock()
	// What this agent measured when it was last active must grow old.
	g.local.Tick(now)
	if g.duty.theirs, g.duty.theirsErr = theirs, errors.Join(err, assignmentErr, holdsErr, writeHoldsErr); g.duty.theirsErr != nil {
		return
	}
	led := theirs.GetLeader() != ""
	if !led && len(slas) == 0 {
		return
	}
	// Without a leader they may be from the other's configuration, which must not outlive it beside ours.
	if led || len(g.own) == 0 {
		slas = slices.DeleteFunc(slas, func(sla pcap.SLA) bool {
			return slices.ContainsFunc(g.own, func(own pcap.SLA) bool { return reflect.DeepEqual(own, sla) })
		})
		if !reflect.DeepEqual(slas, g.federation.slas) || !slices.Equal(datacenters, g.federation.datacenters) {
			g.federation.slas, g.federation.datacenters = slas, datacenters
			g.configure(control.Orders{})
		}
	}
	g.federation.paused, g.duty.informed = theirs.GetPaused(), true
	g.local.Order(now, control.Orders{Delays: holds, WriteHolds: writeHolds})
}

func assignmentIn(status *geopcapv1.GetStatusResponse) (assignment *geopcapv1.Assignment, holdsMs, writeHoldsMs map[string]float64) {
	assignment, holdsMs, writeHoldsMs = &geopcapv1.Assignment{}, map[string]float64{}, map[string]float64{}
	datacenters := map[string]bool{}
	for _, sla := range status.GetSlas() {
		assignment.Slas = append(assignment.Slas, sla.GetSla())
		for _, here := range sla.GetDatacenters() {
			holdsMs[sla.GetName()] = max(here.GetHoldMs(), here.GetResumeHoldMs())
			writeHoldsMs[sla.GetName()] = max(here.GetWriteHoldMs(), here.GetResumeWriteHoldMs())
		}
	}
	for _, path := range status.GetPaths() {
		datacenters[path.GetFrom()], datacenters[path.GetTo()] = true, true
	}
	assignment.Datacenters = slices.Sorted(maps.Keys(datacenters))
	return assignment, holdsMs, writeHoldsMs
}

// rivalPatience outlasts the claim of a predecessor that crashed.
const rivalPatience = control.Silence + 2*control.Tick

// noteFailure takes the error that ended a stream to a federator.
func (g *governor) noteFailure(now time.Time, federator string, err error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	switch refusal := status.Convert(err); {
	case refusal.Code() == codes.AlreadyExists:
		g.refusal = refusal.Message()
		g.refused.extend(now)
	case refusesCredentials(err):
		g.duty.rejection = fmt.Sprintf("federator %s and this agent do not accept each other's certificates: %s", federator, refusal.Message())
		g.duty.rejectedAt = now
	}
}

// displaced reports whether the leader keeps taking another agent's reports in place of this one's.
func (g *governor) displaced(now time.Time) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return now.Sub(g.refused.last) < control.Silence && g.refused.last.Sub(g.refused.first) >= rivalPatience && now.Sub(g.orderedAt) >= control.Silence
}

// refusesCredentials tells a refusal of a certificate, at either end, from a peer that is
// down. gRPC reports a failed handshake only as text.
func refusesCredentials(err error) bool {
	code := status.Code(err)
	return code == codes.PermissionDenied || code == codes.Unauthenticated || strings.Contains(status.Convert(err).Message(), "tls: ")
}
