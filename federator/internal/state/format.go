package state

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/geopcap/geopcap/pcap"
)

// Version is the newest stored format that this release reads, and the one it writes.
const Version = 1

const (
	commandFormat  = "geopcap-command"
	snapshotFormat = "geopcap-snapshot"
)

// envelope starts everything that a federator stores.
type envelope[T any] struct {
	Format  string `json:"format"`
	Version int    `json:"version"`
	Body    T      `json:"body"`
}

// Seal writes a body as JSON, under the name of its format and [Version].
func Seal[T any](format string, body T) ([]byte, error) {
	return json.Marshal(envelope[T]{format, Version, body})
}

// noted is an envelope with more beside its body, which [Unseal] passes over.
type noted[T, N any] struct {
	envelope[T]
	Notes N `json:"notes"`
}

// SealWithNotes is [Seal] for a message, with notes that a reader need not understand.
func SealWithNotes[T, N any](format string, body T, notes N) ([]byte, error) {
	return json.Marshal(noted[T, N]{envelope[T]{format, Version, body}, notes})
}

// Notes reads those of [SealWithNotes]. They are zero if there are none.
func Notes[N any](data []byte) (N, error) {
	var sealed noted[json.RawMessage, N]
	err := json.Unmarshal(data, &sealed)
	return sealed.Notes, err
}

// Unseal reads what [Seal] wrote. It refuses another format, a newer version and
// unknown fields, since passing over any of them would lose data.
func Unseal[T any](format string, data []byte) (T, error) {
	var (
		sealed envelope[json.RawMessage]
		body   T
	)
	if err := json.Unmarshal(data, &sealed); err != nil {
		return body, fmt.Errorf("damaged, or not in the format %q: %w", format, err)
	}
	if sealed.Format != format {
		return body, fmt.Errorf("format: got %.80q, want %q", sealed.Format, format)
	}
	if sealed.Version < 1 || sealed.Version > Version {
		return body, fmt.Errorf("%s has format version %d, and this release reads up to %d: run the release that wrote it",
			format, sealed.Version, Version)
	}
	decoder := json.NewDecoder(bytes.NewReader(sealed.Body))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&body); err != nil {
		return body, fmt.Errorf("%s is damaged, or from a newer release: %w", format, err)
	}
	return body, nil
}

// Encode writes the command for the log.
func (c Command) Encode() ([]byte, error) { return Seal(commandFormat, c.change) }

// DecodeCommand reads what [Command.Encode] wrote.
func DecodeCommand(data []byte) (Command, error) {
	c, err := Unseal[change](commandFormat, data)
	if err == nil && c == (change{}) {
		err = errors.New(commandFormat + " is empty")
	}
	return Command{c}, err
}

type snapshot struct {
	ClusterID   string                              `json:"cluster_id"`
	Revision    uint32                              `json:"revision"`
	SLAs        []slaRecord                         `json:"slas,omitempty"`
	Datacenters []string                            `json:"datacenters,omitempty"`
	Holds       map[string]map[string]time.Duration `json:"holds_ns,omitempty"`
	Paused      bool                                `json:"paused,omitzero"`
	Index       uint64                              `json:"index,omitzero"`
	History     []event                             `json:"history,omitempty"`
	Requests    []string                            `json:"requests,omitempty"`
}

// Encode writes a snapshot. Equal states give equal bytes, so replicas can be compared by hash.
func (s *State) Encode() ([]byte, error) { return Seal(snapshotFormat, s.snapshot()) }

func (s *State) snapshot() snapshot {
	records := make([]slaRecord, len(s.slas))
	for i, sla := range s.slas {
		records[i] = recordOf(sla.SLA)
		records[i].Revision = sla.Revision
	}
	return snapshot{s.clusterID, s.revision, records, s.datacenters, s.holds, s.paused, s.index, s.history, s.requests}
}

