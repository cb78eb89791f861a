package bench

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"runtime/pprof"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/dcagent/proxy"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/pcap"
)

const (
	// asProxy makes this binary the proxy. Its value is the upstream and the hold.
	asProxy = "GEOPCAP_BENCH_PROXY"
	// profileTo names a file for the proxy's CPU profile.
	profileTo = "GEOPCAP_BENCH_PROFILE"
	// inherited is the descriptor of a contender's listener.
	inherited = 3
)

func TestMain(m *testing.M) {
	upstream, duration, isProxy := strings.Cut(os.Getenv(asProxy), " ")
	if !isProxy {
		os.Exit(m.Run())
	}
	if err := serveProxy(upstream, duration); err != nil {
		log.Fatal(err)
	}
}

// vitals is what only the proxy's process knows of itself.
type vitals struct {
	Allocations         uint64
	Goroutines, Waiting int
	// MedianOvershoot is the upper bound of its bucket, in seconds.
	MedianOvershoot float64
}

// serveProxy answers each line of its input with its vitals, and ends with it.
func serveProxy(upstream, duration string) error {
	d, err := time.ParseDuration(duration)
	if err != nil {
		return err
	}
	holds, registry := hold.NewTable(), prometheus.NewRegistry()
	holds.Set("geopcap", []hold.Rule{{SLA: "carts", Tables: []pcap.Table{{Keyspace: "shop", Name: "carts"}}, Hold: d}})
	p, err := proxy.New(proxy.Config{Upstreams: []string{upstream}, Holds: holds, Sampler: observeIfAsked(), Registerer: registry})
	if err != nil {
		return err
	}
	listener, err := net.FileListener(os.NewFile(inherited, "listener"))
	if err != nil {
		return err
	}
	if file, err := os.Create(os.Getenv(profileTo)); err == nil && pprof.StartCPUProfile(file) == nil { //nolint:gosec // the developer's own path
		defer pprof.StopCPUProfile()
	}
	go func() { log.Fatal(p.Serve(context.Background(), listener)) }()

	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		var memory runtime.MemStats
		runtime.ReadMemStats(&memory)
		v := vitals{Allocations: memory.Mallocs, Goroutines: runtime.NumGoroutine()}
		families, err := registry.Gather()
		if err != nil {
			return err
		}
		for _, family := range families {
			switch metric := family.GetMetric()[0]; family.GetName() {
			case "geopcap_proxy_waiting_reads":
				v.Waiting = int(metric.GetGauge().GetValue())
			case "geopcap_proxy_hold_overshoot_seconds":
				for _, bucket := range slices.Backward(metric.GetHistogram().GetBucket()) {
					if 2*bucket.GetCumulativeCount() >= metric.GetHistogram().GetSampleCount() {
						v.MedianOvershoot = bucket.GetUpperBound()
					}
				}
			}
		}
		if err := json.NewEncoder(os.Stdout).Encode(v); err != nil {
			return err
		}
	}
	return nil
}

// contender is a way to the server. The direct way has no process.
type contender struct {
	b             *testing.B
	name, address string
	pid           int
	ask           io.Writer
	answers       *json.Decoder
}

func requireBench(b *testing.B) {
	if realtest.Need(b); runtime.GOOS != "linux" {
		b.Skip("needs Linux")
	}
}

func listen(b *testing.B) *net.TCPListener {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	require.NoError(b, err)
	b.Cleanup(func() { _ = listener.Close() })
	return listener
}

func launch(b *testing.B, name string, command *exec.Cmd) *contender {
	listener := listen(b)
	file, err := listener.File()
	require.NoError(b, err)
	defer file.Close()
	command.ExtraFiles, command.Stderr = []*os.File{file}, os.Stderr
	require.NoError(b, command.Start())
	b.Cleanup(func() { _ = command.Wait() })
	return &contender{b: b, name: name, address: listener.Addr().String(), pid: command.Process.Pid}
}

func startProxy(b *testing.B, upstream string, hold time.Duration) *contender {
	self, err := os.Executable()
	require.NoError(b, err)
	command := exec.CommandContext(b.Context(), self) //nolint:gosec // this binary
	command.Env = append(os.Environ(), fmt.Sprintf("%s=%s %s", asProxy, upstream, hold))
	in, err := command.StdinPipe()
	require.NoError(b, err)
	out, err := command.StdoutPipe()
	require.NoError(b, err)
	command.Cancel = in.Close
	c := launch(b, "geopcap", command)
	c.ask, c.answers = in, json.NewDecoder(out)
	return c
}

func startHAProxy(b *testing.B, upstream string) *contender {
	program, err := exec.LookPath("haproxy")
	if err != nil {
		if program, err = exec.LookPath("/usr/sbin/haproxy"); err != nil {
			b.Fatal("HAProxy is not installed: apt install haproxy")
		}
	}
	config := filepath.Join(b.TempDir(), "haproxy.cfg")
	require.NoError(b, os.WriteFile(config, fmt.Appendf(nil, `global
  maxconn 100
listen cql
  mode tcp
  timeout connect 5s
  timeout client 10m
  timeout server 10m
  bind fd@%d
  server node %s
`, inherited, upstream), 0o600))
	return launch(b, "haproxy", exec.CommandContext(b.Context(), program, "-db", "-f", config)) //nolint:gosec // found above
}

func (c *contender) vitals() (v vitals) {
	_, err := io.WriteString(c.ask, "\n")
	require.NoError(c.b, err)
	require.NoError(c.b, c.answers.Decode(&v))
	return v
}

// cpu returns the process's time so far, in user and kernel mode.
func (c *contender) cpu() (total time.Duration) {
	if c.pid == 0 {
		return 0
	}
	const tick, userColumn = 10 * time.Millisecond, 11
	content, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", c.pid))
	require.NoError(c.b, err)
	_, columns, _ := strings.Cut(string(content), ") ")
	for _, field := range strings.Fields(columns)[userColumn:][:2] {
		ticks, err := strconv.Atoi(field)
		require.NoError(c.b, err)
		total += time.Duration(ticks) * tick
	}
	return total
}

// status returns a number from the kernel's summary of the process.
func (c *contender) status(key string) float64 {
	content, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", c.pid))
	require.NoError(c.b, err)
	_, rest, _ := strings.Cut(string(content), "\n"+key+":")
	var n float64
	_, err = fmt.Sscan(rest, &n)
	require.NoError(c.b, err)
	return n
}
