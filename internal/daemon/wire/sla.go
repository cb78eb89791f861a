// Package wire translates between the domain types and their protobuf messages.
// Everything that arrives from outside is checked here.
package wire

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// The values of an SLA's hold.
const (
	SingleHold = "single"
	SplitHold  = "split"
)

// EncodeSLA writes every field but the revision.
func EncodeSLA(sla pcap.SLA) *geopcapv1.SLA {
	message := &geopcapv1.SLA{
		Name:          sla.Name,
		FreshWithinMs: new(Milliseconds(sla.FreshWithin)),
		DeadlineMs:    new(Milliseconds(sla.Deadline)),
		Rule:          string(sla.Rule),
		Reads:         string(sla.Reads),
		Datacenters:   slices.Clone(sla.Datacenters),
		MaxHoldMs:     new(Milliseconds(sla.MaxHold)),
		WindowMs:      new(Milliseconds(sla.Window)),
		Controller:    string(sla.Controller),
		Metric:        string(sla.Metric),
		Measure:       string(sla.Measure),
		Hold:          SingleHold,
	}
	if sla.HoldOn != pcap.OnReads {
		message.HoldOn = new(sla.HoldOn.String())
	}
	if sla.HoldsWrites() && sla.Deadline == 0 {
		message.DeadlineMs = nil
	}
	if sla.SplitHold {
		message.Hold = SplitHold
	}
	if sla.Kind == pcap.Latency {
		message.Late = new(sla.Target)
	} else {
		message.Stale = new(sla.Target)
	}
	if sla.Laxity != nil {
		message.Laxity = new(*sla.Laxity)
	}
	if sla.MaxLevel != pcap.OwnLevel {
		message.MaxLevel = new(string(sla.MaxLevel))
	}
	if sla.MaxRepair != 0 {
		message.MaxRepair = new(sla.MaxRepair)
	}
	for _, table := range sla.Tables {
		message.Tables = append(message.Tables, table.String())
	}
	return message
}

// DecodeSLA fills in the defaults and validates. Its error joins a
// [*pcap.FieldError] for each field at fault.
func DecodeSLA(message *geopcapv1.SLA) (pcap.SLA, error) {
	if message == nil {
		return pcap.SLA{}, &pcap.FieldError{Field: "sla", Value: "nothing", Allowed: "an SLA"}
	}
	sla := pcap.DefaultSLA()
	sla.Name = message.GetName()
	sla.Rule = cmp.Or(pcap.Rule(message.GetRule()), sla.Rule)
	sla.Reads = cmp.Or(pcap.Reads(message.GetReads()), sla.Reads)
	sla.Controller = cmp.Or(pcap.Controller(message.GetController()), sla.Controller)
	decodeTime := decodeRequired
	if sla.HoldOn = HoldOn(message); sla.HoldOn != pcap.OnReads {
		sla.Metric, decodeTime = pcap.Visibility, decodeOptional
	}
	sla.Metric = cmp.Or(pcap.Metric(message.GetMetric()), sla.Metric)
	sla.Measure = cmp.Or(pcap.Measure(message.GetMeasure()), sla.Measure)
	sla.MaxLevel, sla.MaxRepair = pcap.Level(message.GetMaxLevel()), message.GetMaxRepair()
	sla.Datacenters = slices.Clone(message.GetDatacenters())
	if message.Laxity != nil {
		sla.Laxity = new(message.GetLaxity())
	}

	err := errors.Join(
		decodeTarget(message, &sla),
		decodeTime("fresh-within", message.FreshWithinMs, &sla.FreshWithin),
		decodeTime("deadline", message.DeadlineMs, &sla.Deadline),
		decodeOptional("max-hold", message.MaxHoldMs, &sla.MaxHold),
		decodeOptional("window", message.WindowMs, &sla.Window),
		decodeTables(message.GetTables(), &sla),
		decodeHold(message.GetHold(), &sla),
	)
	if err == nil {
		err = sla.Validate()
	}
	if err != nil {
		return pcap.SLA{}, err
	}
	return sla, nil
}

// HoldOn returns who waits under an SLA.
func HoldOn(message *geopcapv1.SLA) pcap.HoldOn {
	if message.GetHoldOn() == pcap.OnReads.String() {
		return pcap.OnReads
	}
	return pcap.HoldOn(message.GetHoldOn())
}

// HoldsWrites is [pcap.SLA.HoldsWrites] for a message.
func HoldsWrites(message *geopcapv1.SLA) bool { return pcap.SLA{HoldOn: HoldOn(message)}.HoldsWrites() }

// guardedHold means a single hold. A federator that does not know hold_on refuses it, and quotes it.
const guardedHold = "single; hold-on needs a newer federator"

// Guard marks valid SLAs that are about to be sent to a federator. One that does not
// know hold_on would otherwise pass over that field, and hold the reads.
func Guard(messages ...*geopcapv1.SLA) {
	for _, message := range messages {
		if HoldsWrites(message) {
			message.Hold = guardedHold
		}
	}
}

// Milliseconds is how the API writes a time.
func Milliseconds(d time.Duration) float64 {
	return float64(d) / float64(time.Millisecond)
}

// Duration reads a time that [Milliseconds] wrote. NaN, or a time too long for a
// duration, gives [pcap.Never].
func Duration(milliseconds float64) time.Duration {
	nanoseconds := math.Round(milliseconds * float64(time.Millisecond))
	if fits := nanoseconds < float64(pcap.Never); !fits {
		return pcap.Never
	}
	return time.Duration(max(nanoseconds, math.MinInt64))
}

func decodeTarget(message *geopcapv1.SLA, sla *pcap.SLA) error {
	switch {
	case message.Stale != nil && message.Late != nil:
		return &pcap.FieldError{Field: "stale, late", Value: "both", Allowed: "exactly one of them"}
	case message.Stale != nil:
		sla.Kind, sla.Target = pcap.Consistency, message.GetStale()
	case message.Late != nil:
		sla.Kind, sla.Target = pcap.Latency, message.GetLate()
	default:
		return &pcap.FieldError{Field: "stale, late", Value: "neither", Allowed: "exactly one of them"}
	}
	return nil
}

func decodeRequired(field string, milliseconds *float64, into *time.Duration) error {
	if milliseconds == nil {
		return &pcap.FieldError{Field: field, Value: "nothing", Allowed: "a duration, such as 10ms"}
	}
	return decodeOptional(field, milliseconds, into)
}

func decodeOptional(field string, milliseconds *float64, into *time.Duration) error {
	if milliseconds == nil {
		return nil
	}
	if fits := math.Abs(*milliseconds) < Milliseconds(pcap.Never/2); !fits {
		return &pcap.FieldError{Field: field, Value: fmt.Sprintf("%g ms", *milliseconds), Allowed: "a duration, such as 10ms"}
	}
	*into = Duration(*milliseconds)
	return nil
}

func decodeHold(hold string, sla *pcap.SLA) error {
	if hold != "" && hold != SingleHold && hold != SplitHold && hold != guardedHold {
		return &pcap.FieldError{Field: "hold", Value: fmt.Sprintf("%.140q", hold), Allowed: "one of single, split"}
	}
	sla.SplitHold = hold == SplitHold
	return nil
}

func decodeTables(names []string, sla *pcap.SLA) error {
	for _, name := range names {
		table, err := pcap.ParseTable(name)
		if err != nil {
			return err
		}
		sla.Tables = append(sla.Tables, table)
	}
	return nil
}
