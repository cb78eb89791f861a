package serve

import (
	"fmt"
	"net/http"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/time/rate"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/geopcap/geopcap/internal/daemon/pki"
	"github.com/geopcap/geopcap/internal/daemon/transport"
)

const (
	// requestsPerSecond is for each caller, so that a runaway script cannot shut out an
	// operator. A stream is one request.
	requestsPerSecond = 1000
	requestBurst      = 2000
	// maxCallers bounds the limiters. One that is dropped starts again with a full burst.
	maxCallers = 4096
)

// gate identifies every request and limits its rate, before any of its body is read.
type gate struct {
	secured  bool
	tokens   pki.Verifier
	limiters *lru.Cache[pki.Identity, *rate.Limiter]
	// public has the patterns of the pages that anyone may fetch.
	public *http.ServeMux
	next   http.Handler
}

// newGate takes the CA's file, or nothing for a port without TLS.
func newGate(caFile string, next http.Handler) (*gate, error) {
	limiters, err := lru.New[pki.Identity, *rate.Limiter](maxCallers)
	g := &gate{limiters: limiters, public: http.NewServeMux(), next: next}
	if err != nil || caFile == "" {
		return g, err
	}
	authorities, err := transport.ReadPEM(caFile)
	g.secured, g.tokens = true, pki.NewVerifier(authorities)
	return g, err
}

func (g *gate) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	// An orchestrator's health checks have no credentials, and must not fail under load.
	if !isGRPC(r) && (r.URL.Path == "/healthz" || r.URL.Path == "/readyz") {
		g.next.ServeHTTP(w, r)
		return
	}
	// Served by that table itself, so that no spelling of a path can lead elsewhere.
	if _, pattern := g.public.Handler(r); pattern != "" && !isGRPC(r) {
		g.public.ServeHTTP(w, r)
		return
	}
	caller, err := g.identify(r)
	if err != nil {
		w.Header().Set("WWW-Authenticate", "Bearer")
		refuse(w, r, http.StatusUnauthorized, codes.Unauthenticated, err.Error())
		return
	}
	if !g.allow(caller) {
		w.Header().Set("Retry-After", "1")
		refuse(w, r, http.StatusTooManyRequests, codes.ResourceExhausted,
			fmt.Sprintf("%s is over the limit of %d requests a second; nothing was changed", caller, requestsPerSecond))
		return
	}
	if err := admit(caller, w, r); err != nil {
		refuse(w, r, http.StatusForbidden, codes.PermissionDenied, status.Convert(err).Message())
		return
	}
	g.next.ServeHTTP(w, r.WithContext(withCaller(r.Context(), caller)))
}

func (g *gate) allow(caller pki.Identity) bool {
	if caller.Role == pki.Federator {
		return true // What it forwards was counted where it arrived.
	}
	limiter, known := g.limiters.Get(caller)
	if !known {
		limiter = rate.NewLimiter(requestsPerSecond, requestBurst)
		g.limiters.Add(caller, limiter)
	}
	return limiter.Allow()
}