// Decode reads what [State.Encode] wrote.
func Decode(data []byte) (*State, error) {
	stored, err := Unseal[snapshot](snapshotFormat, data)
	if err != nil {
		return nil, err
	}
	s := &State{
		clusterID: stored.ClusterID, revision: stored.Revision, datacenters: stored.Datacenters, holds: stored.Holds,
		paused: stored.Paused, index: stored.Index, history: stored.History, requests: stored.Requests,
	}
	for _, record := range stored.SLAs {
		s.slas = append(s.slas, SLA{record.sla(), record.Revision})
	}
	return s, nil
}

// slaRecord is an SLA as stored. It stands apart from the API's message, whose
// defaults and checks may change, because an old log must replay as it first did.
type slaRecord struct {
	Name        string          `json:"name"`
	Revision    uint32          `json:"revision,omitzero"`
	Kind        pcap.Kind       `json:"kind"`
	Target      float64         `json:"target"`
	FreshWithin time.Duration   `json:"fresh_within_ns"`
	Deadline    time.Duration   `json:"deadline_ns"`
	Rule        pcap.Rule       `json:"rule"`
	Reads       pcap.Reads      `json:"reads"`
	Tables      [][2]string     `json:"tables,omitempty"`
	Datacenters []string        `json:"datacenters,omitempty"`
	MaxHold     time.Duration   `json:"max_hold_ns"`
	Window      time.Duration   `json:"window_ns"`
	Laxity      *float64        `json:"laxity,omitzero"`
	Controller  pcap.Controller `json:"controller"`
	Metric      pcap.Metric     `json:"metric"`
	SplitHold   bool            `json:"split_hold,omitzero"`
	// Measure is left out when active, so that earlier releases can read the record.
	Measure   pcap.Measure `json:"measure,omitzero"`
	MaxLevel  pcap.Level   `json:"max_level,omitzero"`
	MaxRepair float64      `json:"max_repair,omitzero"`
	HoldOn    pcap.HoldOn  `json:"hold_on,omitzero"`
	// WholeKeyspaces makes a release that would take KEYSPACE.* for one table refuse the record.
	WholeKeyspaces bool `json:"whole_keyspaces,omitzero"`
}

func recordOf(sla pcap.SLA) slaRecord {
	record := slaRecord{
		Name: sla.Name, Kind: sla.Kind, Target: sla.Target, FreshWithin: sla.FreshWithin, Deadline: sla.Deadline,
		Rule: sla.Rule, Reads: sla.Reads, Datacenters: append([]string(nil), sla.Datacenters...),
		MaxHold: sla.MaxHold, Window: sla.Window, Laxity: sla.Laxity, Controller: sla.Controller, Metric: sla.Metric,
		SplitHold: sla.SplitHold, MaxLevel: sla.MaxLevel, MaxRepair: sla.MaxRepair,
		HoldOn: sla.HoldOn, WholeKeyspaces: slices.ContainsFunc(sla.Tables, pcap.Table.IsWholeKeyspace),
	}
	if sla.Measure != pcap.Active {
		record.Measure = sla.Measure
	}
	for _, table := range sla.Tables {
		record.Tables = append(record.Tables, [2]string{table.Keyspace, table.Name})
	}
	return record
}

func (r slaRecord) sla() pcap.SLA {
	sla := pcap.SLA{
		Name: r.Name, Kind: r.Kind, Target: r.Target, FreshWithin: r.FreshWithin, Deadline: r.Deadline,
		Rule: r.Rule, Reads: r.Reads, Datacenters: r.Datacenters,
		MaxHold: r.MaxHold, Window: r.Window, Laxity: r.Laxity, Controller: r.Controller, Metric: r.Metric,
		SplitHold: r.SplitHold, Measure: cmp.Or(r.Measure, pcap.Active), MaxLevel: r.MaxLevel, MaxRepair: r.MaxRepair,
		HoldOn: r.HoldOn,
	}
	for _, table := range r.Tables {
		sla.Tables = append(sla.Tables, pcap.Table{Keyspace: table[0], Name: table[1]})
	}
	return sla
}
