package geopcapv1_test

import (
	"fmt"
	"log"

	"google.golang.org/protobuf/encoding/protojson"

	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// The JSON of GET /v1/status reads into the same messages as gRPC.
func Example() {
	const answer = `{"leader": "fed1", "slas": [{"name": "carts", "datacenters": [{"name": "dc1", "state": "met", "hold_ms": 31.2}]}]}`
	var status geopcapv1.GetStatusResponse
	// A later release may add fields.
	if err := (protojson.UnmarshalOptions{DiscardUnknown: true}).Unmarshal([]byte(answer), &status); err != nil {
		log.Fatal(err)
	}
	for _, sla := range status.GetSlas() {
		for _, dc := range sla.GetDatacenters() {
			fmt.Println(sla.GetName(), "is", dc.GetState(), "in", dc.GetName(), "with a hold of", dc.GetHoldMs(), "ms")
		}
	}
	// Output: carts is met in dc1 with a hold of 31.2 ms
}
