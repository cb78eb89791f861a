package state

import (
	"slices"
	"time"
)

// Like the limits on SLAs, these decide what an old log replays to.
const (
	maxChanges = 1000
	// maxHistoryBytes bounds the names, tables and datacenters of the SLAs in the history.
	maxHistoryBytes = 1 << 20
	// maxRequests is how many later changes a retry can arrive behind, and still be known.
	maxRequests = 1024
)

// Origin says who asked for a command. The federators' own commands have none.
type Origin struct {
	Author string `json:"author"`
	// UnixMilli is the leader's time, so that every replica records the same.
	UnixMilli int64 `json:"time_ms"`
	// RequestID, if set, is the same in every retry of one call.
	RequestID string `json:"request_id,omitzero"`
}

// Action is a kind of change.
type Action string

// The actions.
const (
	Set      Action = "set"
	Deleted  Action = "delete"
	Paused   Action = "pause"
	Resumed  Action = "resume"
	Retired  Action = "retire"
	Restored Action = "restore"
)

// Change is one entry of the history.
type Change struct {
	Revision uint32
	Time     time.Time
	Author   string
	Action   Action
	// Name is that of the SLA, or of the retired datacenter.
	Name string
	// SLA is what was [Set].
	SLA *SLA
}

// Touches reports whether the change may have set or deleted the SLA of that name.
func (c Change) Touches(sla string) bool {
	return c.Action == Restored || (c.Action != Retired && c.Name == sla)
}

// event is a [Change] as stored.
type event struct {
	Revision  uint32     `json:"revision"`
	UnixMilli int64      `json:"time_ms"`
	Author    string     `json:"author"`
	Action    Action     `json:"action"`
	Name      string     `json:"name,omitzero"`
	SLA       *slaRecord `json:"sla,omitzero"`
}

// History returns the last changes, oldest first.
func (s *State) History() []Change {
	changes := make([]Change, len(s.history))
	for i, e := range s.history {
		changes[i] = Change{Revision: e.Revision, Time: time.UnixMilli(e.UnixMilli), Author: e.Author, Action: e.Action, Name: e.Name}
		if e.SLA != nil {
			changes[i].SLA = &SLA{e.SLA.sla(), e.Revision}
		}
	}
	return changes
}

// remember records an accepted command, which has led from before to s.
func (s *State) remember(before *State, c change) {
	if id := c.Origin.RequestID; id != "" {
		s.requests = slices.Concat(s.requests[max(0, len(s.requests)+1-maxRequests):], []string{id})
	}
	events := s.eventsSince(before, c)
	if len(events) == 0 {
		return
	}
	for i := range events {
		events[i].Revision, events[i].UnixMilli, events[i].Author = s.revision, c.Origin.UnixMilli, c.Origin.Author
	}
	s.history = newest(slices.Concat(s.history, events))
}

// eventsSince leaves out what changed nothing.
func (s *State) eventsSince(before *State, c change) (events []event) {
	switch {
	case c.SetSLAs != nil:
		for _, record := range *c.SetSLAs {
			if sla, _ := s.SLA(record.Name); sla.Revision > before.revision {
				events = append(events, event{Action: Set, Name: record.Name, SLA: &record})
			}
		}
	case c.DeleteSLA != nil:
		return []event{{Action: Deleted, Name: *c.DeleteSLA}}
	case c.RetireDatacenter != nil:
		return []event{{Action: Retired, Name: *c.RetireDatacenter}}
	case c.Restore != nil:
		return []event{{Action: Restored}}
	case s.paused && !before.paused:
		return []event{{Action: Paused}}
	case before.paused && !s.paused:
		return []event{{Action: Resumed}}
	}
	return events
}

// newest returns as much of the end of a history as the limits allow.
func newest(history []event) []event {
	history = history[max(0, len(history)-maxChanges):]
	size := 0
	for i, e := range slices.Backward(history) {
		if e.SLA != nil {
			size += nameBytes([]SLA{{SLA: e.SLA.sla()}})
		}
		if size > maxHistoryBytes {
			return history[i+1:]
		}
	}
	return history
}
