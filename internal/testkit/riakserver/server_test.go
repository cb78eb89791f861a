package riakserver_test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/geopcap/geopcap/internal/lab"
	"github.com/geopcap/geopcap/internal/testkit/riakserver"
	"github.com/geopcap/geopcap/internal/testkit/storetest"
)

const key = "/buckets/b/keys/k"

func start(t *testing.T, config riakserver.Config) *riakserver.Server {
	server, err := riakserver.Start(config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(server.Close)
	return server
}

// exchange returns the status and the body as one text, and the vector clock.
func exchange(t *testing.T, method, url, body, vclock string) (answer, newClock string) {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body))
	if err != nil {
		t.Fatal(err)
	}
	if body != "" {
		request.Header.Set("Content-Type", "text/plain")
	}
	request.Header.Set("X-Riak-Vclock", vclock)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	content, _ := io.ReadAll(response.Body)
	return fmt.Sprintf("%d %s", response.StatusCode, content), response.Header.Get("X-Riak-Vclock")
}

func expect(t *testing.T, want, method, url, body, vclock string) (newClock string) {
	t.Helper()
	got, newClock := exchange(t, method, url, body, vclock)
	if !strings.HasPrefix(got, want) {
		t.Fatalf("%s %s: got %q, want %q", method, url, got, want)
	}
	return newClock
}

func await(t *testing.T, want, url string) {
	t.Helper()
	storetest.Eventually(t, func() error {
		if got, _ := exchange(t, "GET", url, "", ""); !strings.HasPrefix(got, want) {
			return fmt.Errorf("GET %s: got %q, want %q", url, got, want)
		}
		return nil
	})
}

func TestStatusesAreRiaks(t *testing.T) {
	server := start(t, riakserver.Config{})
	url := server.URLs("dc1")[0]
	expect(t, "404 not found", "GET", url+key, "", "")
	expect(t, "404 Unknown bucket type: shop", "GET", url+"/types/shop"+key, "", "")
	expect(t, "400 Missing Content-Type", "PUT", url+key, "", "")
	expect(t, "400 Specified w/dw/pw values invalid for bucket n value of 3", "GET", url+key+"?r=4", "", "")
	expect(t, "400 pr query parameter must be", "GET", url+key+"?pr=most", "", "")
	expect(t, "204", "PUT", url+key, "first", "")
	expect(t, "200 second", "PUT", url+key+"?returnbody=true", "second", "")
	expect(t, "200 second", "GET", url+"/riak/b/k", "", "")
	expect(t, "204", "DELETE", url+key, "", "")
	if expect(t, "404 not found", "GET", url+key, "", "") == "" {
		t.Error("the tombstone has no vector clock")
	}
	server.SetFailing("dc1", 1, true)
	expect(t, "503 R-value unsatisfied: 2/3", "GET", url+key+"?r=all", "", "")

	slow := start(t, riakserver.Config{Hop: func(int, int) time.Duration { return 100 * time.Millisecond }})
	expect(t, "503 request timed out", "GET", slow.URLs("dc1")[0]+key+"?timeout=1", "", "")
}

func TestOnlyDotsKeepSiblingsFromPilingUp(t *testing.T) {
	for dots, want := range map[bool]int{true: 2, false: 10} {
		url := start(t, riakserver.Config{}).URLs("dc1")[0]
		expect(t, "204", "PUT", url+"/buckets/b/props", fmt.Sprintf(`{"props":{"allow_mult":true,"dvv_enabled":%t}}`, dots), "")
		var clocks [2]string
		for i := range 10 {
			_, clocks[i%2] = exchange(t, "PUT", url+key+"?returnbody=true", "v", clocks[i%2])
		}
		list, vclock := exchange(t, "GET", url+key, "", "")
		vtags := strings.Fields(strings.TrimPrefix(list, "300 Siblings:"))
		if len(vtags) != want {
			t.Fatalf("with dots %t: got %q, want %d siblings", dots, list, want)
		}
		expect(t, "200 v", "GET", url+key+"?vtag="+vtags[0], "", "")
		expect(t, "200 resolved", "PUT", url+key+"?returnbody=true", "resolved", vclock)
	}
}

func TestAReadRepairsTheReplicaThatMissedAWrite(t *testing.T) {
	server := start(t, riakserver.Config{})
	url := server.URLs("dc1")[0]
	only := func(up ...int) {
		for node := range 3 {
			server.SetFailing("dc1", node, true)
		}
		for _, node := range up {
			server.SetFailing("dc1", node, false)
		}
	}
	only(0, 1)
	expect(t, "204", "PUT", url+key, "v", "")
	only(2)
	expect(t, "404", "GET", url+key+"?r=1", "", "")
	only(1, 2)
	expect(t, "200 v", "GET", url+key+"?r=1&notfound_ok=false", "", "")
	only(2)
	await(t, "200 v", url+key+"?r=1")
}

func TestWritesOnBothSidesOfACutBecomeSiblings(t *testing.T) {
	wan := lab.ThreeDatacenters(1)
	server := start(t, riakserver.Config{WAN: wan, Types: []string{"shop"}})
	near, far := server.URLs("dc1")[0]+"/types/shop"+key, server.URLs("dc2")[0]+"/types/shop"+key
	wan.Cut("dc1", "dc2")
	expect(t, "204", "PUT", near, "near", "")
	expect(t, "200 far", "PUT", far+"?returnbody=true", "far", "")
	wan.Heal("dc1", "dc2")
	await(t, "300 Siblings", near)
	await(t, "300 Siblings", far)
}
