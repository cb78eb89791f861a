// Package release knows which releases of Cassandra are tested, and what the old ones lack.
package release

import (
	"fmt"
	"slices"
	"strings"
)

// Version is a node's release_version, such as "5.0.9". It is empty if unknown.
type Version string

// Untested returns a sentence that names the version, unless its series is tested.
func (v Version) Untested() (string, bool) {
	tested := []string{"3.11", "4.0", "4.1", "5.0"}
	if slices.ContainsFunc(tested, func(series string) bool { return strings.HasPrefix(string(v), series+".") }) {
		return "", false
	}
	return fmt.Sprintf("release %.40q is untested: GeoPCAP is tested with Apache Cassandra %s", string(v), strings.Join(tested, ", ")), true
}

// Before4 reports whether the node has neither virtual tables nor the table option read_repair.
func (v Version) Before4() bool {
	major, _, _ := strings.Cut(string(v), ".")
	return major == "2" || major == "3"
}
