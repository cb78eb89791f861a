package pid_test

import (
	"fmt"
	"time"

	"github.com/geopcap/geopcap/pid"
)

// The hold closes half of its error at each tick, and stops at its limit.
func Example() {
	const needed, maxHold = 32 * time.Millisecond, 29 * time.Millisecond
	controller, hold := pid.New(pid.Gains{I: 0.5}), time.Duration(0)
	for range 4 {
		hold = controller.Step(needed-hold, 0, maxHold)
		fmt.Println(hold)
	}
	// Output:
	// 16ms
	// 24ms
	// 28ms
	// 29ms
}
