package holdfeed

import (
	"errors"
	"fmt"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// encodeRaise returns nil where reads keep their level.
func encodeRaise(raise hold.Raise) *geopcapv1.Raise {
	for _, level := range pcap.AllReplicas.Raised() {
		if hold.RaisedLevel(level) == raise.Level {
			return &geopcapv1.Raise{Level: string(level), HoldMs: wire.Milliseconds(raise.Hold), PatienceMs: wire.Milliseconds(raise.Patience)}
		}
	}
	return nil
}

// decodeKnobs passes over a level that it does not know, from a newer agent: the rule's own hold still keeps the SLA.
func decodeKnobs(m *geopcapv1.HoldRule, rule *hold.Rule) error {
	wait, holdErr := wire.DecodeHold(m.GetRaise().GetHoldMs())
	patience, patienceErr := wire.DecodeHold(m.GetRaise().GetPatienceMs())
	if level := hold.RaisedLevel(pcap.Level(m.GetRaise().GetLevel())); level != hold.Any {
		rule.Raise = hold.Raise{Level: level, Hold: wait, Patience: patience}
	}
	rule.Repair = m.GetRepairRate()
	if valid := rule.Repair >= 0 && rule.Repair <= 1; !valid {
		return fmt.Errorf("the repair rate is %g", rule.Repair)
	}
	return errors.Join(holdErr, patienceErr)
}

func countKnobs(table *hold.Table, into *geopcapv1.ProxyStatus) {
	into.RaisedReads = float64(table.Count(hold.Raising, hold.Answered))
	into.RepairReads = float64(table.Count(hold.Repairing, hold.Answered))
	for _, result := range [...]hold.Result{hold.Unavailable, hold.Failed, hold.Skipped} {
		into.LoweredReads += float64(table.Count(hold.Raising, result))
	}
}
