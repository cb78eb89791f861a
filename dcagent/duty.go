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

// duty says whether the agent's holds are to be given out. Followers save what they are
// told, so an agent that knows nothing says nothing. The lock of [holdControl] guards it.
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

func (h *holdControl) standBy(reason error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.duty.storeErr = errors.New("still connecting")
	h.duty.standby, h.duty.inherited, h.duty.theirs, h.leader = reason, true, nil, ""
	h.hub.Withhold(reason)
}

func (h *holdControl) takeOver() {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.duty.inherited {
		h.logger.Warn("taking over as this datacenter's active agent")
	}
	h.duty = duty{informed: h.duty.informed, inherited: h.duty.inherited}
	h.refused = streak{}
	// All that a standby's own proxy has counted would otherwise pass for the requests of one tick.
	h.hub.ResetUsage()
	h.usage = nil
	h.publish()
}

// activeStatus returns the active agent's status while this one stands by for it.
func (h *holdControl) activeStatus() (theirs *geopcapv1.GetStatusResponse, standby bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.duty.theirs, h.duty.standby != nil
}

// whyUnready also keeps a standby unready until a takeover would leave no SLA unknown.
func (h *holdControl) whyUnready() string {
	h.mu.Lock()
	defer h.mu.Unlock()
	checking := len(h.picture.Agents) < len(h.federation.datacenters) ||
		slices.ContainsFunc(h.picture.Standings, func(s catchup.Standing) bool { return s.State == catchup.Checking })
	if problem := h.trouble(); problem != "" || h.duty.standby == nil || !checking {
		return problem
	}
	return fmt.Sprintf("%v, and is still reading the canaries", h.duty.standby)
}

func (h *holdControl) noteWarmUp(err error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.duty.storeErr = err
}

// adopt takes the SLAs and holds from the active agent's status, or the error of asking for it.
func (h *holdControl) adopt(now time.Time, theirs *geopcapv1.GetStatusResponse, err error) {
	assignment, holdsMs, writeHoldsMs := assignmentIn(theirs)
	slas, datacenters, assignmentErr := wire.DecodeAssignment(assignment)
	holds, holdsErr := wire.DecodeHolds(holdsMs)
	writeHolds, writeHoldsErr := wire.DecodeHolds(writeHoldsMs)
	h.mu.Lock()
	defer h.mu.Unlock()
	// What this agent measured when it was last active must grow old.
	h.local.Tick(now)
	if h.duty.theirs, h.duty.theirsErr = theirs, errors.Join(err, assignmentErr, holdsErr, writeHoldsErr); h.duty.theirsErr != nil {
		return
	}
	led := theirs.GetLeader() != ""
	if !led && len(slas) == 0 {
		return
	}
	// Without a leader they may be from the other's configuration, which must not outlive it beside ours.
	if led || len(h.own) == 0 {
		slas = slices.DeleteFunc(slas, func(sla pcap.SLA) bool {
			return slices.ContainsFunc(h.own, func(own pcap.SLA) bool { return reflect.DeepEqual(own, sla) })
		})
		if !reflect.DeepEqual(slas, h.federation.slas) || !slices.Equal(datacenters, h.federation.datacenters) {
			h.federation.slas, h.federation.datacenters = slas, datacenters
			h.configure(control.Orders{})
		}
	}
	h.federation.paused, h.duty.informed = theirs.GetPaused(), true
	h.local.Order(now, control.Orders{Delays: holds, WriteHolds: writeHolds})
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
func (h *holdControl) noteFailure(now time.Time, federator string, err error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	switch refusal := status.Convert(err); {
	case refusal.Code() == codes.AlreadyExists:
		h.refusal = refusal.Message()
		h.refused.extend(now)
	case strings.Contains(refusal.Message(), "x509: certificate has expired"):
		// That is the federator's. It would make every agent unready at once, and their proxies with them.
	case refusesCredentials(err):
		h.duty.rejection = fmt.Sprintf("federator %s and this agent do not accept each other's certificates: %s", federator, refusal.Message())
		h.duty.rejectedAt = now
	}
}

// displaced reports whether the leader keeps taking another agent's reports in place of this one's.
func (h *holdControl) displaced(now time.Time) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return now.Sub(h.refused.last) < control.Silence && h.refused.last.Sub(h.refused.first) >= rivalPatience && now.Sub(h.orderedAt) >= control.Silence
}

// refusesCredentials tells a refusal of a certificate, at either end, from a peer that is
// down. gRPC reports a failed handshake only as text.
func refusesCredentials(err error) bool {
	code := status.Code(err)
	return code == codes.PermissionDenied || code == codes.Unauthenticated || strings.Contains(status.Convert(err).Message(), "tls: ")
}
