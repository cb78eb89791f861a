package proxy

import (
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/delay"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/frame"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/reissue"
	"github.com/geopcap/geopcap/internal/control/traffic"
)

// Config describes a proxy. Upstreams and Holds are required.
type Config struct {
	// Upstreams are the HOST:PORT of Cassandra nodes in one datacenter. One
	// that turns out to be in another is not used.
	Upstreams []string
	// Datacenter returns the name of that datacenter, or "" while it is unknown. It must
	// not block. Without a name, the first of the upstreams decides.
	Datacenter func() string
	// LocalOnly hides the other datacenters from drivers, which then cannot fail over to them.
	LocalOnly bool
	// MaxRequestBytes is 16 MiB by default, as in Cassandra, and at most 256 MiB.
	MaxRequestBytes int
	Holds           *hold.Table
	// Sampler is for passive and hybrid SLAs. Without one nothing is sampled.
	Sampler Sampler
	// Advertise is the HOST:PORT that drivers are told to dial; a name is resolved
	// once. By default each is told the address on which it reached the proxy.
	Advertise string
	// NodePorts, such as "9100-9131", has a port for each node of the cluster, so
	// that drivers on other hosts route by token. They must reach these ports at the
	// listener's or the advertised IP address. A plain loopback listener on Linux needs none.
	NodePorts string
	// TLS secures connections from clients, and UpstreamTLS those to Cassandra.
	TLS, UpstreamTLS *tls.Config
	// Registerer receives the geopcap_proxy_* metrics.
	Registerer prometheus.Registerer
	// Logger never sees a statement, a value or a password. It defaults to [slog.Default].
	Logger *slog.Logger
}

// Sampler takes samples of the traffic to an agent. It is opaque: an agent puts one in
// the configuration of its own proxy, and other programs leave it nil.
type Sampler interface{ traffic.Sealed }

// limits bound what clients can make the proxy keep.
type limits struct {
	connections  int
	requestBytes int
	// buffered is for large requests while they arrive and are read, on all connections.
	buffered int
	held     delay.Limits
	// replies is the number of writes that have a hold and are not yet answered, on all connections.
	replies  int64
	reissues reissue.Limits
	prepared int
	// greeting is the time from connecting to the first request.
	greeting time.Duration
	// home is how long the main listener waits for its node before it moves to another.
	home  time.Duration
	drain time.Duration
}

func defaultLimits() limits {
	return limits{
		connections:  10_000,
		requestBytes: 16 << 20, // Cassandra's own default
		buffered:     256 << 20,
		held:         delay.Limits{PerQueue: 32 << 20, Total: 256 << 20},
		replies:      250_000,
		reissues:     reissue.Limits{Bytes: 64 << 20, Repairs: 32},
		prepared:     100_000,
		greeting:     30 * time.Second,
		// A move upsets routing, but drivers must outwait this and the search that follows.
		home:  900 * time.Millisecond,
		drain: 10 * time.Second, // the longest max-hold, then Cassandra's read timeout
	}
}

func (c Config) validate() error {
	if c.Holds == nil {
		return errors.New("no table of holds")
	}
	if len(c.Upstreams) == 0 {
		return errors.New("no upstream: want the HOST:PORT of at least one Cassandra node")
	}
	if c.MaxRequestBytes < 0 || c.MaxRequestBytes > frame.MaxBody {
		return fmt.Errorf("largest request: got %d bytes, want at most the protocol's %d", c.MaxRequestBytes, frame.MaxBody)
	}
	for _, address := range c.Upstreams {
		if !isHostPort(address) {
			return fmt.Errorf("upstream: got %q, want HOST:PORT", address)
		}
	}
	return nil
}

// advertised returns the zero value if Advertise is empty.
func (c Config) advertised() (netip.AddrPort, error) {
	if c.Advertise == "" {
		return netip.AddrPort{}, nil
	}
	if !isHostPort(c.Advertise) {
		return netip.AddrPort{}, fmt.Errorf("advertise: got %q, want HOST:PORT", c.Advertise)
	}
	resolved, err := net.ResolveTCPAddr("tcp", c.Advertise)
	if err != nil {
		return netip.AddrPort{}, fmt.Errorf("advertise: %w", err)
	}
	if resolved.IP.IsUnspecified() {
		return netip.AddrPort{}, fmt.Errorf("advertise: got %q, want an address that drivers can dial", c.Advertise)
	}
	return netip.ParseAddrPort(resolved.String())
}

type portRange struct{ first, last uint16 }

func (r portRange) isSet() bool { return r.first > 0 }

func (r portRange) size() int { return int(r.last-r.first) + 1 }

// parsePortRange returns the zero value for empty text.
func parsePortRange(text string) (portRange, error) {
	if text == "" {
		return portRange{}, nil
	}
	from, to, _ := strings.Cut(text, "-")
	first, badFirst := strconv.ParseUint(from, 10, 16)
	last, badLast := strconv.ParseUint(to, 10, 16)
	if badFirst != nil || badLast != nil || first == 0 || last < first {
		return portRange{}, fmt.Errorf("node ports: got %q, want FIRST-LAST, such as 9100-9131", text)
	}
	return portRange{uint16(first), uint16(last)}, nil
}

func isHostPort(address string) bool {
	host, port, err := net.SplitHostPort(address)
	if err != nil || host == "" {
		return false
	}
	number, err := strconv.ParseUint(port, 10, 16)
	return err == nil && number > 0
}
