package wire

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protopath"
	"google.golang.org/protobuf/reflect/protorange"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// KnobStatuses are what an agent says of its SLAs' levels and repair rates, by SLA.
// An entry with a state stands in for the status that the hold's loop gives.
type KnobStatuses = map[string]*geopcapv1.DatacenterStatus

// EncodeKnobStatus writes one entry. The verdict may be nil.
func EncodeKnobStatus(knobs *geopcapv1.Knobs, oldStale control.Estimate, verdict *control.Outcome) *geopcapv1.DatacenterStatus {
	status := &geopcapv1.DatacenterStatus{}
	if verdict != nil {
		status = encodeOutcome(*verdict, false)
	}
	if oldStale.Samples > 0 {
		knobs.OldStale = encodeEstimate(oldStale)
	}
	for i, problem := range knobs.GetProblems() {
		knobs.Problems[i] = plainText(problem)
	}
	status.Knobs = knobs
	return status
}

// CheckKnobStatuses refuses entries that no agent could have written, since they reach status as they are.
func CheckKnobStatuses(statuses KnobStatuses) error {
	for sla, status := range statuses {
		if err := checkKnobStatus(status); err != nil {
			return fmt.Errorf("the knobs of SLA %.140q: %w", sla, err)
		}
	}
	return nil
}

func checkKnobStatus(status *geopcapv1.DatacenterStatus) error {
	// An entry with 64 legs and the longest names takes half of this.
	const mostBytes = 64 << 10
	states := []control.State{"", control.Met, control.Converging, control.Unknown, control.Violated, control.Infeasible}
	switch level := pcap.Level(status.GetKnobs().GetLevel()); {
	case status.GetKnobs() == nil:
		return errors.New("they are missing")
	case proto.Size(status) > mostBytes:
		return fmt.Errorf("they take %d bytes; the limit is %d", proto.Size(status), mostBytes)
	case !slices.Contains(states, control.State(status.GetState())):
		return fmt.Errorf("the state is %.140q", status.GetState())
	case level != pcap.OwnLevel && len(level.Raised()) == 0:
		return fmt.Errorf("the level is %.140q", level)
	}
	return protorange.Range(status.ProtoReflect(), func(values protopath.Values) error {
		// No share or time in a status is larger. A lag can be negative.
		most := Milliseconds(time.Hour)
		if number, ok := values.Index(-1).Value.Interface().(float64); ok && !within(2*most, number+most) {
			return fmt.Errorf("%s is %g", values.Path[1:], number)
		}
		return nil
	})
}

// within is written so that NaN fails.
func within(most float64, numbers ...float64) bool {
	return !slices.ContainsFunc(numbers, func(n float64) bool { return !(n >= 0 && n <= most) })
}

// ShowKnobs lays each datacenter's entries over the statuses that [EncodeStatus] wrote.
func ShowKnobs(slas []*geopcapv1.SLAStatus, entriesOf func(datacenter string) KnobStatuses) {
	for _, sla := range slas {
		if sla.GetSla().GetMaxLevel() == "" && sla.GetSla().GetMaxRepair() == 0 || len(sla.GetDatacenters()) == 0 {
			continue
		}
		state := control.Met
		for i, own := range sla.GetDatacenters() {
			sla.Datacenters[i] = withKnobs(own, entriesOf(own.GetName())[sla.GetName()])
			state = control.Worse(state, control.State(sla.Datacenters[i].GetState()))
		}
		sla.State = string(state)
	}
}

func withKnobs(own, entry *geopcapv1.DatacenterStatus) *geopcapv1.DatacenterStatus {
	if entry == nil {
		return own
	}
	entry = proto.CloneOf(entry)
	entry.Knobs.OwnLevelHoldMs = own.GetHoldMs()
	if entry.GetState() == "" {
		own.Knobs = entry.GetKnobs()
		return own
	}
	entry.Name, entry.Enforced = own.GetName(), own.GetEnforced()
	return entry
}
