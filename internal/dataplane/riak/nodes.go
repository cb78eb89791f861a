// Package riak probes Riak KV, and holds its reads, over its HTTP API. Each
// datacenter is a cluster of its own, which replicates to the others.
package riak

import (
	"bytes"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"
)

const (
	defaultPort = "8098"
	// The nodes are in this datacenter, so one that takes longer is down.
	connectTimeout = time.Second
	// shunFor is how long a node that failed is asked only after all the others.
	shunFor          = 5 * time.Second
	idlePerNode      = 256
	idleTimeout      = time.Minute
	handshakeTimeout = 5 * time.Second
	// maxKeptBody is as much as a connection's buffer for copying takes anyway.
	maxKeptBody = 32 << 10
)

// nodes sends requests to the nodes of one cluster in turn.
type nodes struct {
	all       []*node
	turn      atomic.Uint64
	transport *http.Transport
	// failed hears of each failure; repeated is true while the node is shunned.
	failed func(address string, repeated bool, cause error)
}

type node struct {
	scheme, address string
	failedAt        atomic.Pointer[time.Time]
}

func (n *node) String() string { return n.scheme + "://" + n.address }

func (n *node) shunned() bool {
	failedAt := n.failedAt.Load()
	return failedAt != nil && time.Since(*failedAt) < shunFor
}

func newNodes(urls []string, tlsConfig *tls.Config) (*nodes, error) {
	if len(urls) == 0 {
		return nil, errors.New("want the URL of at least one Riak node")
	}
	ns := &nodes{failed: func(string, bool, error) {}, transport: &http.Transport{
		DialContext:     (&net.Dialer{Timeout: connectTimeout}).DialContext,
		TLSClientConfig: tlsConfig, TLSHandshakeTimeout: handshakeTimeout,
		MaxIdleConnsPerHost: idlePerNode, IdleConnTimeout: idleTimeout,
		// An object's Content-Encoding is part of the object.
		DisableCompression: true,
	}}
	for _, text := range urls {
		n, err := parseNode(text)
		if err != nil {
			return nil, err
		}
		if tlsConfig != nil && n.scheme != "https" {
			return nil, fmt.Errorf("got %s with TLS settings, want https://", n)
		}
		ns.all = append(ns.all, n)
	}
	return ns, nil
}

func parseNode(text string) (*node, error) {
	if strings.Contains(text, "@") {
		// Not quoted, since the error may be logged.
		return nil, errors.New("a URL must not hold a user or a password: an agent takes --riak-username and --riak-password-file")
	}
	malformed := fmt.Errorf("got %.200q, want http://HOST[:PORT] or https://HOST[:PORT]", text)
	u, err := url.Parse(text)
	if err != nil || (u.Scheme != "http" && u.Scheme != "https") || u.Hostname() == "" ||
		strings.Trim(u.Path, "/")+u.RawQuery+u.Fragment != "" {
		return nil, malformed
	}
	port := u.Port()
	if port == "" {
		port = defaultPort
	}
	if number, err := strconv.ParseUint(port, 10, 16); err != nil || number == 0 {
		return nil, malformed
	}
	return &node{scheme: u.Scheme, address: net.JoinHostPort(u.Hostname(), port)}, nil
}

// RoundTrip moves on to the next node only when the last cannot have acted on the
// request, so that no write is applied twice.
func (ns *nodes) RoundTrip(request *http.Request) (response *http.Response, err error) {
	if request.Body != nil {
		defer func() {
			if err != nil {
				_ = request.Body.Close()
			}
		}()
	}
	body, repeatable, err := bodyOf(request)
	if err != nil {
		return nil, err
	}
	for _, n := range ns.inOrder() {
		attempt := request.Clone(request.Context())
		attempt.URL.Scheme, attempt.URL.Host, attempt.Body = n.scheme, n.address, body()
		response, err = ns.transport.RoundTrip(attempt)
		if err == nil && lacksRoutes(request, response) {
			_ = response.Body.Close()
			response, err = nil, errNoRoutes
		}
		if err == nil || request.Context().Err() != nil {
			return response, err
		}
		err = fmt.Errorf("%s: %w", n, err)
		repeated, now := n.shunned(), time.Now()
		n.failedAt.Store(&now)
		ns.failed(n.address, repeated, err)
		network, ok := errors.AsType[*net.OpError](err)
		if untouched := ok && network.Op == "dial" || repeatable && errors.Is(err, errNoRoutes); !untouched {
			break
		}
	}
	return nil, err
}

// bodyOf gives each attempt its body. Only a small one is kept, and so can be sent again.
func bodyOf(request *http.Request) (body func() io.ReadCloser, repeatable bool, err error) {
	switch {
	case request.Body == nil || request.Body == http.NoBody:
		return func() io.ReadCloser { return request.Body }, true, nil
	case request.ContentLength <= 0 || request.ContentLength > maxKeptBody:
		// The transport closes a body that it never read, and the next node needs it.
		return func() io.ReadCloser { return io.NopCloser(request.Body) }, false, nil
	}
	kept := make([]byte, request.ContentLength)
	if _, err := io.ReadFull(request.Body, kept); err != nil {
		return nil, false, fmt.Errorf("reading the request's body: %w", err)
	}
	return func() io.ReadCloser { return io.NopCloser(bytes.NewReader(kept)) }, true, nil
}

// inOrder starts with the node whose turn it is, and ends with the shunned ones.
func (ns *nodes) inOrder() []*node {
	var trusted, shunned []*node
	for _, n := range ns.all {
		if n.shunned() {
			shunned = append(shunned, n)
		} else {
			trusted = append(trusted, n)
		}
	}
	if len(trusted) == 0 {
		return shunned
	}
	first := ns.turn.Add(1) % uint64(len(trusted))
	return slices.Concat(trusted[first:], trusted[:first], shunned)
}
