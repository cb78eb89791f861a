package demo

import (
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/geopcap/geopcap/internal/testkit/realtest"
)

func startWithPage(t *testing.T, config Config) *world {
	t.Helper()
	config.Store = Memory
	w := newWorld()
	t.Cleanup(func() {
		if err := w.close(); err != nil {
			t.Error(err)
		}
	})
	if err := w.start(t.Context(), config, nil); err != nil {
		t.Fatal(err)
	}
	if err := w.startPage(t.Context(), config); err != nil {
		t.Fatal(err)
	}
	return w
}

func TestOnlyTheDemosOwnPageChangesALink(t *testing.T) {
	realtest.Slow(t)
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Close()
	w := startWithPage(t, Config{PageListen: taken.Addr().String()})
	if strings.Contains(w.pageURL, taken.Addr().String()) {
		t.Fatalf("got %s, which was taken", w.pageURL)
	}
	w.links.unlocked.Store(true)

	for _, c := range []struct {
		method, url, site string
		want              int
		isCut             bool
	}{
		{http.MethodPost, "http://" + w.server() + "/", "same-origin", http.StatusNotFound, false},
		{http.MethodPost, "http://" + w.federation.Agent("dc1").Addr() + "/", "same-origin", http.StatusNotFound, false},
		{http.MethodPost, w.pageURL, "cross-site", http.StatusForbidden, false},
		{http.MethodGet, w.pageURL, "cross-site", http.StatusOK, false},
		{http.MethodPost, w.pageURL, "same-origin", http.StatusOK, true},
	} {
		request, err := http.NewRequestWithContext(t.Context(), c.method, c.url+"page/links?a=dc1&b=dc2&action=cut", nil)
		if err != nil {
			t.Fatal(err)
		}
		request.Header.Set("Sec-Fetch-Site", c.site)
		response, err := http.DefaultClient.Do(request)
		if err != nil {
			t.Fatal(err)
		}
		_ = response.Body.Close()
		if isCut := w.wan.IsCut("dc1", "dc2"); response.StatusCode != c.want || isCut != c.isCut {
			t.Errorf("got %d and cut %v, want %+v", response.StatusCode, isCut, c)
		}
	}
}
