package serve_test

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/geopcap/geopcap/internal/daemon/pki"
	"github.com/geopcap/geopcap/internal/daemon/serve"
	"github.com/geopcap/geopcap/internal/daemon/transport"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// documentedRoles is the table in docs/security.md, by method.
func documentedRoles(t *testing.T) map[string][]string {
	t.Helper()
	page, err := os.ReadFile("../../../docs/security.md")
	require.NoError(t, err)
	roles := map[string][]string{}
	for _, row := range regexp.MustCompile(`(?m)^\| (.*Service/.*) \| (.*) \|$`).FindAllStringSubmatch(string(page), -1) {
		for _, method := range regexp.MustCompile(`\w+Service/\w+`).FindAllString(row[1], -1) {
			roles[method] = strings.Split(row[2], ", ")
		}
	}
	return roles
}

// jsonRoutes returns each method's route in proto/http.yaml.
func jsonRoutes(t *testing.T) map[protoreflect.FullName]call {
	t.Helper()
	text, err := os.ReadFile("../../../proto/http.yaml")
	require.NoError(t, err)
	var service struct {
		HTTP struct{ Rules []map[string]string }
	}
	require.NoError(t, yaml.Unmarshal(text, &service))
	routes := map[protoreflect.FullName]call{}
	for _, rule := range service.HTTP.Rules {
		for key, path := range rule {
			if key != "selector" && key != "body" {
				path = regexp.MustCompile(`\{.*?\}`).ReplaceAllString(path, "x")
				routes[protoreflect.FullName(rule["selector"])] = call{method: strings.ToUpper(key), path: path, body: "{}"}
			}
		}
	}
	return routes
}

func allMethods() (methods []protoreflect.MethodDescriptor) {
	protoregistry.GlobalFiles.RangeFilesByPackage("geopcap.v1", func(file protoreflect.FileDescriptor) bool {
		for i := range file.Services().Len() {
			service := file.Services().Get(i)
			for j := range service.Methods().Len() {
				methods = append(methods, service.Methods().Get(j))
			}
		}
		return true
	})
	return methods
}

// reports reads a stream to its end.
type reports struct {
	geopcapv1.UnimplementedReportServiceServer
}

func (reports) Exchange(stream geopcapv1.ReportService_ExchangeServer) error {
	for {
		if _, err := stream.Recv(); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
	}
}

// secured is a daemon with every service, and its CA.
type secured struct {
	*daemon
	authority transporttest.Authority
	security  transport.Security
}

func startSecured(t *testing.T) secured {
	authority := transporttest.NewAuthority(t)
	security := authority.Security(t, pki.Federator, "f1")
	return secured{start(t, serve.Config{Security: security, Metrics: prometheus.NewRegistry()}, func(server *serve.Server) {
		geopcapv1.RegisterClusterServiceServer(server, geopcapv1.UnimplementedClusterServiceServer{})
		geopcapv1.RegisterStatusServiceServer(server, geopcapv1.UnimplementedStatusServiceServer{})
		geopcapv1.RegisterHoldServiceServer(server, geopcapv1.UnimplementedHoldServiceServer{})
		geopcapv1.RegisterSampleServiceServer(server, geopcapv1.UnimplementedSampleServiceServer{})
		geopcapv1.RegisterReportServiceServer(server, reports{})
		unlisted := geopcapv1.StatusService_ServiceDesc
		unlisted.ServiceName = "test.Unlisted"
		unlisted.Streams = []grpc.StreamDesc{{StreamName: "Stream", ServerStreams: true, Handler: func(any, grpc.ServerStream) error { return nil }}}
		server.RegisterService(&unlisted, geopcapv1.UnimplementedStatusServiceServer{})
		server.Handle("/page", http.NotFoundHandler())
		require.NoError(t, server.RegisterJSON(t.Context(), geopcapv1.RegisterClusterServiceHandler))
		require.NoError(t, server.RegisterJSON(t.Context(), geopcapv1.RegisterStatusServiceHandler))
	}), authority, security}
}

func (s secured) certificate(t *testing.T, role pki.Role, name string) *tls.Config {
	config, err := s.authority.Security(t, role, name).ClientTLS()
	require.NoError(t, err)
	return config
}

