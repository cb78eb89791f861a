package probing

// news is the writes that the peers are to be told of, in the order in which they ended.
type news struct {
	writes []Write
	// first is the number of writes[0] among all that there have been.
	first int
}

// cursor has where each of the last pings to a peer ended, oldest first. A write goes in that many pings, in case one is lost.
type cursor [3]int

func (n *news) end() int { return n.first + len(n.writes) }

// add returns how many times a write had to go before a peer that is being pinged was told of it.
func (n *news) add(w Write, peers map[string]*peer) (untold int) {
	// A stalled store can end this many at once, and more are told in a few pings.
	const most = 2048
	if n.writes = append(n.writes, w); len(n.writes) > most {
		n.writes, n.first = n.writes[1:], n.first+1
		for _, other := range peers {
			if other.told[len(other.told)-1] < n.first && w.Start-other.pinged < Timeout {
				untold++
			}
		}
	}
	return untold
}

// take returns the writes for one ping, as many as fit. Those that were never sent go before any repeat, oldest first.
func (n *news) take(c *cursor, fit func([]Write) bool) []Write {
	const room = 128
	unsent := max(c[len(c)-1], n.first)
	end := min(n.end(), unsent+room)
	start := max(c[0], n.first, end-room)
	for end > start && !fit(n.writes[start-n.first:end-n.first]) {
		if step := 1 + (end-start)/16; start < unsent {
			start = min(start+step, unsent)
		} else {
			end -= step
		}
	}
	*c = cursor{c[1], c[2], end}
	return n.writes[start-n.first : end-n.first]
}
