// Package oplog writes and reads operation logs, as CSV or JSON Lines.
package oplog

import "github.com/geopcap/geopcap/pcap"

// Entry is one line of a log.
type Entry struct {
	pcap.Operation
	// Datacenter is where the client sent the operation. It may be empty.
	Datacenter string
}