func (s secured) noCertificate(t *testing.T) *tls.Config {
	config, err := transport.ClientTLS(s.security.CAFile, "", "")
	require.NoError(t, err)
	return config
}

func token(t *testing.T, authority transporttest.Authority, role pki.Role, validFor time.Duration) string {
	token, err := authority.Token(pki.Identity{Role: role, Name: "x"}, time.Now().Add(validFor))
	require.NoError(t, err)
	return "Bearer " + token
}

// try calls a method of any kind, and returns how the call ended.
func try(ctx context.Context, conn *grpc.ClientConn, method string, requests ...any) error {
	stream, err := conn.NewStream(ctx, &grpc.StreamDesc{ClientStreams: true, ServerStreams: true}, method)
	if err != nil {
		return err
	}
	for _, request := range requests {
		_ = stream.SendMsg(request) // The reason for a failure comes with the answer.
	}
	_ = stream.CloseSend()
	if err := stream.RecvMsg(new(emptypb.Empty)); !errors.Is(err, io.EOF) {
		return err
	}
	return nil
}

func TestEveryRouteWithEveryRoleAndWithNone(t *testing.T) {
	t.Parallel()
	s, documented, routes := startSecured(t), documentedRoles(t), jsonRoutes(t)
	type credentials struct {
		role  pki.Role
		tls   *tls.Config
		token string
	}
	bare := s.noCertificate(t)
	callers := map[string]credentials{
		"nothing":             {"", bare, ""},
		"an expired token":    {"", bare, token(t, s.authority, pki.Operator, -time.Minute)},
		"another CA's token":  {"", bare, token(t, transporttest.NewAuthority(t), pki.Operator, time.Hour)},
		"an operator's token": {pki.Operator, bare, token(t, s.authority, pki.Operator, time.Hour)},
		"a reader's token":    {pki.Reader, bare, token(t, s.authority, pki.Reader, time.Hour)},
	}
	for _, role := range pki.Roles() {
		callers["the certificate of "+string(role)] = credentials{role, s.certificate(t, role, "x"), ""}
	}
	for name, caller := range callers {
		conn, ctx := s.dial(t, caller.tls), metadata.AppendToOutgoingContext(t.Context(), "authorization", caller.token)
		overJSON := func(route call) int {
			route.tls, route.header = caller.tls, http.Header{"Authorization": {caller.token}}
			code, _, err := s.do(t, route)
			require.NoError(t, err)
			return code
		}
		want := func(what string, allowed bool, got, passed, denied, unknown any) {
			want := denied
			if caller.role == "" {
				want = unknown
			} else if allowed {
				want = passed
			}
			if got != want {
				t.Errorf("%s with %s: got %v, want %v", what, name, got, want)
			}
		}
		for _, method := range allMethods() {
			short := fmt.Sprintf("%s/%s", method.Parent().Name(), method.Name())
			if documented[short] == nil {
				t.Fatalf("docs/security.md gives %s no role", short)
			}
			allowed := slices.Contains(documented[short], string(caller.role))
			var requests []any
			if !method.IsStreamingClient() {
				requests = append(requests, new(emptypb.Empty))
			}
			// A call that gets through meets a handler, which mostly is not implemented.
			code := status.Code(try(ctx, conn, "/geopcap.v1."+short, requests...))
			if code == codes.Unimplemented {
				code = codes.OK
			}
			want(short, allowed, code, codes.OK, codes.PermissionDenied, codes.Unauthenticated)
			if route, found := routes[method.FullName()]; found {
				code := overJSON(route)
				if code == http.StatusNotImplemented {
					code = http.StatusOK
				}
				want(route.method+" "+route.path, allowed, code, 200, 403, 401)
			}
		}
		want("an unlisted method", false, status.Code(try(ctx, conn, "/test.Unlisted/Stream")), nil, codes.PermissionDenied, codes.Unauthenticated)
		want("/metrics", true, overJSON(call{path: "/metrics"}), 200, 403, 401)
		want("a POST to a page", false, overJSON(call{method: "POST", path: "/page"}), nil, 403, 401)
		want("/healthz", true, overJSON(call{path: "/healthz"}), 200, 200, 200)
	}
}

