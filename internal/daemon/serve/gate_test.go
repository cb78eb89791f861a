package serve

import (
	"crypto/tls"
	"crypto/x509"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/geopcap/geopcap/internal/testkit/transporttest"
)

func openGate(t *testing.T, caFile string) *gate {
	t.Helper()
	g, err := newGate(caFile, http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	if err != nil {
		t.Fatal(err)
	}
	return g
}

func TestEachCallerHasItsOwnRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := openGate(t, "")
		want := func(host, path string, of, accepted int) {
			t.Helper()
			request := httptest.NewRequest(http.MethodGet, path, nil)
			request.RemoteAddr = host + ":1"
			for i := range of {
				answer := httptest.NewRecorder()
				g.ServeHTTP(answer, request)
				refused := answer.Code == http.StatusTooManyRequests && strings.Contains(answer.Body.String(), "1000 requests a second")
				if refused != (i >= accepted) {
					t.Fatalf("request %d of %s: got %d %s", i+1, host, answer.Code, answer.Body)
				}
			}
		}
		want("127.0.0.1", "/v1/slas", 2010, 2000)
		want("127.0.0.1", "/healthz", 1, 1)
		want("127.0.0.2", "/v1/slas", 1, 1)
		time.Sleep(100 * time.Millisecond)
		want("127.0.0.1", "/metrics", 110, 100)
	})
}

func TestASecuredPortKnowsNoAnonymousCaller(t *testing.T) {
	g := openGate(t, transporttest.Security(t).CAFile)
	for phrase, connection := range map[string]*tls.ConnectionState{
		"needs a client certificate": nil,
		"needs a role":               {VerifiedChains: [][]*x509.Certificate{{{}}}},
	} {
		request, answer := httptest.NewRequest(http.MethodGet, "/v1/slas", nil), httptest.NewRecorder()
		request.TLS = connection
		if g.ServeHTTP(answer, request); answer.Code != http.StatusUnauthorized || !strings.Contains(answer.Body.String(), phrase) {
			t.Errorf("got %d %s, want 401 and %q", answer.Code, answer.Body, phrase)
		}
	}
}
