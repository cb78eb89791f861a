package state

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"time"

	"github.com/geopcap/geopcap/pcap"
)

var (
	// ErrNotFound is wrapped by the refusal of a command whose SLA does not exist.
	ErrNotFound = errors.New("no such SLA")
	// ErrLimit is wrapped by the refusal of a command that would pass a limit.
	ErrLimit = errors.New("limit reached")
	// ErrInUse is wrapped by the refusal to retire a datacenter that is still needed.
	ErrInUse = errors.New("the datacenter is in use")
	// ErrNoDatacenter is wrapped by the refusal to retire one that has not joined.
	ErrNoDatacenter = errors.New("no such datacenter")
	// ErrConflict is wrapped by the refusal of a command that expects another revision.
	ErrConflict = errors.New("nothing was changed")
)

// Command is one change. Repeating it leaves the state as it is, so one whose
// outcome is unknown can be sent again.
type Command struct {
	change change
}

// change has exactly one of the first group of fields set. Its JSON is the stored format.
type change struct {
	NameCluster      *string      `json:"name_cluster,omitzero"`
	SetSLAs          *[]slaRecord `json:"set_slas,omitzero"`
	DeleteSLA        *string      `json:"delete_sla,omitzero"`
	AddDatacenter    *string      `json:"add_datacenter,omitzero"`
	Checkpoint       *[]Hold      `json:"checkpoint,omitzero"`
	SetPaused        *bool        `json:"set_paused,omitzero"`
	RetireDatacenter *string      `json:"retire_datacenter,omitzero"`
	Restore          *restoration `json:"restore,omitzero"`

	Origin   Origin             `json:"origin,omitzero"`
	Expected *map[string]uint32 `json:"expected,omitzero"`
}

// Hold is the hold of one SLA in one datacenter.
type Hold struct {
	SLA string `json:"sla"`
	// Revision is that of the SLA for which the hold was worked out.
	Revision   uint32        `json:"revision"`
	Datacenter string        `json:"datacenter"`
	Hold       time.Duration `json:"hold_ns"`
}

// NameCluster sets the cluster id, unless there is one.
func NameCluster(id string) Command { return Command{change{NameCluster: &id}} }

// SetSLAs creates or replaces valid SLAs of distinct names: all of them, or none.
// One that is stored already, just so, keeps its revision.
func SetSLAs(slas ...pcap.SLA) Command {
	records := make([]slaRecord, len(slas))
	for i, sla := range slas {
		records[i] = recordOf(sla)
	}
	return Command{change{SetSLAs: &records}}
}

// DeleteSLA removes an SLA and its holds.
func DeleteSLA(name string) Command { return Command{change{DeleteSLA: &name}} }

// AddDatacenter records that a datacenter has joined.
func AddDatacenter(name string) Command { return Command{change{AddDatacenter: &name}} }

// RetireDatacenter forgets a datacenter and its holds, unless an SLA names it.
func RetireDatacenter(name string) Command { return Command{change{RetireDatacenter: &name}} }

// SetPaused sets every hold to zero, or back. The checkpointed holds are kept for the way back.
func SetPaused(paused bool) Command { return Command{change{SetPaused: &paused}} }

// Checkpoint stores the given holds and keeps the others. It passes over a hold whose
// SLA has since changed or gone, or whose datacenter has not joined or is not the SLA's.
func Checkpoint(holds ...Hold) Command {
	return Command{change{Checkpoint: new(append([]Hold{}, holds...))}}
}

// From returns the command with its origin, which goes into the history.
func (c Command) From(origin Origin) Command {
	c.change.Origin = origin
	return c
}

// Expecting returns the command on condition that the named SLAs have these
// revisions. One that does not exist has revision 0.
func (c Command) Expecting(revisions map[string]uint32) Command {
	if len(revisions) > 0 {
		c.change.Expected = &revisions
	}
	return c
}

// Apply returns the state after the command. An error is a refusal, and changes nothing.
func (s *State) Apply(command Command) (*State, error) {
	c := command.change
	if slices.Contains(s.requests, c.Origin.RequestID) {
		return s, nil
	}
	if c.Expected != nil {
		if err := s.checkRevisions(*c.Expected); err != nil {
			return s, err
		}
	}
	// The steps replace what they change in this shallow copy, and share the rest.
	next := *s
	var err error
	switch {
	case c.NameCluster != nil:
		next.clusterID = cmp.Or(s.clusterID, *c.NameCluster)
	case c.SetSLAs != nil:
		err = next.setSLAs(*c.SetSLAs)
	case c.DeleteSLA != nil:
		err = next.deleteSLA(*c.DeleteSLA)
	case c.AddDatacenter != nil:
		err = next.addDatacenter(*c.AddDatacenter)
	case c.Checkpoint != nil:
		next.checkpoint(*c.Checkpoint)
	case c.SetPaused != nil:
		next.paused = *c.SetPaused
	case c.RetireDatacenter != nil:
		err = next.retireDatacenter(*c.RetireDatacenter)
	case c.Restore != nil:
		err = next.restore(*c.Restore)
	}
	if err != nil {
		return s, err
	}
	next.remember(s, c)
	return &next, nil
}

