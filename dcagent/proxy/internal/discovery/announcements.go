package discovery

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/geopcap/geopcap/dcagent/proxy/internal/frame"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/message"
)

// IgnoresPorts reports whether a driver, by the name in its STARTUP, takes all
// nodes with one IP address for the same node.
func IgnoresPorts(driver string) bool { return strings.Contains(strings.ToLower(driver), "gocql") }

// Narrow removes from a server's options what does not work through the proxy.
func Narrow(options message.Supported) {
	// ScyllaDB's extensions name a second port to dial, and change messages.
	maps.DeleteFunc(options, func(key string, _ []string) bool { return strings.HasPrefix(key, "SCYLLA_") })
	const versionsKey = "PROTOCOL_VERSIONS"
	if versions, listed := options[versionsKey]; listed {
		options[versionsKey] = slices.DeleteFunc(versions, func(name string) bool {
			number, _, _ := strings.Cut(name, "/")
			version, err := strconv.Atoi(number)
			return err != nil || version < frame.MinVersion || version > frame.MaxVersion || strings.HasSuffix(name, "beta")
		})
	}
}
