package hold

import (
	"cmp"
	"slices"
	"sync/atomic"
	"time"

	"github.com/geopcap/geopcap/pcap"
)

// index is one set of rules, arranged for lookup. Only its counters ever change.
type index struct {
	probeKeyspace string
	// named has the tables that rules name, and keyspaces those that they name as KEYSPACE.*.
	named     map[pcap.Table]*scope
	keyspaces map[string]*scope
	// rest has the rules that name no table. They cover the named tables as well.
	rest *scope
	// writes are counted by SLA, and handed from one index to the next.
	writes      map[string]*writeCounts
	holdsWrites bool
}

// scope is one table, the other tables of a keyspace, or all the tables that no rule names.
type scope struct {
	// wider is the next scope whose rules cover this one too. Holds and knobs include
	// its own; the lists of SLAs do not.
	wider *scope
	hold  [reaches]ladder
	slas  [reaches][]string
	// reads is handed from one index to the next, so that a read racing Set still counts.
	reads *[reaches]atomic.Uint64
	knobs knobs
	// rests are handed on too.
	rests *[knobCount]rest

	writeHold time.Duration
	writes    []*writeCounts
}

func newIndex(probeKeyspace string, rules []Rule, old *index) *index {
	x := &index{
		probeKeyspace: probeKeyspace, named: map[pcap.Table]*scope{}, keyspaces: map[string]*scope{},
		rest: newScope(old.rest), writes: make(map[string]*writeCounts, len(rules)),
	}
	for _, rule := range rules {
		writes := cmp.Or(x.writes[rule.SLA], old.writes[rule.SLA])
		if writes == nil {
			writes = new(writeCounts)
		}
		x.writes[rule.SLA] = writes
		x.holdsWrites = x.holdsWrites || rule.WriteHold > 0
		if len(rule.Tables) == 0 {
			x.rest.add(rule, writes)
		}
		for _, table := range rule.Tables {
			switch {
			case pcap.IsSystemKeyspace(table.Keyspace):
			case table.IsWholeKeyspace():
				scopeIn(x.keyspaces, old.keyspaces, table.Keyspace).add(rule, writes)
			case !slices.Contains(rule.Tables, table.WholeKeyspace()):
				scopeIn(x.named, old.named, table).add(rule, writes)
			}
		}
	}
	x.rest.inherit(nil)
	for keyspace, scope := range x.keyspaces {
		scope.inherit(x.restFor(keyspace))
	}
	for table, scope := range x.named {
		scope.inherit(x.findUnnamed(table.Keyspace))
	}
	return x
}

func scopeIn[K comparable](scopes, old map[K]*scope, key K) *scope {
	if scopes[key] == nil {
		scopes[key] = newScope(old[key])
	}
	return scopes[key]
}

// find returns nil for a table that no rule can cover.
func (x *index) find(table pcap.Table) *scope {
	if scope := x.named[table]; scope != nil {
		return scope
	}
	return x.findUnnamed(table.Keyspace)
}

func (x *index) findUnnamed(keyspace string) *scope {
	if scope := x.keyspaces[keyspace]; scope != nil {
		return scope
	}
	return x.restFor(keyspace)
}

func (x *index) restFor(keyspace string) *scope {
	if keyspace == x.probeKeyspace || pcap.IsSystemKeyspace(keyspace) {
		return nil
	}
	return x.rest
}

// collect moves the reads counted by table into the totals by SLA, and returns
// how many of them any SLA covered.
func (x *index) collect(covered map[string]uint64) (total uint64) {
	for r := range reaches {
		within := map[*scope]uint64{}
		take := func(own *scope) {
			reads := own.reads[r].Swap(0)
			if reads == 0 {
				return
			}
			counted := false
			for s := own; s != nil; s = s.wider {
				within[s] += reads
				counted = counted || len(s.slas[r]) > 0
			}
			if counted {
				total += reads
			}
		}
		take(x.rest)
		for _, scope := range x.keyspaces {
			take(scope)
		}
		for _, scope := range x.named {
			take(scope)
		}
		for scope, reads := range within {
			for _, sla := range scope.slas[r] {
				covered[sla] += reads
			}
		}
	}
	return total
}

func newScope(old *scope) *scope {
	if old == nil {
		return &scope{reads: new([reaches]atomic.Uint64), rests: new([knobCount]rest)}
	}
	return &scope{reads: old.reads, rests: old.rests}
}

// inherit completes a scope, after the wider one, which may be nil.
func (s *scope) inherit(wider *scope) {
	if s.wider = wider; wider != nil {
		s.knobs.join(wider.knobs)
		s.writeHold = max(s.writeHold, wider.writeHold)
	}
	for r := range reaches {
		if wider != nil {
			s.hold[r] = append(s.hold[r], wider.hold[r]...)
		}
		s.hold[r] = s.hold[r].pruned()
	}
}

func (s *scope) add(rule Rule, writes *writeCounts) {
	s.writeHold = max(s.writeHold, rule.WriteHold)
	if n := len(s.writes); n == 0 || s.writes[n-1] != writes {
		s.writes = append(s.writes, writes)
	}
	s.knobs.join(knobsOf(rule))
	for r := range reaches {
		if r == everywhere && rule.Reads != pcap.Forwarded {
			continue
		}
		s.hold[r] = s.hold[r].with(rule)
		// A rule that names a table twice covers its reads once.
		if n := len(s.slas[r]); n == 0 || s.slas[r][n-1] != rule.SLA {
			s.slas[r] = append(s.slas[r], rule.SLA)
		}
	}
}
