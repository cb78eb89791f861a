package config

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/pflag"
	"go.yaml.in/yaml/v3"

	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/internal/text/show"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// SLAFlags adds a flag for each field of an SLA but its name, and returns the
// message that they fill. [wire.DecodeSLA] then checks it.
func SLAFlags(flags *pflag.FlagSet) *geopcapv1.SLA {
	defaults := wire.EncodeSLA(pcap.DefaultSLA())
	sla := &geopcapv1.SLA{
		Rule: defaults.Rule, Reads: defaults.Reads, Controller: defaults.Controller, Metric: defaults.Metric,
		MaxHoldMs: defaults.MaxHoldMs, WindowMs: defaults.WindowMs, Hold: defaults.Hold, Measure: defaults.Measure,
	}
	flags.Var(Fraction(&sla.Stale), "stale", "promise that at most this share of reads is stale, such as 1%")
	flags.Var(Fraction(&sla.Late), "late", "promise instead that at most this share of reads is late")
	flags.Var(milliseconds(&sla.FreshWithinMs), "fresh-within", "a read is stale if it misses a write this old (required if reads are held, otherwise 0)")
	flags.Var(milliseconds(&sla.DeadlineMs), "deadline", "a read is late if it takes longer, hold included (required if reads are held)")
	flags.Var(&list{entries: &sla.Tables, whole: true}, "tables", "the tables to cover, as KEYSPACE.TABLE,... or KEYSPACE.* (default all of the application's)")
	flags.Var(&list{entries: &sla.Datacenters, whole: true}, "datacenters", "the datacenters to cover (default every one that has joined)")
	flags.Var(Choice(&sla.Rule, string(pcap.All), string(pcap.Quickest)), "rule", "whether every leg must meet the bound, or just one")
	flags.Var(Choice(&sla.Reads, string(pcap.Local), string(pcap.Forwarded)), "reads", "where the application's reads are answered")
	flags.Var(milliseconds(&sla.MaxHoldMs), "max-hold", "the longest that a read, or the reply to a write, may be held")
	flags.Var(milliseconds(&sla.WindowMs), "window", "the period over which the share is promised")
	flags.Var(Fraction(&sla.Laxity), "laxity", "how far below the share to aim (default half of it)")
	flags.Var(Choice(&sla.Controller, string(pcap.PID), string(pcap.Multiplicative), string(pcap.PaperPID)),
		"controller", "the `law` that moves the hold: pid, or the paper's multiplicative or paper-pid")
	flags.Var(Choice(&sla.Metric, string(pcap.Freshness), string(pcap.Visibility)),
		"metric", "the `measure` of a write's age: freshness, from its start, or visibility, from its acknowledgement")
	flags.Var(Choice(&sla.Measure, string(pcap.Active), string(pcap.Passive), string(pcap.Hybrid)),
		"measure", "the `source` of the figures: active probes, or the application's own traffic, passive or hybrid")
	flags.Var(Choice(&sla.Hold, wire.SingleHold, wire.SplitHold),
		"hold", "the `kind` of hold: single, or split, which holds only a share of the reads past the deadline")
	flags.Var(level(&sla.MaxLevel), "max-level",
		"the highest consistency `level` to which reads may be raised: LOCAL_QUORUM, EACH_QUORUM or ALL (default none)")
	flags.Var(Fraction(&sla.MaxRepair), "max-repair", "the largest share of reads that may be repeated at ALL, to repair their rows (default none)")
	flags.Var(holdOn(&sla.HoldOn), "hold-on", "the `side` that waits: reads, the replies to writes, or cheapest, which shares the wait by their rates")
	// Left out, the metric follows from hold-on.
	sla.Metric = ""
	return sla
}

func holdOn(into **string) pflag.Value {
	chosen := pcap.OnReads.String()
	choice := Choice(&chosen, pcap.OnReads.String(), pcap.OnWrites.String(), pcap.OnCheapest.String())
	return &value{kind: "side", text: chosen, set: func(text string) error {
		*into = &chosen
		return choice.Set(text)
	}}
}

// level takes a level in either case, and with hyphens as the other flags' words have.
func level(into **string) pflag.Value {
	var chosen string
	choice := Choice(&chosen, string(pcap.LocalQuorum), string(pcap.EachQuorum), string(pcap.AllReplicas))
	return &value{kind: "level", set: func(text string) error {
		*into = &chosen
		return choice.Set(strings.ReplaceAll(text, "-", "_"))
	}}
}

// Fraction returns a flag for a share, which stays nil until it is set.
func Fraction(into **float64) pflag.Value {
	return &value{kind: "fraction", set: func(text string) error {
		share, err := ParseFraction(text)
		*into = &share
		return err
	}}
}

func milliseconds(into **float64) pflag.Value {
	flag := &value{kind: "duration", set: func(text string) error {
		duration, err := ParseDuration(text)
		*into = new(wire.Milliseconds(duration))
		return err
	}}
	if *into != nil {
		flag.text = wire.Duration(**into).String()
	}
	return flag
}

