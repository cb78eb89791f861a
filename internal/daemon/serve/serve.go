// Package serve puts a daemon's gRPC, JSON, metrics and health checks on one port,
// and decides who may call what.
package serve

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/reflection"
	"google.golang.org/grpc/test/bufconn"

	"github.com/geopcap/geopcap/internal/daemon/openapi"
	"github.com/geopcap/geopcap/internal/daemon/transport"
)

const (
	// MaxRequestBytes bounds a JSON body and a gRPC message.
	MaxRequestBytes = 4 << 20
	// shutdownGrace lets calls finish. Streams never do, and are cut when it ends.
	shutdownGrace = time.Second
)

// Config describes the port.
type Config struct {
	// Listen is the HOST:PORT to bind.
	Listen string
	// Security turns on mutual TLS and roles. The caller has checked it against its addresses.
	Security transport.Security
	// Metrics is served at /metrics, if set.
	Metrics prometheus.Gatherer
	// Ready says why the daemon cannot do its job now, or returns nil. If unset,
	// the daemon is always ready.
	Ready func() error
	// Network is the host's if nil.
	Network transport.Network
	// Logger is the default one if nil.
	Logger *slog.Logger
}

// Server is a bound port and a [grpc.ServiceRegistrar]. Register everything before [Server.Run].
type Server struct {
	listener net.Listener
	http     *http.Server
	routes   *http.ServeMux
	public   *http.ServeMux
	grpc     *grpc.Server
	gateway  *runtime.ServeMux
	// The gateway reaches the gRPC server through memory.
	pipe       *bufconn.Listener
	pipeClient *grpc.ClientConn
}

// Listen binds the port. Follow it with [Server.Run] or [Server.Close].
func Listen(ctx context.Context, config Config) (*Server, error) {
	tlsConfig, err := config.Security.ServerTLS()
	if err != nil {
		return nil, err
	}
	s := &Server{routes: http.NewServeMux(), gateway: newGateway(), grpc: grpc.NewServer(
		grpc.UnaryInterceptor(authorizeUnary), grpc.StreamInterceptor(authorizeStream),
		grpc.MaxRecvMsgSize(MaxRequestBytes), grpc.StatsHandler(backlogMeter{}),
	)}
	gate, err := newGate(config.Security.CAFile, http.HandlerFunc(s.route))
	if err != nil {
		return nil, err
	}
	s.public = gate.public
	if s.listener, err = transport.OrHost(config.Network).Listen(ctx, config.Listen); err != nil {
		return nil, fmt.Errorf("API: %w", err)
	}
	if s.pipe, s.pipeClient, err = newPipe(); err != nil {
		return nil, errors.Join(err, s.listener.Close())
	}

	health := health{ready: config.Ready}
	grpc_health_v1.RegisterHealthServer(s.grpc, health)
	reflection.Register(s.grpc)
	s.routes.HandleFunc("GET /healthz", health.serveLive)
	s.routes.HandleFunc("GET /readyz", health.serveReady)
	s.routes.HandleFunc("GET /openapi.json", openapi.Serve)
	s.routes.HandleFunc(jsonPrefix, s.serveJSON)
	if config.Metrics != nil {
		s.routes.Handle("GET /metrics", promhttp.HandlerFor(withExpiry(config.Metrics, tlsConfig), promhttp.HandlerOpts{}))
	}

	handler := refuseOtherOrigins(gate)
	if tlsConfig != nil {
		// Health checks and holders of tokens have no certificate, so the gate asks for it.
		tlsConfig.ClientAuth = tls.VerifyClientCertIfGiven
		tlsConfig.NextProtos = []string{"h2", "http/1.1"}
		s.listener = tls.NewListener(s.listener, tlsConfig)
	} else if isLoopback(s.Addr()) {
		handler = refuseOtherHosts(config.Listen, handler)
	}
	s.http = newHTTPServer(handler, cmp.Or(config.Logger, slog.Default()))
	return s, nil
}

func newHTTPServer(handler http.Handler, logger *slog.Logger) *http.Server {
	var protocols http.Protocols
	protocols.SetHTTP1(true)
	protocols.SetHTTP2(true)
	protocols.SetUnencryptedHTTP2(true)
	return &http.Server{
		Handler:           handler,
		Protocols:         &protocols,
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       5 * time.Minute,
		MaxHeaderBytes:    64 << 10,
		// Pings end the streams of a peer that has vanished.
		HTTP2:    &http.HTTP2Config{SendPingTimeout: 10 * time.Second, PingTimeout: 5 * time.Second},
		ErrorLog: slog.NewLogLogger(logger.Handler(), slog.LevelWarn),
	}
}

// Addr returns the bound address.
func (s *Server) Addr() net.Addr { return s.listener.Addr() }

// RegisterService implements [grpc.ServiceRegistrar].
func (s *Server) RegisterService(description *grpc.ServiceDesc, implementation any) {
	s.grpc.RegisterService(description, implementation)
}

// RegisterJSON adds the JSON routes of a registered service, given its generated
// function, such as geopcapv1.RegisterSLAServiceHandler.
func (s *Server) RegisterJSON(ctx context.Context, register func(context.Context, *runtime.ServeMux, *grpc.ClientConn) error) error {
	return register(ctx, s.gateway, s.pipeClient)
}

// Handle adds a page, with a pattern of [http.ServeMux].
func (s *Server) Handle(pattern string, handler http.Handler) { s.routes.Handle(pattern, handler) }

// HandlePublic adds a page that needs no credentials, and so must hold no data.
func (s *Server) HandlePublic(pattern string, handler http.Handler) {
	s.public.Handle(pattern, handler)
}

// Run serves until the context ends, and then closes the server.
func (s *Server) Run(ctx context.Context) error {
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return ignore(s.http.Serve(s.listener), http.ErrServerClosed) })
	group.Go(func() error { return ignore(s.grpc.Serve(s.pipe), grpc.ErrServerStopped) })
	<-ctx.Done()

	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), shutdownGrace)
	defer cancel()
	_ = s.http.Shutdown(grace) // Whatever outlasts the grace is cut next.
	s.Close()
	return group.Wait()
}

// Close releases the port and cuts every call.
func (s *Server) Close() {
	// These fail only on what is closed already.
	_ = s.http.Close()
	_ = s.listener.Close()
	_ = s.pipeClient.Close()
	s.grpc.Stop()
}

func (s *Server) route(w http.ResponseWriter, r *http.Request) {
	if isGRPC(r) {
		s.grpc.ServeHTTP(w, withBacklog(r))
		return
	}
	w.Header().Set("X-Content-Type-Options", "nosniff")
	s.routes.ServeHTTP(w, r)
}

func isGRPC(r *http.Request) bool {
	return r.ProtoMajor == 2 && strings.HasPrefix(r.Header.Get("Content-Type"), "application/grpc")
}

func ignore(err, expected error) error {
	if errors.Is(err, expected) {
		return nil
	}
	return err
}
