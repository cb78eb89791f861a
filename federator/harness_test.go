package federator

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/internal/daemon/transport"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// testNode is a running federator with a client.
type testNode struct {
	*Federator
	config Config
	link   *transporttest.Link
	conn   *grpc.ClientConn
	slas   geopcapv1.SLAServiceClient
	stop   func()
}

func onLoopback(t *testing.T, config Config) Config {
	const anyPort = "127.0.0.1:0"
	config.Listen, config.Gossip, config.Raft = cmp.Or(config.Listen, anyPort), cmp.Or(config.Gossip, anyPort), cmp.Or(config.Raft, anyPort)
	if config.DataDir == "" {
		config.DataDir = t.TempDir()
	}
	config.Logger = slog.New(slog.DiscardHandler)
	config.speedup = cmp.Or(config.speedup, 4)
	return config
}

// startNode runs a federator until the test ends. Each prepare is called before it runs.
func startNode(t *testing.T, config Config, prepare ...func(*testNode)) *testNode {
	t.Helper()
	n := &testNode{config: onLoopback(t, config), link: new(transporttest.Link)}
	if template, ok := config.Network.(*transporttest.Link); ok {
		n.link.Delay = template.Delay
	}
	n.config.Network = n.link
	var err error
	n.Federator, err = New(t.Context(), n.config)
	require.NoError(t, err)
	clientTLS, err := transport.Security(config.Security).ClientTLS()
	require.NoError(t, err)
	n.conn, err = transport.DialGRPC(nil, n.Addr(), clientTLS)
	require.NoError(t, err)
	n.slas = geopcapv1.NewSLAServiceClient(n.conn)
	for _, p := range prepare {
		p(n)
	}

	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error)
	go func() { done <- n.Run(ctx) }()
	n.stop = sync.OnceFunc(func() {
		_ = n.conn.Close()
		cancel()
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(n.stop)
	return n
}

// startCluster starts federators f1, f2 and so on, which join the first.
func startCluster(t *testing.T, size int, config Config, prepare ...func(*testNode)) []*testNode {
	t.Helper()
	if config.Security.GossipKey == nil {
		config.Security.GossipKey = transporttest.GossipKey()
	}
	var nodes []*testNode
	for i := range size {
		config.ID = fmt.Sprint("f", i+1)
		nodes = append(nodes, startNode(t, config, prepare...))
		config.Join = []string{nodes[0].GossipAddr()}
	}
	transporttest.Eventually(t, func() error {
		for _, n := range nodes {
			if err := n.replica.Ready(); err != nil || len(n.replica.Voters()) != size {
				return errors.Join(err, fmt.Errorf("%s has the voters %v", n.id, n.replica.Voters()))
			}
		}
		return nil
	})
	return nodes
}

// awaitLeader returns the leader and the others.
func awaitLeader(t *testing.T, nodes []*testNode) (leader *testNode, followers []*testNode) {
	t.Helper()
	transporttest.Eventually(t, func() error {
		for i, n := range nodes {
			if _, leading := n.replica.Leading(); leading {
				leader, followers = n, slices.Concat(nodes[:i], nodes[i+1:])
				return nil
			}
		}
		return errors.New("no leader")
	})
	return leader, followers
}

// retried repeats a call as a client should. A loaded machine can cause an election at any time.
func retried[Request, Response any](t *testing.T,
	call func(context.Context, Request, ...grpc.CallOption) (Response, error), request Request,
) (response Response, err error) {
	t.Helper()
	transporttest.Eventually(t, func() error {
		response, err = call(t.Context(), request)
		if code := status.Code(err); code == codes.Unavailable || code == codes.Unknown {
			return err
		}
		return nil
	})
	return response, err
}

func staleSLA(name string, tables ...string) *geopcapv1.SLA {
	return &geopcapv1.SLA{Name: name, Stale: new(0.01), FreshWithinMs: new(10.0), DeadlineMs: new(100.0), Tables: tables}
}

func (n *testNode) set(t *testing.T, sla *geopcapv1.SLA) *geopcapv1.SetSLAResponse {
	t.Helper()
	response, err := retried(t, n.slas.SetSLA, &geopcapv1.SetSLARequest{Sla: sla})
	require.NoError(t, err)
	return response
}

func (n *testNode) wantSLAs(t *testing.T, want ...string) {
	t.Helper()
	response, err := retried(t, n.slas.ListSLAs, &geopcapv1.ListSLAsRequest{})
	require.NoError(t, err)
	var got []string
	for _, sla := range response.GetSlas() {
		got = append(got, sla.GetName())
	}
	if !slices.Equal(got, want) {
		t.Fatalf("%s lists %q, want %q", n.id, got, want)
	}
}

// awaitHTTP repeats a request until its answer has the code and holds the phrases.
func (n *testNode) awaitHTTP(t *testing.T, method, path, body string, code int, phrases ...string) {
	t.Helper()
	transporttest.Eventually(t, func() error {
		request, err := http.NewRequestWithContext(t.Context(), method, "http://"+n.Addr()+path, strings.NewReader(body))
		require.NoError(t, err)
		response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
		require.NoError(t, err)
		defer response.Body.Close()
		text, err := io.ReadAll(response.Body)
		if response.StatusCode != code || slices.ContainsFunc(phrases, func(p string) bool { return !strings.Contains(string(text), p) }) {
			return fmt.Errorf("%s %s: got %d %s, want %d with %q", method, path, response.StatusCode, text, code, phrases)
		}
		return err
	})
}

func wantStatus(t *testing.T, err error, code codes.Code, phrases ...string) {
	t.Helper()
	if status.Code(err) != code {
		t.Fatalf("got %v, want %v", err, code)
	}
	transporttest.WantError(t, err, phrases...)
}
