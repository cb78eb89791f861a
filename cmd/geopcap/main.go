// Geopcap holds Cassandra requests just long enough to keep an SLA on staleness or
// latency. This one binary is the daemons and their client.
package main

import (
	"os"

	"github.com/geopcap/geopcap/internal/cli"
)

func main() { os.Exit(cli.Main()) }
