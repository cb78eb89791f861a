package holdfeed

import (
	"slices"
	"time"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// enforcedFor is how long one covered request shows that traffic passes through a proxy.
const enforcedFor = time.Minute

// Usage counts the requests that one SLA has covered.
type Usage = hold.Usage

// account is what the hub knows of one current SLA.
type account struct {
	rule                               hold.Rule
	usage                              Usage
	lastRead, lastUnsampled, lastWrite time.Time
}

// follow takes the SLA's new rule. Requests to a table that it has dropped do not show that it is enforced.
func (a *account) follow(rule hold.Rule) {
	dropped := func(old pcap.Table) bool {
		return !slices.ContainsFunc(rule.Tables, func(t pcap.Table) bool { return t.Covers(old) })
	}
	if before := a.rule.Tables; len(rule.Tables) > 0 && !slices.Equal(before, rule.Tables) && (len(before) == 0 || slices.ContainsFunc(before, dropped)) {
		*a = account{usage: a.usage}
	}
	a.rule = rule
}

// ResetUsage starts every SLA's [Hub.Usage] again from zero.
func (h *Hub) ResetUsage() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.own.read()
	for _, a := range h.accounts {
		a.usage = Usage{}
	}
}

// Usage returns what an SLA has covered, here and in the followers, the departed ones
// too. It never falls while the SLA exists. The agent's own table counts as of the last
// [Hub.Publish], and a follower as of its last word, which comes every second.
func (h *Hub) Usage(sla string) Usage {
	h.mu.Lock()
	defer h.mu.Unlock()
	if a := h.accounts[sla]; a != nil {
		return a.usage
	}
	return Usage{}
}

// Enforced reports whether the side that waits under the SLA has passed through a proxy
// in the last minute. Where writes wait, it is false while a follower cannot hold them:
// such a one does not count writes either, so nothing shows that it carries none.
func (h *Hub) Enforced(sla string) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	a := h.accounts[sla]
	if a == nil {
		return false
	}
	reads, writes := time.Since(a.lastRead) < enforcedFor, time.Since(a.lastWrite) < enforcedFor
	switch rule := a.rule; {
	case rule.HoldOn == pcap.OnWrites || rule.WriteHold > 0:
		return writes && (reads || rule.Hold == 0) && len(h.cannotHoldWrites()) == 0
	case rule.HoldOn == pcap.OnCheapest && rule.Hold == 0:
		return reads || writes
	default:
		return reads
	}
}

// WriteHolds returns the write hold that was last published for each SLA.
func (h *Hub) WriteHolds() map[string]time.Duration {
	h.mu.Lock()
	defer h.mu.Unlock()
	holds := make(map[string]time.Duration, len(h.accounts))
	for sla, a := range h.accounts {
		holds[sla] = a.rule.WriteHold
	}
	return holds
}

// CannotHoldWrites names the connected followers of a release that holds only reads, in order.
func (h *Hub) CannotHoldWrites() []string {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.cannotHoldWrites()
}

func (h *Hub) cannotHoldWrites() (names []string) {
	for s := range h.followers {
		if !s.status.GetHoldsWrites() {
			names = append(names, s.status.GetName())
		}
	}
	slices.Sort(names)
	return names
}

// note adds what a proxy has counted since its last word.
func (h *Hub) note(request *geopcapv1.FollowRequest) {
	now := time.Now()
	for _, sla := range request.GetActiveSlas() {
		if a := h.accounts[sla]; a != nil {
			a.lastRead = now
			if !request.GetSampling() {
				a.lastUnsampled = now
			}
		}
	}
	for _, fresh := range request.GetUsage() {
		a := h.accounts[fresh.GetSla()]
		if a == nil {
			continue
		}
		a.usage.Reads += fresh.GetReads()
		for class, writes := range fresh.GetWritesBySize() {
			if writes > 0 {
				a.usage.WriteSizes[min(class, hold.SizeClasses-1)] += writes
				a.usage.Writes += writes
				a.lastWrite = now
			}
		}
	}
}

// noteTotalOnly is for an older follower, which has one count for all its SLAs. Each
// active one is given all of it, which is exact where there is one.
func (h *Hub) noteTotalOnly(active []string, reads uint64) {
	for _, sla := range active {
		if a := h.accounts[sla]; a != nil {
			a.usage.Reads += reads
		}
	}
}
