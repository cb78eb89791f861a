package riakserver_test

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/internal/testkit/riakserver"
)

// The expected answers in this file were seen on Riak KV 3.2.2.

// wantStatus takes the header as names and values in turn, and returns the answer's.
func wantStatus(t *testing.T, status int, method, url, body string, header ...string) http.Header {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body))
	require.NoError(t, err)
	request.Header.Set("Content-Type", "text/plain")
	for pair := range slices.Chunk(header, 2) {
		request.Header.Set(pair[0], pair[1])
	}
	response, err := http.DefaultTransport.RoundTrip(request)
	require.NoError(t, err)
	defer response.Body.Close()
	require.Equal(t, status, response.StatusCode, "%s %s %q", method, url, header)
	return response.Header
}

func TestOddRequestsGetARealRiaksAnswers(t *testing.T) {
	url := start(t, riakserver.Config{}).URLs("dc1")[0]
	require.Contains(t, wantStatus(t, 404, "GET", url+key, "").Get("Content-Type"), "text/plain")
	wantStatus(t, 404, "DELETE", url+key, "")
	wantStatus(t, 204, "PUT", url+key+"?w=all", "v", "If-None-Match", "*")
	wantStatus(t, 412, "PUT", url+key, "v", "If-None-Match", "*")
	wantStatus(t, 304, "GET", url+key, "", "If-None-Match", wantStatus(t, 200, "GET", url+key, "").Get("Etag"))
	wantStatus(t, 406, "GET", url+key, "", "Accept", "image/png")
	wantStatus(t, 200, "GET", url+key, "", "Accept", "image/png, text/*;q=0.5")
	require.Equal(t, "text/html", wantStatus(t, 404, "GET", url+key+"?vtag=none", "").Get("Content-Type"))
	wantStatus(t, 500, "PUT", url+key, "v", "X-Riak-Vclock", "!")
	wantStatus(t, 200, "GET", url+key+"/", "")
	wantStatus(t, 200, "GET", url+"/buckets//b/keys/k", "")
	expect(t, "200 new", "GET", url+wantStatus(t, 201, "POST", url+"/buckets/b/keys", "new").Get("Location"), "", "")
	wantStatus(t, 400, "PUT", url+"/buckets/b/props", `{"props":{"last_write_wins":true,"dvv_enabled":true}}`)
}

func TestAStartingNodeHasNoRoutesAndThenNoVnodes(t *testing.T) {
	server := start(t, riakserver.Config{})
	url := server.URLs("dc1")[0]
	expect(t, "204", "PUT", url+key, "v", "")
	server.SetPhase("dc1", 0, riakserver.WithoutRoutes)
	require.Equal(t, "text/html", wantStatus(t, 404, "GET", url+key, "").Get("Content-Type"))
	server.SetPhase("dc1", 0, riakserver.WithoutVnodes)
	expect(t, "500 Error:\n{insufficient_vnodes,", "GET", url+key, "", "")
	server.SetPhase("dc1", 0, riakserver.Running)
	expect(t, "200 v", "GET", url+key, "", "")
}

func TestAFallbackCountsForRButNotForPR(t *testing.T) {
	server := start(t, riakserver.Config{})
	url := server.URLs("dc1")[0]
	server.SetDown("dc1", 1, true)
	expect(t, "204", "PUT", url+key+"?w=all", "v", "")
	expect(t, "200 v", "GET", url+key+"?r=all", "", "")
	expect(t, "503 PR-value unsatisfied: 2/3", "GET", url+key+"?pr=all", "", "")

	server.SetDown("dc1", 1, false)
	server.SetFailing("dc1", 0, true)
	server.SetFailing("dc1", 2, true)
	expect(t, "200 v", "GET", url+key+"?r=1&pr=1", "", "")
}

func TestAnOldTombstoneHasNoClock(t *testing.T) {
	url := start(t, riakserver.Config{KeepTombstones: time.Nanosecond}).URLs("dc1")[0]
	expect(t, "204", "PUT", url+key+"?w=all", "v", "")
	expect(t, "204", "DELETE", url+key+"?w=all", "", "")
	require.Empty(t, expect(t, "404 not found", "GET", url+key, "", ""))
}