func (s *State) checkRevisions(expected map[string]uint32) error {
	for _, name := range slices.Sorted(maps.Keys(expected)) {
		switch sla, found := s.SLA(name); {
		case sla.Revision == expected[name]:
		case found:
			return fmt.Errorf("the SLA %q is at revision %d, not %d: %w", name, sla.Revision, expected[name], ErrConflict)
		default:
			return fmt.Errorf("the SLA %q does not exist, and revision %d was expected: %w", name, expected[name], ErrConflict)
		}
	}
	return nil
}

func (s *State) setSLAs(records []slaRecord) error {
	s.slas, s.holds = slices.Clone(s.slas), maps.Clone(s.holds)
	revision := s.revision + 1
	for _, record := range records {
		sla := SLA{record.sla(), revision}
		switch i, found := s.find(sla.Name); {
		case !found && len(s.slas) == MaxSLAs:
			return fmt.Errorf("%w: a federation holds at most %d SLAs", ErrLimit, MaxSLAs)
		case !found:
			s.slas = slices.Insert(s.slas, i, sla)
		case reflect.DeepEqual(s.slas[i].SLA, sla.SLA):
			continue
		default:
			s.slas[i] = sla
			s.fitHolds(sla)
		}
		s.revision = revision
	}
	if size := nameBytes(s.slas); size > MaxNameBytes {
		return fmt.Errorf("%w: the names, tables and datacenters of all SLAs would take %d bytes, and at most %d fit",
			ErrLimit, size, MaxNameBytes)
	}
	return nil
}

// fitHolds keeps a changed SLA's holds, as far as it allows them: they are a better
// start than none.
func (s *State) fitHolds(sla SLA) {
	kept := map[string]time.Duration{}
	for datacenter, hold := range s.holds[sla.Name] {
		if sla.AppliesIn(datacenter) {
			kept[datacenter] = min(hold, sla.MaxHold)
		}
	}
	delete(s.holds, sla.Name)
	if len(kept) > 0 {
		s.holds[sla.Name] = kept
	}
}

func nameBytes(slas []SLA) int {
	// What a message adds to an entry, at most: a tag, a length, a dot and quotes.
	const framing = 8
	size := 0
	for _, sla := range slas {
		size += len(sla.Name)
		for _, table := range sla.Tables {
			size += len(table.Keyspace) + len(table.Name) + framing
		}
		for _, datacenter := range sla.Datacenters {
			size += len(datacenter) + framing
		}
	}
	return size
}

func (s *State) deleteSLA(name string) error {
	i, found := s.find(name)
	if !found {
		return fmt.Errorf("%w: %q", ErrNotFound, name)
	}
	s.slas = slices.Concat(s.slas[:i], s.slas[i+1:])
	s.holds = maps.Clone(s.holds)
	delete(s.holds, name)
	s.revision++
	return nil
}

func (s *State) addDatacenter(name string) error {
	i, found := slices.BinarySearch(s.datacenters, name)
	if found {
		return nil
	}
	if len(s.datacenters) == MaxDatacenters {
		return fmt.Errorf("%w: %q cannot join, as a federation has at most %d datacenters", ErrLimit, name, MaxDatacenters)
	}
	s.datacenters = slices.Insert(slices.Clone(s.datacenters), i, name)
	return nil
}

func (s *State) retireDatacenter(name string) error {
	if len(s.datacenters) == 0 {
		return fmt.Errorf("%w: %q has not joined, nor has any other", ErrNoDatacenter, name)
	}
	if !s.HasDatacenter(name) {
		return fmt.Errorf("%w: %q is not among %q", ErrNoDatacenter, name, s.datacenters)
	}
	s.holds = maps.Clone(s.holds)
	for _, sla := range s.slas {
		if slices.Contains(sla.Datacenters, name) {
			return fmt.Errorf("%w: the SLA %q names %q, so change or delete that SLA first", ErrInUse, sla.Name, name)
		}
		holds := maps.Clone(s.holds[sla.Name])
		delete(holds, name)
		delete(s.holds, sla.Name)
		if len(holds) > 0 {
			s.holds[sla.Name] = holds
		}
	}
	s.datacenters = slices.DeleteFunc(slices.Clone(s.datacenters), func(joined string) bool { return joined == name })
	return nil
}

func (s *State) checkpoint(holds []Hold) {
	changed := map[string]map[string]time.Duration{}
	for _, h := range holds {
		sla, found := s.SLA(h.SLA)
		if !found || sla.Revision != h.Revision || !sla.AppliesIn(h.Datacenter) || !s.HasDatacenter(h.Datacenter) {
			continue
		}
		if changed[h.SLA] == nil {
			changed[h.SLA] = map[string]time.Duration{}
			maps.Copy(changed[h.SLA], s.holds[h.SLA])
		}
		changed[h.SLA][h.Datacenter] = min(max(h.Hold, 0), sla.MaxHold)
	}
	for name, unchanged := range s.holds {
		if changed[name] == nil {
			changed[name] = unchanged
		}
	}
	s.holds = changed
}
