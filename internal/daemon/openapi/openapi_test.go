package openapi_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/internal/lab"
	"github.com/geopcap/geopcap/internal/lab/federation"
	"github.com/geopcap/geopcap/internal/lab/memstore"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
)

// client holds each of its requests, and each answer, against the document that the server gave.
type client struct {
	t        *testing.T
	server   string
	document document
	// answered has the operations that have succeeded.
	answered map[string]bool
}

func (c client) send(method, target, body string) (status int, answer []byte) {
	c.t.Helper()
	request, err := http.NewRequestWithContext(c.t.Context(), method, "http://"+c.server+target, strings.NewReader(body))
	require.NoError(c.t, err)
	response, err := http.DefaultClient.Do(request)
	require.NoError(c.t, err)
	defer response.Body.Close()
	answer, err = io.ReadAll(response.Body)
	require.NoError(c.t, err)
	return response.StatusCode, answer
}

// call takes a route such as "GET /v1/slas/{name}", and the value of its parameter.
func (c client) call(route, parameter, body string) (status int, answer string) {
	c.t.Helper()
	method, path, _ := strings.Cut(route, " ")
	operation := c.document.Paths[path][strings.ToLower(method)]
	match := func(what string, text []byte, s *schema) {
		var value any
		require.NoError(c.t, errors.Join(json.Unmarshal(text, &value), c.document.match(route+": "+what, value, s)))
	}
	for _, p := range operation.Parameters {
		if p.In == "body" {
			match("request", []byte(body), p.Schema)
		}
	}
	status, text := c.send(method, regexp.MustCompile(`\{\w+\}`).ReplaceAllString(path, parameter), body)
	if status == http.StatusOK {
		c.answered[route] = true
		match("answer", text, operation.Responses["200"].Schema)
	} else {
		match("error", text, operation.Responses["default"].Schema)
	}
	return status, string(text)
}

// until repeats a call until it succeeds with the text in its answer.
func (c client) until(text, route, parameter, body string) (answer string) {
	c.t.Helper()
	transporttest.Eventually(c.t, func() error {
		var status int
		if status, answer = c.call(route, parameter, body); status != http.StatusOK || !strings.Contains(answer, text) {
			return fmt.Errorf("%s: got %d, %s; want %q", route, status, answer, text)
		}
		return nil
	})
	return answer
}

func TestTheDocumentDescribesWhatAFederationSends(t *testing.T) {
	realtest.Slow(t)
	wan := lab.ThreeDatacenters(1)
	cluster := memstore.New(wan)
	daemons, err := federation.Start(t.Context(), federation.Config{
		WAN: wan, Store: func(datacenter string) (store.Store, error) { return cluster.Probes(datacenter), nil },
	})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, errors.Join(daemons.Close(), cluster.Close())) })
	c := client{t: t, server: daemons.Servers()[0], answered: map[string]bool{}}
	if status, served := c.send(http.MethodGet, "/openapi.json", ""); json.Unmarshal(served, &c.document) != nil || len(c.document.Paths) == 0 {
		t.Fatalf("got %d and %.100q, want the document", status, served)
	}
	readAll := func() {
		for path, operations := range c.document.Paths {
			if _, found := operations["get"]; found {
				c.until("", "GET "+path, "carts", "")
			}
		}
	}

	c.until("", "PUT /v1/slas/{name}", "carts", `{"stale": 0.01, "fresh_within_ms": 10, "deadline_ms": 100}`)
	readAll() // While little is known, much is null.
	c.until("", "POST /v1/slas", "", `{"slas": [{"name": "feed", "late": 0.05, "fresh_within_ms": 0, "deadline_ms": 50}], "expected_revisions": {"feed": 0}}`)
	c.until(`"median_lag_ms"`, "GET /v1/status", "", "")
	c.until("", "DELETE /v1/slas/{name}", "feed", "")
	if status, _ := c.call("GET /v1/slas/{name}", "feed", ""); status != http.StatusNotFound {
		t.Errorf("a deleted SLA: got %d, want 404", status)
	}
	c.until("", "POST /v1/pause", "", "{}")
	readAll()
	c.until("", "POST /v1/resume", "", "{}")
	var saved struct{ Backup string }
	require.NoError(t, json.Unmarshal([]byte(c.until("", "GET /v1/backup", "", "")), &saved))
	c.until("", "POST /v1/restore", "", `{"replace": true, "backup": "`+saved.Backup+`"}`)
	c.until("", "POST /v1/leader", "", "{}")

	for path, operations := range c.document.Paths {
		for method := range operations {
			route := strings.ToUpper(method) + " " + path
			if method == "delete" && !c.answered[route] {
				// These succeed, with {}, only seconds after a daemon has stopped. The refusal shows that the route exists.
				if _, answer := c.call(route, "absent", ""); !strings.Contains(answer, "absent") {
					t.Errorf("%s: got %s, want the name refused", route, answer)
				}
			} else if !c.answered[route] {
				t.Errorf("%s is in the document, and this test does not call it", route)
			}
		}
	}
}
