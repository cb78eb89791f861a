package probe

import "time"

// Now reads the steady clock on which the prober measures. It takes no lock.
func (p *Prober) Now() time.Duration { return p.clock.now() }

// SharedShift is the clock that all agents share, less [Prober.Now].
func (p *Prober) SharedShift() time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.scheduleShift()
}

// Offset is another agent's steady clock less ours, once pings have shown it.
func (p *Prober) Offset(datacenter string) (time.Duration, bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.peers[datacenter] == nil {
		return 0, false
	}
	return p.offset(p.peers[datacenter], p.clock.now())
}
