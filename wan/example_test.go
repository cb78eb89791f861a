package wan_test

import (
	"fmt"
	"time"

	"github.com/geopcap/geopcap/pcap"
	"github.com/geopcap/geopcap/wan"
)

func Example() {
	const ms = time.Millisecond
	link := wan.NewLink(pcap.Sketch(30*ms, 31*ms, 40*ms, pcap.Never))
	lag := pcap.Sketch(1*ms, 6*ms)
	fmt.Println("loss:", link.Loss())
	fmt.Println("unseen after 38 ms:", link.Plus(lag).Tail(38*ms))
	fmt.Println("by the paper's bound, at least:", link.LowerBound(lag.Tail(3*ms), 35*ms))
	// Output:
	// loss: 0.25
	// unseen after 38 ms: 0.5
	// by the paper's bound, at least: 0.25
}