func TestAnAgentReportsOnlyForItsOwnDatacenter(t *testing.T) {
	t.Parallel()
	s := startSecured(t)
	conn := s.dial(t, s.certificate(t, pki.Agent, "dc1"))
	from := func(datacenter string) any {
		return &geopcapv1.ExchangeRequest{Report: &geopcapv1.Report{Datacenter: datacenter}}
	}
	const exchange = geopcapv1.ReportService_Exchange_FullMethodName
	require.NoError(t, try(t.Context(), conn, exchange, from("dc1"), from("dc1")))
	transporttest.WantError(t, try(t.Context(), conn, exchange, from("dc2")), "PermissionDenied", `agent dc1 may not report for "dc2"`)
	transporttest.WantError(t, try(t.Context(), conn, exchange, from("dc1"), from("dc2")), "PermissionDenied")
}

func TestOnlyAFederatorCallsInAnothersName(t *testing.T) {
	t.Parallel()
	s := startSecured(t)
	const key, operator = "geopcap-caller-bin", `{"Role":"operator","Name":"ann"}`
	for _, c := range []struct {
		sender pki.Role
		named  string
		want   codes.Code
	}{
		{pki.Federator, operator, codes.OK},
		{pki.Federator, `{"Role":"reader","Name":"ann"}`, codes.PermissionDenied},
		{pki.Federator, `{"Role":"anonymous"}`, codes.Unauthenticated},
		{pki.Reader, operator, codes.PermissionDenied},
		{pki.Agent, operator, codes.PermissionDenied},
		{pki.Operator, operator, codes.PermissionDenied},
	} {
		client := geopcapv1.NewSLAServiceClient(s.dial(t, s.certificate(t, c.sender, "x")))
		if _, err := client.SetSLA(metadata.AppendToOutgoingContext(t.Context(), key, c.named), nil); status.Code(err) != c.want {
			t.Errorf("%+v: got %v", c, err)
		}
	}
	header := http.Header{key: {operator}, "Grpc-Metadata-" + key: {operator}}
	s.want(t, call{method: "PUT", path: "/v1/slas/a", body: "{}", header: header, tls: s.certificate(t, pki.Reader, "x")}, 403, "reader x may not")
}

func TestCertificatesAreRenewedWithoutARestart(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	s := startSecured(t)
	replace := func(path, with string) {
		content, err := os.ReadFile(with)
		require.NoError(t, errors.Join(err, os.WriteFile(path, content, 0o600))) //nolint:gosec // the test's own files
	}
	client, renewedClient := s.authority.Security(t, pki.Reader, "old"), s.authority.Security(t, pki.Reader, "new")
	renewed := s.authority.Security(t, pki.Federator, "renewed")
	config, err := client.ClientTLS()
	require.NoError(t, err)
	var served string
	config.VerifyConnection = func(connection tls.ConnectionState) error {
		served = connection.PeerCertificates[0].Subject.CommonName
		return nil
	}
	// The refusal names the client.
	wantNames := func(server, client string) error {
		_, body, err := s.do(t, call{method: "POST", path: "/v1/pause", tls: config})
		if require.NoError(t, err); served != server || !strings.Contains(body, "reader "+client) {
			return fmt.Errorf("got %s from %s", body, served)
		}
		return nil
	}

	replace(s.security.CertFile, renewed.CertFile)
	replace(client.CertFile, renewedClient.CertFile)
	require.NoError(t, wantNames("f1", "old"))
	replace(s.security.KeyFile, renewed.KeyFile)
	replace(client.KeyFile, renewedClient.KeyFile)
	transporttest.Eventually(t, func() error { return wantNames("renewed", "new") })

	pair, err := tls.LoadX509KeyPair(renewed.CertFile, renewed.KeyFile)
	require.NoError(t, err)
	s.want(t, call{path: "/metrics", tls: config}, 200, fmt.Sprint("expiry_timestamp_seconds ", float64(pair.Leaf.NotAfter.Unix())))
}
