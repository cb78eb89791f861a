package riakserver

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
)

const defaultTimeout = time.Minute

func (n *node) handler() http.Handler {
	routes := n.routes()
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// Riak's router skips empty segments.
		segments := strings.FieldsFunc(r.URL.EscapedPath(), func(c rune) bool { return c == '/' })
		r.URL.RawPath = "/" + strings.Join(segments, "/")
		r.URL.Path, _ = url.PathUnescape(r.URL.RawPath) // it was escaped just now
		switch _, pattern := routes.Handler(r); {
		case pattern == "" || Phase(n.phase.Load()) == WithoutRoutes:
			writeErrorPage(w)
		case !n.cluster.server.admits(r):
			w.WriteHeader(http.StatusUnauthorized)
		default:
			routes.ServeHTTP(w, r)
		}
	})
}

// writeErrorPage is the 404 of Riak's web server, where riak_kv's own is plain text.
func writeErrorPage(w http.ResponseWriter) {
	w.Header().Set("Content-Type", "text/html")
	w.WriteHeader(http.StatusNotFound)
	_, _ = io.WriteString(w, "<html><body>Not Found</body></html>")
}

func (n *node) routes() *http.ServeMux {
	mux := http.NewServeMux()
	handle := func(pattern string, serve func(http.ResponseWriter, *http.Request) *refusal) {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			client := n.cluster.nodes[rand.IntN(len(n.cluster.nodes))]
			n.cluster.server.hop(client, n)
			// An answer that fits the server's buffer leaves only when the handler returns.
			defer n.cluster.server.hop(n, client)
			if refused := serve(w, r); refused != nil {
				http.Error(w, refused.message, refused.status)
			}
		})
	}
	for _, prefix := range []string{"", "/types/{type}"} {
		handle(prefix+"/buckets/{bucket}/props", n.cluster.serveProperties)
		handle(prefix+"/buckets/{bucket}/keys/{key}", n.serveObject)
		handle("POST "+prefix+"/buckets/{bucket}/keys", n.serveObject)
	}
	handle("GET /types/{type}/props", n.cluster.serveProperties)
	handle("/riak/{bucket}/{key}", n.serveObject)
	mux.HandleFunc("GET /riak-repl/stats", n.cluster.serveReplication)
	mux.HandleFunc("GET /ping", func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "OK") })
	// Clients choose their paths by these two.
	mux.HandleFunc("GET /stats", func(w http.ResponseWriter, _ *http.Request) {
		writeJSON(w, map[string]string{"riak_kv_version": "2.2.3"})
	})
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) {
		writeJSON(w, map[string]string{
			"riak_kv_wm_buckets": "/buckets", "riak_kv_wm_bucket_type": "/types", "riak_kv_wm_ping": "/ping", "riak_kv_wm_stats": "/stats",
		})
	})
	return mux
}

func writeJSON(w http.ResponseWriter, document any) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(document) // fails only if the client has left
}

// serveReplication repeats a key for each source, as riak_repl does. It knows of a cut
// at once, where Riak waits for a heartbeat to time out.
func (c *cluster) serveReplication(w http.ResponseWriter, _ *http.Request) {
	var sources []string
	for _, sink := range slices.Sorted(maps.Keys(c.sinks)) {
		cut := c.server.config.WAN.IsCut(c.name, sink) || c.server.config.WAN.IsCut(sink, c.name)
		sources = append(sources, fmt.Sprintf(`"source_stats":{"rt_source_connected_to":{"sink":%q,"connected":%t}}`, sink, !cut))
	}
	writeJSON(w, map[string]json.RawMessage{"sources": json.RawMessage("{" + strings.Join(sources, ",") + "}")})
}

func (n *node) serveObject(w http.ResponseWriter, r *http.Request) *refusal {
	bucket, refused := n.cluster.bucketOf(r)
	if refused != nil {
		return refused
	}
	if Phase(n.phase.Load()) == WithoutVnodes {
		return &refusal{http.StatusInternalServerError, "Error:\n{insufficient_vnodes,0,need,1}"}
	}
	timeout := defaultTimeout
	if text := r.URL.Query().Get("timeout"); text != "" {
		milliseconds, err := strconv.Atoi(text)
		if err != nil {
			return &refusal{http.StatusBadRequest, "Bad timeout value " + strconv.Quote(text)}
		}
		timeout = time.Duration(milliseconds) * time.Millisecond
	}
	ctx, cancel := context.WithTimeout(r.Context(), timeout)
	defer cancel()
	id, rules := objectID{bucket, r.PathValue("key")}, n.cluster.propertiesOf(bucket)
	switch r.Method {
	case http.MethodGet, http.MethodHead:
		return n.get(w, r.WithContext(ctx), id, rules)
	case http.MethodPut, http.MethodPost, http.MethodDelete:
		return n.put(w, r.WithContext(ctx), id, rules)
	}
	return &refusal{http.StatusMethodNotAllowed, ""}
}
