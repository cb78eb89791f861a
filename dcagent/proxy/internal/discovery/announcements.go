package discovery

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/geopcap/geopcap/dcagent/proxy/internal/frame"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/message"
)

// IsGocql reports whether a driver, by the name in its STARTUP, is gocql or a fork of it.
// Those take all nodes with one IP address for the same node, read a native_port in any
// row that has one, and panic over a ring that lacks a datacenter.
func IsGocql(driver string) bool {
	// gocql 1.7 takes its name from the build information, which tests and some build tools leave out.
	return driver == "" || strings.Contains(strings.ToLower(driver), "gocql")
}

// Narrow removes from a server's options what does not work through the proxy.
func Narrow(options message.Supported) {
	// Extensions, such as ScyllaDB's, name a second port to dial, change messages and tell true host ids.
	const versionsKey = "PROTOCOL_VERSIONS"
	maps.DeleteFunc(options, func(key string, _ []string) bool {
		return key != "CQL_VERSION" && key != "COMPRESSION" && key != "PRODUCT_TYPE" && key != versionsKey
	})
	if versions, listed := options[versionsKey]; listed {
		options[versionsKey] = slices.DeleteFunc(versions, func(name string) bool {
			number, _, _ := strings.Cut(name, "/")
			version, err := strconv.Atoi(number)
			return err != nil || version < frame.MinVersion || version > frame.MaxVersion || strings.HasSuffix(name, "beta")
		})
	}
}
