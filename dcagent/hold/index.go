package hold

import (
	"sync/atomic"

	"github.com/geopcap/geopcap/pcap"
)

// index is one set of rules, arranged for lookup. Only its counters ever change.
type index struct {
	probeKeyspace string
	named         map[pcap.Table]*scope
	// rest has the rules that name no table. They cover the named tables as well.
	rest *scope
}

// scope is one table, or all the tables that no rule names.
type scope struct {
	hold [reaches]ladder
	slas [reaches][]string
	// reads is handed from one index to the next, so that a read racing Set still counts.
	reads *[reaches]atomic.Uint64
	knobs knobs
	// rests are handed on too.
	rests *[knobCount]rest
}

func newIndex(probeKeyspace string, rules []Rule, old *index) *index {
	x := &index{probeKeyspace: probeKeyspace, named: map[pcap.Table]*scope{}, rest: newScope(old.rest)}
	for _, rule := range rules {
		if len(rule.Tables) == 0 {
			x.rest.add(rule)
		}
		for _, table := range rule.Tables {
			if pcap.IsSystemKeyspace(table.Keyspace) {
				continue
			}
			if x.named[table] == nil {
				x.named[table] = newScope(old.named[table])
			}
			x.named[table].add(rule)
		}
	}
	for r := range reaches {
		x.rest.hold[r] = x.rest.hold[r].pruned()
		for table, scope := range x.named {
			if x.restCovers(table) {
				scope.hold[r] = append(scope.hold[r], x.rest.hold[r]...)
				scope.knobs.join(x.rest.knobs)
			}
			scope.hold[r] = scope.hold[r].pruned()
		}
	}
	return x
}

// find returns nil for a table that no rule can cover.
func (x *index) find(table pcap.Table) *scope {
	if scope := x.named[table]; scope != nil {
		return scope
	}
	if x.restCovers(table) {
		return x.rest
	}
	return nil
}

func (x *index) restCovers(table pcap.Table) bool {
	return table.Keyspace != x.probeKeyspace && !pcap.IsSystemKeyspace(table.Keyspace)
}

// collect moves the reads counted by table into the totals by SLA, and returns
// how many of them any SLA covered.
func (x *index) collect(covered map[string]uint64) (total uint64) {
	for r := range reaches {
		rest := x.rest.reads[r].Swap(0)
		for table, scope := range x.named {
			reads := scope.reads[r].Swap(0)
			for _, sla := range scope.slas[r] {
				covered[sla] += reads
			}
			if x.restCovers(table) && len(x.rest.slas[r]) > 0 {
				rest += reads
			} else if len(scope.slas[r]) > 0 {
				total += reads
			}
		}
		if len(x.rest.slas[r]) > 0 {
			total += rest
		}
		for _, sla := range x.rest.slas[r] {
			covered[sla] += rest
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

func (s *scope) add(rule Rule) {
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
