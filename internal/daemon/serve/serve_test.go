package serve_test

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/grpc/status"

	"github.com/geopcap/geopcap/internal/daemon/serve"
	"github.com/geopcap/geopcap/internal/daemon/transport"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// echo remembers the name of the last SLA that reached it.
type echo struct {
	geopcapv1.UnimplementedSLAServiceServer
	last atomic.Value
}

func (e *echo) SetSLA(_ context.Context, request *geopcapv1.SetSLARequest) (*geopcapv1.SetSLAResponse, error) {
	e.last.Store(request.GetSla().GetName())
	return &geopcapv1.SetSLAResponse{Sla: request.GetSla()}, nil
}

type daemon struct {
	echo
	address string
	stop    func() error
}

func start(t *testing.T, config serve.Config, prepare ...func(*serve.Server)) *daemon {
	t.Helper()
	config.Listen, config.Logger = "127.0.0.1:0", slog.New(slog.DiscardHandler)
	server, err := serve.Listen(t.Context(), config)
	if err != nil {
		t.Fatal(err)
	}
	d := &daemon{address: server.Addr().String()}
	geopcapv1.RegisterSLAServiceServer(server, d)
	if err := server.RegisterJSON(t.Context(), geopcapv1.RegisterSLAServiceHandler); err != nil {
		t.Fatal(err)
	}
	for _, p := range prepare {
		p(server)
	}
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error)
	go func() { done <- server.Run(ctx) }()
	d.stop = sync.OnceValue(func() error { cancel(); return <-done })
	t.Cleanup(func() {
		if err := d.stop(); err != nil {
			t.Error(err)
		}
	})
	return d
}

type call struct {
	method, path, body string
	header             http.Header
	tls                *tls.Config
}

