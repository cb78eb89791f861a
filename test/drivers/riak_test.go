package drivers

import (
	"fmt"
	"net"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/dcagent/proxy"
	"github.com/geopcap/geopcap/internal/dataplane/riak"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/testkit/riakserver"
	"github.com/geopcap/geopcap/pcap"
)

// riakStep names a step of testdata/riak/steps.py, with what it prints and how many of its reads are held.
type riakStep struct {
	name, want string
	held       int
}

// The client is real; the server is the lab's stand-in.
func TestRealRiakClient(t *testing.T) {
	realtest.Need(t, "python3")
	python := filepath.Join(realtest.VirtualEnvironment(t, "testdata/riak/requirements.txt"), "python")
	server, err := riakserver.Start(riakserver.Config{Types: []string{"shop"}})
	require.NoError(t, err)
	t.Cleanup(server.Close)
	holds := hold.NewTable()
	holds.Set("geopcap", []hold.Rule{{
		SLA: "carts", Tables: []pcap.Table{{Keyspace: "default", Name: "carts"}, {Keyspace: "shop", Name: "wish-lists"}}, Hold: heldFor,
	}})
	proxied := startRiakProxy(t, holds, server.URLs("dc1"))

	for way, address := range map[string]string{"direct": strings.TrimPrefix(server.URLs("dc1")[0], "http://"), "proxied": proxied} {
		t.Run(way, func(t *testing.T) {
			host, port, _ := net.SplitHostPort(address)
			input, output := start(t, nil, []string{python, "testdata/riak/steps.py", host, port, way})
			run := func(s riakStep) {
				if address != proxied {
					s.held = 0
				}
				_, before := holds.Totals()
				began := time.Now()
				fmt.Fprintln(input, s.name)
				got, err := output.ReadString('\n')
				require.NoError(t, err)
				if got = strings.TrimSpace(got); got != s.want {
					t.Errorf("%s: got %s, want %s", s.name, got, s.want)
				}
				if _, after := holds.Totals(); after-before != uint64(s.held) || time.Since(began) < time.Duration(s.held)*heldFor {
					t.Errorf("%s: held %d times and took %v, want %d times", s.name, after-before, time.Since(began), s.held)
				}
			}
			for _, s := range []riakStep{
				{"ping", "True", 0},
				{"properties", "3", 0},
				{"missing", "False", 1},
				{"store", "True", 0},
				{"fetch", "(True, {'owner': 'alice'})", 1},
				{"update", "[1, 2]", 1},
				{"bytes", "True", 1},
				{"another bucket", "False", 0},
				{"unknown type", "Error getting bucket-type properties.", 0},
				{"conflict", "['drum', 'kite']", 1},
				{"resolve", "['drum']", 2},
				{"delete", "(False, True)", 1},
				{"more than n", "Expected status [200, 300, 404], received 400", 1},
			} {
				run(s)
			}
			server.SetFailing("dc1", 2, true)
			defer server.SetFailing("dc1", 2, false)
			run(riakStep{"all", "Expected status [200, 300, 404], received 503", 1})
			if address == proxied {
				run(riakStep{"protocol buffers", "geopcap: this proxy speaks Riak's HTTP API, not Protocol Buffers: set the client's protocol to HTTP", 0})
			}
		})
	}
}

func startRiakProxy(t *testing.T, holds *hold.Table, upstreams []string) (address string) {
	serve, err := riak.NewProxy(proxy.Config{Upstreams: upstreams, Holds: holds})
	require.NoError(t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	done := make(chan error)
	go func() { done <- serve(t.Context(), listener) }()
	t.Cleanup(func() { require.NoError(t, <-done) })
	return listener.Addr().String()
}
