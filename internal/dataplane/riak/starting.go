package riak

import (
	"cmp"
	"errors"
	"net/http"
	"regexp"
	"strings"
)

var errNoRoutes = errors.New("it answers 404 as a web page: the node is starting or stopping, or this is not Riak's listener.http")

// standardRoute matches paths that every running Riak knows. Under a bucket type, which may not
// exist, it has only objects and data types, whose handlers say that in plain text.
var standardRoute = regexp.MustCompile(`^(` +
	`/types/[^/]+/buckets/[^/]+/(keys|datatypes)/[^/]+` +
	`|(/types/default)?/buckets/[^/]+/(keys(/[^/]+)?|props|index(/[^/]+){2,3})` +
	`|/buckets/[^/]+/counters/[^/]+|/riak/[^/]+/[^/]+|/ping)$`)

// lacksRoutes reports whether the answer is from a node whose web server runs without riak_kv, as it
// does for some seconds of each start and stop. That 404 is HTML, and a missing key's is not.
func lacksRoutes(request *http.Request, response *http.Response) bool {
	if response.StatusCode != http.StatusNotFound || !strings.HasPrefix(response.Header.Get("Content-Type"), "text/html") {
		return false
	}
	// A running node sends the same page for an unknown path or vtag, which must not count against it.
	path := "/" + strings.Join(segmentsOf(cmp.Or(request.URL.Opaque, pathAsSent(request.URL))), "/")
	return standardRoute.MatchString(path) && !request.URL.Query().Has("vtag") && response.Header.Get(vclockHeader) == ""
}