func (d *daemon) do(t *testing.T, c call) (int, string, error) {
	t.Helper()
	scheme := "http://"
	if c.tls != nil {
		scheme = "https://"
	}
	request, err := http.NewRequestWithContext(t.Context(), c.method, scheme+d.address+c.path, strings.NewReader(c.body))
	if err != nil {
		t.Fatal(err)
	}
	if c.header != nil {
		request.Header, request.Host = c.header, cmp.Or(c.header.Get("Host"), request.Host)
	}
	client := &http.Transport{TLSClientConfig: c.tls.Clone(), ForceAttemptHTTP2: true}
	defer client.CloseIdleConnections()
	response, err := client.RoundTrip(request)
	if err != nil {
		return 0, "", err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	return response.StatusCode, string(body), err
}

func (d *daemon) want(t *testing.T, c call, code int, phrases ...string) {
	t.Helper()
	got, body, err := d.do(t, c)
	if err != nil || got != code {
		t.Errorf("%s %s: got %d %s, %v; want %d", c.method, c.path, got, body, err, code)
	}
	for _, phrase := range phrases {
		if !strings.Contains(body, phrase) {
			t.Errorf("%s %s: got %s, want it to hold %s", c.method, c.path, body, phrase)
		}
	}
}

func (d *daemon) dial(t *testing.T, config *tls.Config) *grpc.ClientConn {
	t.Helper()
	conn, err := transport.DialGRPC(nil, d.address, config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func TestJSON(t *testing.T) {
	t.Parallel()
	d := start(t, serve.Config{})
	put := func(body string) call { return call{method: "PUT", path: "/v1/slas/carts", body: body} }
	d.want(t, put(`{"fresh_within_ms": 10}`), 200, `"fresh_within_ms":`, `"warnings":`, `"revision":`)
	d.want(t, put(`{"fresh_witin_ms": 10}`), 400, "unknown field", "fresh_witin_ms")
	d.want(t, call{method: "PUT", path: "/v1/slas/carts?expected_revision=3&requestId=a", body: "{}"}, 200)
	d.want(t, call{method: "PUT", path: "/v1/slas/carts?expected_revison=3", body: "{}"}, 400, "expected_revison")
	d.want(t, call{method: "POST", path: "/v1/slas?request_id=a", body: "{}"}, 400, "in the body")
	d.want(t, put(`{} {}`), 400, "not one JSON value")
	d.want(t, put(strings.Repeat(" ", serve.MaxRequestBytes+1)), 413, "4194304 bytes")
	d.want(t, call{path: "/v1/nothing"}, 404)
}

// The gateway reads no body of a DELETE, so its condition would be lost and the SLA deleted.
func TestFieldsInTheWrongPlaceAreRefused(t *testing.T) {
	t.Parallel()
	d := start(t, serve.Config{})
	d.want(t, call{method: "DELETE", path: "/v1/slas/carts", body: `{"expected_revision": 3}`}, 400, "as query parameters")
	d.want(t, call{method: "GET", path: "/v1/changes", body: `{"name": "carts"}`}, 400, "as query parameters")
	d.want(t, call{method: "DELETE", path: "/v1/slas/carts?expected_revision=3", body: "{}"}, 501, "DeleteSLA not implemented")
}

func TestAURLInALegacyCodePageIsTheCallersFault(t *testing.T) {
	t.Parallel()
	d := start(t, serve.Config{})
	d.want(t, call{method: "PUT", path: "/v1/slas/caf%E9", body: "{}"}, 400, "not UTF-8")
	d.want(t, call{method: "PUT", path: "/v1/slas/carts?request_id=caf%E9", body: "{}"}, 400, "not UTF-8")
}

func TestNamesSurviveThePath(t *testing.T) {
	t.Parallel()
	d := start(t, serve.Config{})
	for _, name := range []string{"a/b", "/", "a/../b", "a//b", "99%", "%2F", "%41", "<b>&\"x\"</b>", "a:b", "a:", "a?b#c", "a+b c", "é;,"} {
		d.want(t, call{method: "PUT", path: "/v1/slas/" + url.PathEscape(name), body: "{}"}, 200)
		if got := d.last.Load(); got != name {
			t.Errorf("got %q, want %q", got, name)
		}
	}
}

func TestOtherOriginsChangeNothing(t *testing.T) {
	t.Parallel()
	d := start(t, serve.Config{})
	put := func(header http.Header) call {
		return call{method: "PUT", path: "/v1/slas/carts", body: "{}", header: header}
	}
	d.want(t, put(http.Header{"Sec-Fetch-Site": {"cross-site"}}), 403, "another origin")
	d.want(t, put(http.Header{"Sec-Fetch-Site": {"same-site"}}), 403, "another origin")
	d.want(t, put(http.Header{"Origin": {"http://other.example"}}), 403, "another origin")
	d.want(t, put(http.Header{"Host": {"rebound.example"}, "Sec-Fetch-Site": {"same-origin"}}), 403, "rebound.example")
	d.want(t, call{method: "POST", path: "/v1/slas/carts", body: "{}", header: http.Header{
		"Content-Type": {"application/x-www-form-urlencoded"}, "X-Http-Method-Override": {"PUT"},
	}}, 501)
	if got := d.last.Load(); got != nil {
		t.Fatalf("%q was set", got)
	}
	d.want(t, put(http.Header{"Origin": {"http://" + d.address}}), 200)
	d.want(t, put(http.Header{"Host": {"localhost:7000"}}), 200)
}

func TestHealthAndMetrics(t *testing.T) {
	t.Parallel()
	var ready atomic.Bool
	metrics := prometheus.NewRegistry()
	metrics.MustRegister(prometheus.NewGauge(prometheus.GaugeOpts{Name: "geopcap_test"}))
	d := start(t, serve.Config{Metrics: metrics, Ready: func() error {
		if !ready.Load() {
			return errors.New("no leader")
		}
		return nil
	}})
	health := grpc_health_v1.NewHealthClient(d.dial(t, nil))
	wantHealth := func(want string) {
		if got, err := health.Check(t.Context(), nil); got.GetStatus().String() != want {
			t.Errorf("gRPC health: got %v, %v; want %s", got, err, want)
		}
	}
	d.want(t, call{path: "/metrics"}, 200, "geopcap_test 0")
	d.want(t, call{path: "/healthz"}, 200)
	d.want(t, call{path: "/readyz"}, 503, "no leader")
	wantHealth("NOT_SERVING")
	ready.Store(true)
	d.want(t, call{path: "/readyz"}, 200)
	wantHealth("SERVING")
}

func TestStreamFlowsAndDoesNotBlockShutdown(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	d := start(t, serve.Config{})
	stream, err := grpc_reflection_v1.NewServerReflectionClient(d.dial(t, nil)).ServerReflectionInfo(t.Context())
	if err == nil {
		err = stream.Send(&grpc_reflection_v1.ServerReflectionRequest{
			MessageRequest: new(grpc_reflection_v1.ServerReflectionRequest_ListServices),
		})
	}
	if err != nil {
		t.Fatal(err)
	}
	if services, err := stream.Recv(); !strings.Contains(services.String(), "geopcap.v1.SLAService") {
		t.Fatalf("reflection: got %v, %v", services, err)
	}
	// Together these pass the bound on what may wait for a handler.
	for range 3 {
		if err := stream.Send(&grpc_reflection_v1.ServerReflectionRequest{
			Host:           strings.Repeat("x", 3<<20),
			MessageRequest: new(grpc_reflection_v1.ServerReflectionRequest_ListServices),
		}); err != nil {
			t.Fatal(err)
		}
		if _, err := stream.Recv(); err != nil {
			t.Fatal(err)
		}
	}
	if err := d.stop(); err != nil {
		t.Fatal(err)
	}
	if _, err := stream.Recv(); status.Code(err) != codes.Unavailable {
		t.Errorf("the stream ended with %v, want Unavailable", err)
	}
}

func TestMutualTLS(t *testing.T) {
	t.Parallel()
	own, other := transporttest.Security(t), transporttest.Security(t)
	d := start(t, serve.Config{Security: own, Metrics: prometheus.NewRegistry()})
	config := func(ca, cert, key string) *tls.Config {
		config, err := transport.ClientTLS(ca, cert, key)
		if err != nil {
			t.Fatal(err)
		}
		return config
	}
	member, anonymous := config(own.CAFile, own.CertFile, own.KeyFile), config(own.CAFile, "", "")
	set := func(config *tls.Config) error {
		_, err := geopcapv1.NewSLAServiceClient(d.dial(t, config)).SetSLA(t.Context(), &geopcapv1.SetSLARequest{})
		return err
	}

	for name, config := range map[string]*tls.Config{
		"plain text":           nil,
		"no certificate":       anonymous,
		"another CA's":         config(own.CAFile, other.CertFile, other.KeyFile),
		"distrusts the daemon": config(other.CAFile, own.CertFile, own.KeyFile),
	} {
		code, _, _ := d.do(t, call{method: "PUT", path: "/v1/slas/carts", body: "{}", tls: config})
		if err := set(config); err == nil || code == 200 || d.last.Load() != nil {
			t.Fatalf("%s: got %v over gRPC and %d over JSON", name, err, code)
		}
	}
	transporttest.WantError(t, set(anonymous), "Unauthenticated", "needs a client certificate")
	d.want(t, call{path: "/metrics", tls: anonymous}, 401)
	d.want(t, call{path: "/healthz", tls: anonymous}, 200)
	d.want(t, call{path: "/readyz", tls: anonymous}, 200)

	d.want(t, call{method: "PUT", path: "/v1/slas/carts", body: "{}", tls: member}, 200)
	if err := set(member); err != nil {
		t.Error(err)
	}
}
