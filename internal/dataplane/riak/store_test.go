package riak

import (
	"crypto/rand"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/internal/lab"
	"github.com/geopcap/geopcap/internal/testkit/riakserver"
	"github.com/geopcap/geopcap/internal/testkit/storetest"
)

// keepOneReplica is for the suite, whose reads must see the write before them.
func keepOneReplica(t *testing.T, url, keyspace string) {
	send(t, 204, "PUT", url+"/buckets/"+keyspace+"_probes/props", `{"props":{"n_val":1}}`)
}

func TestConformance(t *testing.T) {
	wan := lab.ThreeDatacenters(1)
	server := startRiak(t, riakserver.Config{WAN: wan})
	for _, datacenter := range wan.Datacenters() {
		keepOneReplica(t, server.URLs(datacenter)[0], "geopcap")
	}
	storetest.Run(t, wan, func(datacenter string) store.Store {
		return openStore(t, datacenter, "geopcap", server.URLs(datacenter)...)
	})
}

// With GEOPCAP_TEST_RIAK=URL this runs against that node, and leaves 70 small objects in a new bucket.
func TestConformanceOfOneNode(t *testing.T) {
	url, keyspace := os.Getenv("GEOPCAP_TEST_RIAK"), "geopcap_test_"+rand.Text()[:8]
	if url == "" {
		url = startRiak(t, riakserver.Config{}).URLs("dc1")[0]
	}
	t.Logf("bucket %s_probes at %s", keyspace, url)
	keepOneReplica(t, url, keyspace)
	storetest.Run(t, nil, func(datacenter string) store.Store { return openStore(t, datacenter, keyspace, url) })
}

func wantRows(t *testing.T, s *Store, key int, want rows) error {
	got, err := s.Read(t.Context(), key)
	if err == nil && !maps.Equal(got, want) {
		return fmt.Errorf("got %v, want %v", got, want)
	}
	return err
}

func TestWritersThatAlwaysRaceLeaveASiblingEach(t *testing.T) {
	urls := startRiak(t, riakserver.Config{}).URLs("dc1")
	var stores []*Store
	for i, url := range urls {
		stores = append(stores, openStore(t, fmt.Sprint("dc", i+1), "geopcap", url))
		require.NoError(t, stores[i].Prepare(t.Context()))
	}
	for stamp := range store.Stamp(30) {
		for _, s := range stores {
			require.NoError(t, s.Write(t.Context(), 7, stamp+1))
		}
	}
	storetest.Eventually(t, func() error { return wantRows(t, stores[0], 7, rows{"dc1": 30, "dc2": 30, "dc3": 30}) })
	vtags := strings.Fields(string(send(t, 300, "GET", urls[0]+"/buckets/geopcap_probes/keys/7?r=all", "").body))[1:]
	if len(vtags) > len(stores) {
		t.Errorf("90 writes by %d writers left %d siblings", len(stores), len(vtags))
	}
}

func TestProbesSurviveADelete(t *testing.T) {
	url := startRiak(t, riakserver.Config{}).URLs("dc1")[0]
	keepOneReplica(t, url, "geopcap")
	s, key := openStore(t, "dc1", "geopcap", url), url+"/buckets/geopcap_probes/keys/1"
	require.NoError(t, s.Prepare(t.Context()))
	require.NoError(t, s.Write(t.Context(), 1, 1))
	send(t, 204, "DELETE", key, "")
	require.NoError(t, wantRows(t, s, 1, rows{}))
	require.NoError(t, s.Write(t.Context(), 1, 2))
	send(t, 200, "GET", key, "") // the write replaced the tombstone

	send(t, 204, "DELETE", key, "")
	require.NoError(t, s.Write(t.Context(), 1, 3))
	send(t, 300, "GET", key, "") // this one had not seen it
	require.NoError(t, wantRows(t, s, 1, rows{"dc1": 3}))
}

func TestAnObjectThatIsNoProbeIsKept(t *testing.T) {
	url := startRiak(t, riakserver.Config{}).URLs("dc1")[0]
	keepOneReplica(t, url, "carts")
	s, key := openStore(t, "dc1", "carts", url), url+"/buckets/carts_probes/keys/1"
	require.NoError(t, s.Prepare(t.Context()))
	send(t, 204, "PUT", key, `{"item":"socks"}`)
	for range 2 {
		wantError(t, s.Write(t.Context(), 1, 1), "choose another --probe-keyspace")
		wantError(t, wantRows(t, s, 1, nil), "choose another --probe-keyspace")
	}
	if got := send(t, 300, "GET", key, "", "Accept", "multipart/mixed").body; !strings.Contains(string(got), "socks") {
		t.Errorf("the object is now %s", got)
	}
}

