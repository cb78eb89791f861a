package holdfeed_test

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/internal/daemon/transport"
	"github.com/geopcap/geopcap/internal/dataplane/holdfeed"
	"github.com/geopcap/geopcap/internal/testkit/holdfeedtest"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

const ms = time.Millisecond

var oddTable = pcap.Table{Keyspace: "Shop", Name: "Carts"}

func rule(wait time.Duration) hold.Rule {
	return hold.Rule{SLA: "carts", Tables: []pcap.Table{oddTable}, Reads: pcap.Forwarded, Hold: wait}
}

func startAgent(t *testing.T, address string, security transport.Security, rules ...hold.Rule) holdfeedtest.Agent {
	agent := holdfeedtest.Start(address, security, rules...)
	t.Cleanup(agent.Kill)
	return agent
}

// follow does not wait for the first holds.
func follow(t *testing.T, config holdfeed.Config) *holdfeed.Follower {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	config.Kind, config.Logger = holdfeed.Sidecar, slog.New(slog.DiscardHandler)
	f, err := holdfeed.Follow(ctx, config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(f.Close)
	return f
}

func awaitHold(t *testing.T, f *holdfeed.Follower, want time.Duration, connected bool) {
	t.Helper()
	transporttest.Eventually(t, func() error {
		if got := f.Table().Read(oddTable, hold.All); got != want || f.Connected() != connected {
			return fmt.Errorf("the hold is %v, want %v; connected: %v", got, want, f.Connected())
		}
		return nil
	})
}

func TestAFollowerKeepsItsHoldsWhileTheAgentIsGone(t *testing.T) {
	t.Parallel()
	security := transporttest.Security(t)
	clientTLS, err := security.ClientTLS()
	if err != nil {
		t.Fatal(err)
	}
	agent := startAgent(t, "127.0.0.1:0", security, rule(31_234_567))
	config := holdfeed.Config{Agent: agent.Addr, TLS: clientTLS, DataDir: t.TempDir()}
	f := follow(t, config)
	awaitHold(t, f, 31_234_567, true)

	split := rule(90 * ms)
	split.Short, split.ShortShare = 10*ms, 0.5
	agent.Publish("geopcap", []hold.Rule{split})
	awaitHold(t, f, 10*ms, true)
	awaitHold(t, f, 90*ms, true)
	agent.Publish("geopcap", []hold.Rule{rule(40 * ms)})
	awaitHold(t, f, 40*ms, true)

	agent.Kill()
	awaitHold(t, f, 40*ms, false)
	f.Close()
	restarted := follow(t, config)
	awaitHold(t, restarted, 40*ms, false)
	if err := restarted.Ready(); err != nil {
		t.Error(err)
	}

	if err := os.WriteFile(filepath.Join(config.DataDir, "holds.json"), []byte(`{"rules": [{"hold_ms": -1}]}`), 0o600); err != nil {
		t.Fatal(err)
	}
	blank := follow(t, config)
	transporttest.WantError(t, blank.Ready(), "no read is held")

	startAgent(t, agent.Addr, security, rule(50*ms))
	awaitHold(t, restarted, 50*ms, true)
	awaitHold(t, blank, 50*ms, true)
}

func TestTheLastReadsOfAFollowerCount(t *testing.T) {
	t.Parallel()
	idle := hold.Rule{SLA: "idle", Tables: []pcap.Table{{Keyspace: "shop", Name: "users"}}}
	agent := startAgent(t, "127.0.0.1:0", transport.Security{}, rule(ms), idle)
	agent.NameBuiltIn("10.0.0.1:9043")
	f := follow(t, holdfeed.Config{Agent: agent.Addr})
	awaitHold(t, f, ms, true)
	if proxies := agent.Proxies(); len(proxies) != 2 || proxies[0].GetKind() != "built-in" || proxies[1].GetKind() != "sidecar" {
		t.Errorf("the proxies are %v", proxies)
	}
	f.Close()
	transporttest.Eventually(t, func() error {
		if proxies := agent.Proxies(); len(proxies) != 1 || !agent.Enforced("carts") || agent.Enforced("idle") {
			return fmt.Errorf("the proxies are %v; enforced: %v and %v", proxies, agent.Enforced("carts"), agent.Enforced("idle"))
		}
		return nil
	})
}

func TestBadAndSurplusFollowersAreRefused(t *testing.T) {
	t.Parallel()
	agent := startAgent(t, "127.0.0.1:0", transport.Security{})
	var client geopcapv1.HoldServiceClient
	join := func(proxy *geopcapv1.ProxyStatus) error {
		stream, err := client.Follow(t.Context())
		if err == nil {
			_ = stream.Send(&geopcapv1.FollowRequest{Proxy: proxy})
			_, err = stream.Recv()
		}
		return err
	}
	good := &geopcapv1.ProxyStatus{Name: "web", Kind: "sidecar"}
	for i := range 999 {
		// A connection has room for only so many streams.
		if i%100 == 0 {
			conn, err := transport.DialGRPC(nil, agent.Addr, nil)
			if err != nil {
				t.Fatal(err)
			}
			t.Cleanup(func() { _ = conn.Close() })
			client = geopcapv1.NewHoldServiceClient(conn)
		}
		if err := join(good); err != nil {
			t.Fatalf("follower %d: %v", i, err)
		}
	}
	transporttest.WantError(t, join(good), "999 proxies", "the limit")
	transporttest.WantError(t, join(&geopcapv1.ProxyStatus{Name: "web\n", Kind: "sidecar"}), "proxy name")
	transporttest.WantError(t, join(&geopcapv1.ProxyStatus{Name: "web", Kind: "sidecar", HeldReads: 2, CoveredReads: 1}), "held 2 of 1")
}
