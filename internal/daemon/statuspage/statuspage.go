// Package statuspage serves the page that shows a federation at a glance.
//
// The leader takes a snapshot of the status every second or so. Every other federator
// copies it, and each keeps its own history of them, so that a change of leader loses none
// and browsers cost the loop nothing but the curve. The routes under /page/ are no part of the API.
package statuspage

import (
	"context"
	"crypto/tls"
	"net/http"
	"sync"
	"time"

	"github.com/klauspost/compress/gzhttp"
	"golang.org/x/sync/semaphore"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/daemon/serve"
	"github.com/geopcap/geopcap/internal/daemon/transport"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// Source is what a daemon knows without asking another.
type Source interface {
	// Status needs no legs.
	Status() *geopcapv1.GetStatusResponse
	// Tradeoff is as [control.Geo.Tradeoff].
	Tradeoff(sla, datacenter string, targets []float64) (control.Tradeoff, bool)
}

// Config describes a page. It needs Source, Leaders or both.
type Config struct {
	// Server is who serves it, in words.
	Server string
	// Datacenter is set by an agent, which knows only its own.
	Datacenter string
	// Source is shown while no leader answers.
	Source Source
	// Leaders returns the API addresses of other daemons that may be leading.
	Leaders func() []string
	// Network and TLS reach them. Nil is the host's network, and plain text.
	Network transport.Network
	TLS     *tls.Config
	// Controls makes the page offer the demo's /page/links, which the caller serves.
	Controls bool
}

// Page is safe for concurrent use.
type Page struct {
	config Config
	peers  *peers
	// curveTurn admits one caller to Source.Tradeoff, so that the loop's lock never has a queue of browsers.
	curveTurn *semaphore.Weighted

	mu     sync.Mutex
	latest *snapshot
	// copiedFrom is the address that latest came from, or empty if from the Source.
	copiedFrom string
	takenAt    time.Time
	history    history
}

// New adds the page to a server. Follow it with [Page.Run].
func New(server *serve.Server, config Config) *Page {
	p := newPage(config)
	// The files hold no data, and a browser must have them before it can ask for a token.
	files := guarded(http.HandlerFunc(serveFile))
	server.HandlePublic("GET /{$}", files)
	server.HandlePublic("GET "+filesPrefix, files)
	for route, answer := range map[string]answerer{
		"/page/overview": p.overview, "/page/history": p.historyOf, tradeoffPath: p.tradeoff, snapshotPath: p.ownSnapshot,
	} {
		server.Handle("GET "+route, guarded(answer))
	}
	return p
}

func newPage(config Config) *Page {
	return &Page{
		config: config, peers: newPeers(config.Network, config.TLS), curveTurn: semaphore.NewWeighted(1),
		latest: &snapshot{}, takenAt: time.Now(), history: history{},
	}
}

// guarded forbids all that the page does not need: inline script and style, markup made
// from strings, other origins, and being framed.
func guarded(next http.Handler) http.Handler {
	const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
		"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"
	return gzhttp.GzipHandler(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", policy)
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Referrer-Policy", "no-referrer")
		w.Header().Set("Cross-Origin-Resource-Policy", "same-origin")
		next.ServeHTTP(w, r)
	}))
}

// Run keeps the page current until the context ends.
func (p *Page) Run(ctx context.Context) {
	defer p.peers.close()
	for tick := time.Tick(control.Tick); ; {
		p.refresh(ctx)
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
	}
}

func (p *Page) refresh(ctx context.Context) {
	latest, copiedFrom, takenAt := p.current()
	var leaders []string
	if p.config.Leaders != nil {
		leaders = p.config.Leaders()
	}
	next, from, err := p.peers.bestSnapshot(ctx, leaders, latest)
	switch {
	case next != nil && (next.Leader != "" || p.config.Source == nil):
	case p.config.Source == nil:
		next = &snapshot{}
	case latest.ID != "" && copiedFrom == "" && time.Since(takenAt) < latest.interval()-control.Tick/2:
		return
	default:
		next, from = newSnapshot(p.config.Source.Status()), ""
	}
	if next == latest {
		return
	}
	if from == "" && err != nil {
		next.Trouble = err.Error()
	}
	p.accept(time.Now(), next, from)
}

func (p *Page) accept(now time.Time, s *snapshot, from string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.latest, p.copiedFrom, p.takenAt = s, from, now
	p.history.record(now, s)
}

func (p *Page) current() (latest *snapshot, copiedFrom string, takenAt time.Time) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.latest, p.copiedFrom, p.takenAt
}
