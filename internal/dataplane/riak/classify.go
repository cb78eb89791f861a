package riak

import (
	"cmp"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/pcap"
)

// defaultType is Riak's name for the type of a bucket that was given none.
const defaultType = "default"

// read is a request for one key. Its table is the bucket type and the bucket.
type read struct {
	table pcap.Table
	level hold.Level
}

// classify reports false for a request that is never held.
func classify(r *http.Request) (read, bool) {
	if r.Method != http.MethodGet && r.Method != http.MethodHead {
		return read{}, false
	}
	table, keyed := tableOf(pathAsSent(r.URL))
	if !keyed {
		return read{}, false
	}
	query := r.URL.Query()
	// A vtag comes from a read that was already held.
	if query.Get("vtag") != "" {
		return read{}, false
	}
	level, valid := levelOf(query)
	return read{table, level}, valid
}

// levelOf maps r to a level. It counts replicas of this cluster, so even "all" is
// answered nearby and can be stale: none is [hold.All]. It reports false for a
// value that Riak refuses.
func levelOf(query url.Values) (level hold.Level, valid bool) {
	r, rValid := replicas(query, "r")
	_, prValid := replicas(query, "pr")
	switch r {
	case "1":
		level = hold.LocalOne
	case "quorum", "all":
		level = hold.LocalQuorum
	default:
		// Only the bucket's properties could tell whether this is above or below a quorum.
		// So too in Cassandra for TWO, which only ALL is sure to include.
		level = hold.Two
	}
	return level, rValid && prValid
}

func replicas(query url.Values, name string) (count string, valid bool) {
	if !query.Has(name) {
		return "default", true
	}
	switch count = query.Get(name); count {
	case "one":
		return "1", true
	case "default", "quorum", "all":
		return count, true
	}
	_, err := strconv.Atoi(count)
	return count, err == nil
}

// segmentsOf reads a path as Riak's router does, which skips empty segments.
func segmentsOf(path string) []string {
	return strings.FieldsFunc(path, func(c rune) bool { return c == '/' })
}

func tableOf(path string) (table pcap.Table, keyed bool) {
	segments := segmentsOf(path)
	if len(segments) == 3 && segments[0] == "riak" {
		return pcap.Table{Keyspace: defaultType, Name: unescape(segments[1])}, true
	}
	table.Keyspace = defaultType
	if len(segments) > 2 && segments[0] == "types" {
		table.Keyspace, segments = unescape(segments[1]), segments[2:]
	}
	if len(segments) != 4 || segments[0] != "buckets" {
		return table, false
	}
	table.Name = unescape(segments[1])
	return table, segments[2] == "keys" || segments[2] == "datatypes" || segments[2] == "counters"
}

// unescape takes + for a space, as Riak does in a path too.
func unescape(segment string) string {
	if name, err := url.QueryUnescape(segment); err == nil {
		return name
	}
	return segment
}

// pathAsSent differs from [url.URL.EscapedPath], which turns %2F into a slash when
// the client left some other character unescaped. That would be another key.
func pathAsSent(u *url.URL) string { return cmp.Or(u.RawPath, u.EscapedPath()) }
