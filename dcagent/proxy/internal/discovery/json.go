package discovery

import (
	"fmt"
	"net/netip"
	"regexp"
)

// Replacing values in place keeps Cassandra's order and spacing.
var (
	jsonAddress = regexp.MustCompile(`("\w+_address": ?)"[^"]*"`)
	jsonPort    = regexp.MustCompile(`("(?:rpc|native)_port": ?)\d+`)
	jsonHostID  = regexp.MustCompile(`("host_id": ?)"[^"]*"`)
)

// disguiseJSON rewrites the result of SELECT JSON on system.local.
func disguiseJSON(row []byte, as netip.AddrPort) []byte {
	id := idOf(as)
	row = jsonAddress.ReplaceAll(row, fmt.Appendf(nil, `${1}"%s"`, as.Addr().WithZone("")))
	row = jsonPort.ReplaceAll(row, fmt.Appendf(nil, `${1}%d`, as.Port()))
	return jsonHostID.ReplaceAll(row, fmt.Appendf(nil, `${1}"%x-%x-%x-%x-%x"`, id[:4], id[4:6], id[6:8], id[8:10], id[10:]))
}