func TestABucketNamedAsTheKeyspaceIsLeftAlone(t *testing.T) {
	url := startRiak(t, riakserver.Config{}).URLs("dc1")[0]
	send(t, 204, "PUT", url+"/buckets/carts/keys/1?w=all", `{"socks":2}`)
	s := openStore(t, "dc1", "carts", url)
	require.NoError(t, s.Prepare(t.Context()))
	require.NoError(t, s.Write(t.Context(), 1, 1))
	value, properties := send(t, 200, "GET", url+"/buckets/carts/keys/1?r=all", "").body, send(t, 200, "GET", url+"/buckets/carts/props", "").body
	if string(value) != `{"socks":2}` || !strings.Contains(string(properties), `"allow_mult":false`) {
		t.Errorf("the bucket now has %s and %s", value, properties)
	}
}

func TestTheStoreGoesOnWithoutANodeAndReportsLostReplicas(t *testing.T) {
	server := startRiak(t, riakserver.Config{})
	s := openStore(t, "dc1", "geopcap", closedPort(), server.URLs("dc1")[0], closedPort())
	for key := range 6 {
		require.NoError(t, s.Write(t.Context(), key, 1))
	}
	for node := range 3 {
		server.SetFailing("dc1", node, true)
	}
	wantError(t, wantRows(t, s, 0, nil), `503 "R-value unsatisfied: 0/1"`)
	wantError(t, s.Write(t.Context(), 0, 2), "too few of its nodes are up")
	wantError(t, s.Prepare(t.Context()), "503")
}

func TestPrepareSaysWhatToDo(t *testing.T) {
	for want, serve := range map[string]http.HandlerFunc{
		"listener.http":   http.NotFound,
		"--riak-username": func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusUpgradeRequired) },
		"riak_kv.get":     func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusForbidden) },
		"of at most":      func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(make([]byte, maxAnswerBytes+1)) },
		`PUT {"props":{"allow_mult":true,"last_write_wins":false,"dvv_enabled":true}} to /buckets/geopcap_probes/props`: func(w http.ResponseWriter, r *http.Request) {
			if r.Method == http.MethodPut {
				w.WriteHeader(http.StatusForbidden)
			}
			_, _ = io.WriteString(w, `{"props":{"allow_mult":false,"r":"quorum"}}`)
		},
	} {
		wantError(t, openStore(t, "dc1", "geopcap", startStub(t, serve)).Prepare(t.Context()), want)
	}
}

func TestTheStoreLogsInOverTLS(t *testing.T) {
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if user, password, _ := r.BasicAuth(); user != "probe" || password != "secret" {
			w.WriteHeader(http.StatusUnauthorized)
		}
		_, _ = io.WriteString(w, `{"dc2":5}`)
	}))
	defer server.Close()
	s, err := NewStore(StoreConfig{
		URLs: []string{server.URL}, Keyspace: "geopcap", Username: "probe", Password: "secret",
		TLS: server.Client().Transport.(*http.Transport).TLSClientConfig,
	})
	require.NoError(t, err)
	defer s.Close()
	require.NoError(t, wantRows(t, s, 0, rows{"dc2": 5}))
}

func TestOnlyADisconnectedSourceIsACut(t *testing.T) {
	source := func(sink string, connected bool) string {
		return fmt.Sprintf(`"source_stats":{"pid":"<0.1.0>","rt_source_connected_to":{"sink":%q,"connected":%t}}`, sink, connected)
	}
	for stats, cut := range map[string]bool{
		`{"sources":{` + source("eu", false) + "," + source("us", true) + "}}": true,
		`{"sources":{` + source("eu", true) + "," + source("us", true) + "}}":  false,
		`{"sources":{"source_stats":{"rt_source_connected_to":"too_busy"}}}`:   false,
		`{"sources":"","sinks":{"connected":false}}`:                           false,
		"<html>Not Found</html>": false,
	} {
		url := startStub(t, func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, stats) })
		if err := openStore(t, "dc1", "geopcap", url).ReachAll(t.Context()); cut {
			wantError(t, err, `"eu"`)
		} else if err != nil {
			t.Errorf("%s: %v", stats, err)
		}
	}
}

func TestBadSettingsAreRefused(t *testing.T) {
	for _, url := range []string{"", "localhost:8098", "pb://localhost", "http://", "http://localhost:0", "http://localhost:70000", "http://localhost/riak", "http://localhost?r=1"} {
		_, err := NewStore(StoreConfig{URLs: []string{url}, Keyspace: "geopcap"})
		wantError(t, err, "want http://HOST[:PORT]")
	}
	plain := []string{"http://localhost"}
	for want, config := range map[string]StoreConfig{
		"at least one":            {Keyspace: "geopcap"},
		"probe-keyspace":          {URLs: plain, Keyspace: "a/b"},
		"bucket type":             {URLs: plain, Keyspace: "default"},
		"go together":             {URLs: plain, Keyspace: "geopcap", Username: "probe"},
		"localhost:8098, want ht": {URLs: plain, Keyspace: "geopcap", Username: "probe", Password: "secret"},
		"--riak-password-file":    {URLs: []string{"https://probe:" + "secret@localhost"}, Keyspace: "geopcap"},
	} {
		_, err := NewStore(config)
		if wantError(t, err, want); strings.Contains(fmt.Sprint(err), "secret") {
			t.Errorf("the error shows the password: %v", err)
		}
	}
}
