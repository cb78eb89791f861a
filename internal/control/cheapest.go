package control

import (
	"math"
	"slices"
	"time"
)

// Cheapest returns the read holds r of the linear program
//
//	minimise Σ writes[i]·w[i] + Σ reads[o]·r[o]  where  w[i] + r[o] ≥ needs[i][o],  w ≥ 0,  r ≥ 0
//
// Its dual is a transport problem, so this is the Hungarian method. It starts with all the wait on
// writes. Each writer's rate then flows to readers along legs with nothing to spare, and where it
// cannot, the writers that it reaches outweigh their readers, and the wait moves over.
// A general simplex would be dense in the legs, and take seconds for twenty datacenters.
func Cheapest(needs [][]time.Duration, writes, reads []float64) []time.Duration {
	p := placer{needs: needs, supply: whole(writes), room: whole(reads), r: make([]time.Duration, len(reads))}
	for _, legs := range needs {
		p.w, p.flow = append(p.w, max(slices.Max(legs), 0)), append(p.flow, make([]int64, len(reads)))
	}
	for i := range needs {
		for p.supply[i] > 0 && p.w[i] > 0 {
			p.step(i)
		}
	}
	return p.r
}

// whole makes rates integers, so that the method ends.
func whole(rates []float64) (counts []int64) {
	for _, rate := range rates {
		counts = append(counts, int64(math.Round(rate*1000)))
	}
	return counts
}

type placer struct {
	needs        [][]time.Duration
	w, r         []time.Duration
	supply, room []int64
	flow         [][]int64
}

// step searches outward from a writer, and either sends some of its rate or moves some wait.
func (p *placer) step(root int) {
	// Where the search came from: to a reader by a tight leg, and back to a writer against its flow.
	toReader, toWriter, writers := map[int]int{}, map[int]int{root: -1}, []int{root}
	for next := 0; next < len(writers); next++ {
		i := writers[next]
		if p.w[i] == 0 {
			// A writer that does not wait need not send, and makes room.
			o := toWriter[i]
			p.flow[i][o] -= p.send(root, o, p.flow[i][o], toReader, toWriter)
			return
		}
		for o, need := range p.needs[i] {
			if _, reached := toReader[o]; reached || p.w[i]+p.r[o] > need {
				continue
			}
			if toReader[o] = i; p.room[o] > 0 {
				p.room[o] -= p.send(root, o, p.room[o], toReader, toWriter)
				return
			}
			for j := range p.needs {
				if _, reached := toWriter[j]; !reached && p.flow[j][o] > 0 {
					toWriter[j], writers = o, append(writers, j)
				}
			}
		}
	}
	shift := p.w[root]
	for _, i := range writers {
		shift = min(shift, p.w[i])
		for o, need := range p.needs[i] {
			if _, reached := toReader[o]; !reached {
				shift = min(shift, p.w[i]+p.r[o]-need)
			}
		}
	}
	for _, i := range writers {
		p.w[i] -= shift
	}
	for o := range toReader {
		p.r[o] += shift
	}
}

// send moves as much as the path from the root to a reader carries, up to a limit, and returns how much.
func (p *placer) send(root, end int, limit int64, toReader, toWriter map[int]int) int64 {
	amount := min(limit, p.supply[root])
	for i := toReader[end]; i != root; i = toReader[toWriter[i]] {
		amount = min(amount, p.flow[i][toWriter[i]])
	}
	for o := end; o >= 0; {
		i := toReader[o]
		p.flow[i][o] += amount
		if o = toWriter[i]; o >= 0 {
			p.flow[i][o] -= amount
		}
	}
	p.supply[root] -= amount
	return amount
}
