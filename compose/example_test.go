package compose_test

import (
	"fmt"
	"time"

	"github.com/geopcap/geopcap/compose"
	"github.com/geopcap/geopcap/pcap"
	"github.com/geopcap/geopcap/wan"
)

// How long must a read be held, so that at most 25% miss a write that is 10 ms old?
func Example() {
	const ms = time.Millisecond
	const freshWithin, maxHold = 10 * ms, 500 * ms
	lag := pcap.Sketch(2 * ms)
	near := wan.NewLink(pcap.Sketch(9*ms, 10*ms, 11*ms, 12*ms)).Plus(lag)
	far := wan.NewLink(pcap.Sketch(38*ms, 40*ms, 42*ms, 60*ms)).Plus(lag)
	for _, rule := range []pcap.Rule{pcap.All, pcap.Quickest} {
		// A held read starts freshWithin plus its hold after the write.
		age, found := compose.Solve(compose.Curves(rule, near, far), 0.25, freshWithin, freshWithin+maxHold)
		fmt.Println(rule, (age - freshWithin).Round(ms), found)
	}
	// Output:
	// all 34ms true
	// quickest 3ms true
}

func ExampleBound() {
	b := compose.Bound(pcap.All,
		compose.Leg{Within: 10 * time.Millisecond, Miss: 0.1},
		compose.Leg{Within: 40 * time.Millisecond, Miss: 0.2})
	fmt.Printf("at least %.2f miss %v, and at most that many miss %v\n", b.Miss, b.Earliest, b.Latest)
	// Output: at least 0.28 miss 10ms, and at most that many miss 40ms
}