// ReadSLAs reads a YAML or JSON file of valid SLAs with different names. Each of its
// documents is a list under "slas", a bare list, or one SLA.
func ReadSLAs(path string, stdin io.Reader) (slas []pcap.SLA, warnings []string, err error) {
	file, documents, err := readYAML(path, stdin)
	if err != nil {
		return nil, nil, err
	}
	if len(documents) == 0 {
		return nil, nil, fmt.Errorf(`%s is empty: want a list of SLAs under "slas:"`, file.name)
	}
	for _, root := range documents {
		switch {
		case root.Kind == yaml.SequenceNode:
			err = file.slasKey(&slas)(root)
		case hasKey(root, "name", "stale", "late"):
			err = file.appendSLA(&slas, root)
		default:
			err = file.readMapping(root, keys{"slas": file.slasKey(&slas)})
		}
		if err != nil {
			return nil, nil, err
		}
	}
	return slas, file.warnings, nil
}

func hasKey(mapping *yaml.Node, anyOf ...string) bool {
	for i, node := range mapping.Content {
		if i%2 == 0 && slices.Contains(anyOf, show.Canonical(node.Value)) {
			return true
		}
	}
	return false
}

func (s *source) slasKey(into *[]pcap.SLA) func(*yaml.Node) error {
	return func(node *yaml.Node) error {
		if node.Kind != yaml.SequenceNode {
			return errors.New(`want a list of SLAs, each starting with "- name:"`)
		}
		for _, entry := range node.Content {
			if err := s.appendSLA(into, entry); err != nil {
				return err
			}
		}
		return nil
	}
}

func (s *source) appendSLA(into *[]pcap.SLA, mapping *yaml.Node) error {
	flags := pflag.NewFlagSet("sla", pflag.ContinueOnError)
	message := SLAFlags(flags)
	flags.StringVar(&message.Name, "name", "", "")

	// The API's JSON reads back: it has a revision, and times as numbers.
	known := flagKeys(flags)
	known["revision"] = func(*yaml.Node) error { return nil }
	for _, name := range []string{"fresh-within", "deadline", "max-hold", "window"} {
		known[name], known[name+"-ms"] = timeKeys(flags.Lookup(name))
	}
	// It writes 100% as 1, which anywhere else would more likely be a slip for 1%.
	for i := 1; i < len(mapping.Content); i += 2 {
		if share := mapping.Content[i]; mapping.Content[i-1].Value == "max_repair" && share.Value == "1" {
			share.Value = "100%"
		}
	}
	if err := s.readMapping(mapping, known); err != nil {
		return err
	}

	sla, err := wire.DecodeSLA(message)
	if err != nil {
		return s.errorf(mapping, "SLA %.140q: %s", message.GetName(), strings.ReplaceAll(err.Error(), "\n", "; "))
	}
	if slices.ContainsFunc(*into, func(other pcap.SLA) bool { return other.Name == sla.Name }) {
		return s.errorf(mapping, "a second SLA is named %q: want each name once", sla.Name)
	}
	*into = append(*into, sla)
	// The API's JSON has every list, and means just that by an empty one.
	if !hasKey(followed(mapping), "revision") {
		s.warnIfEmpty(mapping, sla.Name, flags.Lookup("tables"), "table")
		s.warnIfEmpty(mapping, sla.Name, flags.Lookup("datacenters"), "datacenter")
	}
	return nil
}

// warnIfEmpty is for a list that a template left empty, whose author more likely meant nothing than everything.
func (s *source) warnIfEmpty(at *yaml.Node, sla string, list *pflag.Flag, entry string) {
	if list.Changed && list.Value.String() == "" {
		s.warnings = append(s.warnings, fmt.Sprintf("%s: line %d: SLA %q has an empty list of %s, so it covers every %s: name some, or remove the key to confirm",
			s.name, at.Line, sla, list.Name, entry))
	}
}

// timeKeys reads a time from either of its two keys, but not from both.
func timeKeys(flag *pflag.Flag) (withUnit, inMilliseconds func(*yaml.Node) error) {
	withUnit = func(node *yaml.Node) error {
		if flag.Changed {
			return fmt.Errorf("want one of %s and %[1]s-ms, not both", flag.Name)
		}
		return setFromNode(flag, node)
	}
	return withUnit, func(node *yaml.Node) error {
		number, err := ParseNumber(strings.TrimSuffix(strings.ToLower(strings.TrimSpace(node.Value)), "ms"))
		if errors.Is(err, errNotANumber) {
			err = errors.New("want a number of milliseconds")
		}
		if err != nil {
			return fmt.Errorf("got %.140q, %w", node.Value, err)
		}
		return withUnit(&yaml.Node{Kind: yaml.ScalarNode, Value: wire.Duration(number).String()})
	}
}
