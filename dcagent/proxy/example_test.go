package proxy_test

import (
	"context"
	"fmt"
	"log"
	"net"
	"time"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/dcagent/proxy"
)

func Example() {
	holds := hold.NewTable()
	holds.Set("geopcap", []hold.Rule{{SLA: "everything", Hold: 30 * time.Millisecond}})

	p, err := proxy.New(proxy.Config{Upstreams: []string{"127.0.0.1:9042"}, Holds: holds})
	if err != nil {
		log.Fatal(err)
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		log.Fatal(err)
	}
	ctx, stop := context.WithCancel(context.Background())
	stop() // A daemon would do this on a signal.
	fmt.Println(p.Serve(ctx, listener))
	// Output: <nil>
}
