package riakserver

import (
	"cmp"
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
	vclockHeader  = "X-Riak-Vclock"
	deletedHeader = "X-Riak-Deleted"
	maxValueBytes = 8 << 20
)

func (n *node) get(w http.ResponseWriter, r *http.Request, id objectID, rules properties) *refusal {
	quorum, refused := rules.quorum(r, "r", "pr")
	if refused = cmp.Or(refused, n.cluster.checkPrimaries(r, id, rules, "pr")); refused != nil {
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
	vtag := r.URL.Query().Get("vtag")
	chosen, single := o.chosen(vtag)
	offered := []string{"text/plain", "multipart/mixed"}
	if single {
		offered = []string{chosen.header.Get("Content-Type")}
	}
	switch {
	case vtag != "" && (!single || chosen.vtag() != vtag):
		writeErrorPage(w)
	case !accepts(r, offered):
		return &refusal{http.StatusNotAcceptable, ""}
	case single && strings.Trim(r.Header.Get("If-None-Match"), `"`) == chosen.vtag():
		w.WriteHeader(http.StatusNotModified)
	default:
		writeObject(w, r, o, http.StatusOK)
	}
	return nil
}

func accepts(r *http.Request, offered []string) bool {
	bare := func(mediaType string) string { return strings.TrimSpace(strings.Split(mediaType, ";")[0]) }
	for wanted := range strings.SplitSeq(cmp.Or(r.Header.Get("Accept"), "*/*"), ",") {
		prefix, isRange := strings.CutSuffix(strings.TrimPrefix(bare(wanted), "*/"), "*")
		if slices.ContainsFunc(offered, func(offer string) bool { return bare(offer) == prefix || isRange && strings.HasPrefix(offer, prefix) }) {
			return true
		}
	}
	return false
}

// chosen returns the only sibling, or the one with the vtag.
func (o object) chosen(vtag string) (sibling, bool) {
	at := slices.IndexFunc(o.siblings, func(s sibling) bool { return len(o.siblings) == 1 || s.vtag() == vtag })
	if at < 0 {
		return sibling{}, false
	}
	return o.siblings[at], true
}

// put also deletes, which writes a tombstone.
func (n *node) put(w http.ResponseWriter, r *http.Request, id objectID, rules properties) *refusal {
	quorum, refused := rules.quorum(r, "w", "dw", "pw")
	if refused = cmp.Or(refused, n.cluster.checkPrimaries(r, id, rules, "pw")); refused != nil {
		return refused
	}
	seen, err := decodeClock(r.Header.Get(vclockHeader))
	if err != nil {
		return &refusal{http.StatusInternalServerError, "bad vector clock"}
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
	case s.deleted && seen == nil, r.Header.Get("If-None-Match") == "*":
		current, refused := n.read(r.Context(), id, rules, readOptions{r: quorum})
		switch {
		case refused != nil:
			return refused
		case s.deleted && !current.exists():
			return &refusal{http.StatusNotFound, "not found"}
		case !s.deleted && current.exists():
			return &refusal{http.StatusPreconditionFailed, ""}
		}
		seen = current.clock
	}
	withBody, withoutBody := http.StatusOK, http.StatusNoContent
	if id.key == "" {
		id.key, withBody, withoutBody = strconv.FormatUint(rand.Uint64(), 36), http.StatusCreated, http.StatusCreated
		w.Header().Set("Location", r.URL.EscapedPath()+"/"+id.key)
	}
	o, refused := n.write(r.Context(), id, rules, quorum, seen, s)
	switch {
	case refused != nil:
	case r.URL.Query().Get("returnbody") == "true" && !s.deleted:
		writeObject(w, r, o, withBody)
	default:
		w.WriteHeader(withoutBody)
	}
	return refused
}

func writeObject(w http.ResponseWriter, r *http.Request, o object, status int) {
	w.Header().Set(vclockHeader, o.clock.encode())
	if chosen, single := o.chosen(r.URL.Query().Get("vtag")); single {
		maps.Copy(w.Header(), chosen.fullHeader())
		w.WriteHeader(status)
		_, _ = w.Write(chosen.value)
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
