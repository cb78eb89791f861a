package lab_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"golang.org/x/net/nettest"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/internal/lab"
)

const ms = time.Millisecond

func linked(link lab.Link) *lab.WAN {
	wan := lab.NewWAN(1)
	wan.Set("a", "b", link)
	return wan
}

func listen(t *testing.T, wan *lab.WAN, datacenter string) net.Listener {
	t.Helper()
	l, err := wan.Network(datacenter).Listen(t.Context(), "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = l.Close() })
	return l
}

// connect dials from a to b.
func connect(t *testing.T, wan *lab.WAN) (a, b net.Conn) {
	t.Helper()
	l := listen(t, wan, "b")
	a, err := wan.Network("a").Dial(t.Context(), l.Addr().String())
	require.NoError(t, err)
	b, err = l.Accept()
	require.NoError(t, err)
	t.Cleanup(func() { _, _ = a.Close(), b.Close() })
	return a, b
}

// crossing times one byte from one end to the other.
func crossing(t *testing.T, from, to net.Conn) time.Duration {
	t.Helper()
	start := time.Now()
	_, err := from.Write([]byte{1})
	require.NoError(t, err)
	_, err = to.Read(make([]byte, 1))
	require.NoError(t, err)
	return time.Since(start)
}

func TestConnectionBehavesAsASocket(t *testing.T) {
	nettest.TestConn(t, func() (a, b net.Conn, stop func(), err error) {
		a, b = connect(t, linked(lab.Link{Delay: 50 * time.Microsecond}))
		return a, b, func() { _, _ = a.Close(), b.Close() }, nil
	})
}

func TestEachDirectionHasItsOwnDelay(t *testing.T) {
	wan := linked(lab.Link{Delay: 20 * ms})
	start := time.Now()
	a, b := connect(t, wan)
	if took := time.Since(start); took < 40*ms {
		t.Errorf("dialling took %v, less than a round trip", took)
	}
	wan.SetOneWay("b", "a", lab.Link{Delay: 60 * ms})
	if out, back := crossing(t, a, b), crossing(t, b, a); out < 20*ms || back < 60*ms {
		t.Errorf("took %v out and %v back, want at least 20ms and 60ms", out, back)
	}
}

func TestJitterKeepsAStreamInOrderUpToItsEnd(t *testing.T) {
	a, b := connect(t, linked(lab.Link{Delay: ms, Jitter: 5 * ms, Loss: 1}))
	sent := make([]byte, 200_000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(sent)
	go func() {
		defer a.Close()
		for rest := sent; len(rest) > 0; rest = rest[100:] {
			if _, err := a.Write(rest[:100]); err != nil {
				t.Error(err)
				return
			}
		}
	}()
	got, err := io.ReadAll(b)
	require.NoError(t, err)
	if !bytes.Equal(got, sent) {
		t.Errorf("received %d bytes that differ from the %d sent", len(got), len(sent))
	}
}

func TestCutStallsAConnectionUntilHealed(t *testing.T) {
	wan := linked(lab.Link{Delay: 10 * ms})
	a, b := connect(t, wan)
	wan.CutOneWay("a", "b")
	crossing(t, b, a)

	// A writer fills the window and then waits.
	require.NoError(t, a.SetWriteDeadline(time.Now().Add(200*ms)))
	written, err := a.Write(make([]byte, 16<<20))
	if !errors.Is(err, os.ErrDeadlineExceeded) || written == 0 || written > 9<<20 {
		t.Fatalf("wrote %d bytes into a cut link, with error %v", written, err)
	}
	require.NoError(t, a.Close())
	require.NoError(t, b.SetReadDeadline(time.Now().Add(30*ms)))
	if n, err := b.Read(make([]byte, 1)); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("read %d bytes across a cut, with error %v", n, err)
	}

	require.NoError(t, b.SetReadDeadline(time.Time{}))
	wan.HealOneWay("a", "b")
	received, err := io.Copy(io.Discard, b)
	if err != nil || received != int64(written) {
		t.Errorf("after healing, received %d of %d bytes, with error %v", received, written, err)
	}
}

func TestDialAcrossACutTimesOut(t *testing.T) {
	wan := linked(lab.Link{})
	address := listen(t, wan, "b").Addr().String()
	wan.CutOneWay("b", "a")
	for _, address := range []string{address, strings.Replace(address, "127.0.0.1", "localhost", 1)} {
		ctx, cancel := context.WithTimeout(t.Context(), 30*ms)
		defer cancel()
		if _, err := wan.Network("a").Dial(ctx, address); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("dialling %s gave %v, want a timeout", address, err)
		}
	}
	local, err := wan.Network("b").Dial(t.Context(), address)
	require.NoError(t, err)
	require.NoError(t, local.Close())
}

func TestClosedConnectionSaysSo(t *testing.T) {
	a, _ := connect(t, linked(lab.Link{Delay: ms}))
	require.NoError(t, a.Close())
	_, readErr := a.Read(make([]byte, 1))
	_, writeErr := a.Write([]byte{1})
	for _, err := range []error{readErr, writeErr, a.SetDeadline(time.Now()), a.Close()} {
		if !errors.Is(err, net.ErrClosed) {
			t.Errorf("got %v, want net.ErrClosed", err)
		}
	}
}

func TestGRPCRunsAcrossTheWAN(t *testing.T) {
	wan := linked(lab.Link{Delay: 10 * ms})
	l := listen(t, wan, "b")
	server := grpc.NewServer()
	grpc_health_v1.RegisterHealthServer(server, health.NewServer())
	go func() { _ = server.Serve(l) }()
	defer server.Stop()

	conn, err := grpc.NewClient("passthrough:///"+l.Addr().String(),
		grpc.WithContextDialer(wan.Network("a").Dial), grpc.WithTransportCredentials(insecure.NewCredentials()))
	require.NoError(t, err)
	defer conn.Close()
	for range 3 {
		start := time.Now()
		_, err := grpc_health_v1.NewHealthClient(conn).Check(t.Context(), &grpc_health_v1.HealthCheckRequest{})
		if took := time.Since(start); err != nil || took < 20*ms {
			t.Fatalf("a call took %v, with error %v; want a round trip of 20ms", took, err)
		}
	}
}
