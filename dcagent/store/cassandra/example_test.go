package cassandra_test

import (
	"fmt"

	"github.com/geopcap/geopcap/dcagent/store/cassandra"
)

// New finds mistakes in the configuration before anything connects.
func ExampleNew() {
	_, err := cassandra.New(cassandra.Config{
		Hosts:      []string{"127.0.0.1", "127.0.0.2:9042"},
		Datacenter: "dc1",
		Keyspace:   "my-probes",
	})
	fmt.Println(err)
	// Output: keyspace "my-probes" is not a valid name: use 1 to 48 letters, digits and underscores
}
