// Package holdfeed carries an agent's holds to the processes that apply them, and
// their counts of requests back. A [Hub] is the agent's end, a [Follower] the other.
// Requests meet neither: they consult a [hold.Table], which keeps its rules when the feed stops.
package holdfeed

import (
	"errors"
	"fmt"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

func encodeRules(probeKeyspace string, rules []hold.Rule) *geopcapv1.FollowResponse {
	message := &geopcapv1.FollowResponse{ProbeKeyspace: probeKeyspace}
	for _, rule := range rules {
		m := &geopcapv1.HoldRule{
			Sla: rule.SLA, Forwarded: rule.Reads == pcap.Forwarded, HoldMs: wire.Milliseconds(rule.Hold),
			Split: wire.EncodeSplit(control.Split{Short: rule.Short, Share: rule.ShortShare}),
			Raise: encodeRaise(rule.Raise), RepairRate: rule.Repair, WriteHoldMs: wire.Milliseconds(rule.WriteHold),
		}
		m.Tables, m.TablePatterns = wire.EncodeTables(rule.Tables)
		message.Rules = append(message.Rules, m)
	}
	return message
}

// apply sets the table, or leaves it alone if any rule is unusable.
func apply(message *geopcapv1.FollowResponse, table *hold.Table) (err error) {
	rules := make([]hold.Rule, len(message.GetRules()))
	for i, m := range message.GetRules() {
		if rules[i], err = decodeRule(m); err != nil {
			return fmt.Errorf("SLA %.140q: %w", m.GetSla(), err)
		}
	}
	table.Set(message.GetProbeKeyspace(), rules)
	return nil
}

func decodeRule(m *geopcapv1.HoldRule) (hold.Rule, error) {
	wait, holdErr := wire.DecodeHold(m.GetHoldMs())
	split, splitErr := wire.DecodeSplit(m.GetSplit())
	writeHold, writeErr := wire.DecodeHold(m.GetWriteHoldMs())
	tables, tablesErr := wire.DecodeTables(m.GetTables(), m.GetTablePatterns())
	rule := hold.Rule{SLA: m.GetSla(), Tables: tables, Reads: pcap.Local, Hold: wait, Short: split.Short, ShortShare: split.Share, WriteHold: writeHold}
	if m.GetForwarded() {
		rule.Reads = pcap.Forwarded
	}
	knobsErr := decodeKnobs(m, &rule)
	return rule, errors.Join(holdErr, splitErr, writeErr, tablesErr, knobsErr)
}
