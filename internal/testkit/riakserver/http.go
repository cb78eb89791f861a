package riakserver

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	vclockHeader   = "X-Riak-Vclock"
	deletedHeader  = "X-Riak-Deleted"
	defaultTimeout = time.Minute
	maxValueBytes  = 8 << 20
)

func (n *node) routes() http.Handler {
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

func (n *node) get(w http.ResponseWriter, r *http.Request, id objectID, rules properties) *refusal {
	quorum, refused := rules.quorum(r, "r", "pr")
	if refused != nil {
		return refused
	}
	options := readOptions{r: quorum, notFoundOK: rules.NotFoundOK}
	if given, err := strconv.ParseBool(r.URL.Query().Get("notfound_ok")); err == nil {
		options.notFoundOK = given
	}
	o, refused := n.read(r.Context(), id, rules, options)
	if refused != nil {
		return refused
	}
	if !o.exists() {
		if len(o.siblings) > 0 {
			w.Header().Set(vclockHeader, o.clock.encode())
			w.Header().Set(deletedHeader, "true")
		}
		return &refusal{http.StatusNotFound, "not found"}
	}
	writeObject(w, r, o)
	return nil
}

// put also deletes, which writes a tombstone.
func (n *node) put(w http.ResponseWriter, r *http.Request, id objectID, rules properties) *refusal {
	quorum, refused := rules.quorum(r, "w", "dw", "pw")
	if refused != nil {
		return refused
	}
	seen, err := decodeClock(r.Header.Get(vclockHeader))
	if err != nil {
		return &refusal{http.StatusBadRequest, "bad vector clock"}
	}
	s := sibling{header: http.Header{}, modified: time.Now(), deleted: r.Method == http.MethodDelete}
	if s.value, err = io.ReadAll(http.MaxBytesReader(w, r.Body, maxValueBytes)); err != nil {
		return &refusal{http.StatusRequestEntityTooLarge, err.Error()}
	}
	for name, values := range r.Header {
		if name == "Content-Type" || name == "Content-Encoding" || strings.HasPrefix(name, "X-Riak-Meta-") {
			s.header[name] = values
		}
	}
	switch {
	case !s.deleted && s.header.Get("Content-Type") == "":
		return &refusal{http.StatusBadRequest, "Missing Content-Type request header"}
	case s.deleted && seen == nil:
		current, refused := n.read(r.Context(), id, rules, readOptions{r: quorum})
		if refused != nil {
			return refused
		}
		seen = current.clock
	}
	o, refused := n.write(r.Context(), id, rules, quorum, seen, s)
	switch {
	case refused != nil:
	case r.URL.Query().Get("returnbody") == "true" && !s.deleted:
		writeObject(w, r, o)
	default:
		w.WriteHeader(http.StatusNoContent)
	}
	return refused
}

func writeObject(w http.ResponseWriter, r *http.Request, o object) {
	w.Header().Set(vclockHeader, o.clock.encode())
	chosen := slices.IndexFunc(o.siblings, func(s sibling) bool { return len(o.siblings) == 1 || s.vtag() == r.URL.Query().Get("vtag") })
	if chosen >= 0 {
		maps.Copy(w.Header(), o.siblings[chosen].fullHeader())
		_, _ = w.Write(o.siblings[chosen].value)
		return
	}
	var body strings.Builder
	if strings.Contains(r.Header.Get("Accept"), "multipart/mixed") {
		boundary := strconv.FormatUint(rand.Uint64(), 36)
		w.Header().Set("Content-Type", "multipart/mixed; boundary="+boundary)
		// Riak puts a line break before the first boundary too, and clients rely on it.
		for _, s := range o.siblings {
			fmt.Fprintf(&body, "\r\n--%s\r\n", boundary)
			_ = s.fullHeader().Write(&body)
			fmt.Fprintf(&body, "\r\n%s", s.value)
		}
		fmt.Fprintf(&body, "\r\n--%s--\r\n", boundary)
	} else {
		w.Header().Set("Content-Type", "text/plain")
		body.WriteString("Siblings:\n")
		for _, s := range o.siblings {
			body.WriteString(s.vtag() + "\n")
		}
	}
	w.WriteHeader(http.StatusMultipleChoices)
	_, _ = io.WriteString(w, body.String())
}

func (s sibling) fullHeader() http.Header {
	header := s.header.Clone()
	header.Set("Etag", s.vtag())
	header.Set("Last-Modified", s.modified.UTC().Format(http.TimeFormat))
	if s.deleted {
		header.Set(deletedHeader, "true")
	}
	return header
}
