package netns

import (
	"bytes"
	"context"
	"errors"
	"sync"

	"github.com/geopcap/geopcap/internal/lab"
)

// ErrUnavailable is wrapped by the error of a process that may not make namespaces.
var ErrUnavailable = errors.New("this needs root, network namespaces and a TUN device")

// packetsInFlight bounds each direction. Past it packets are dropped, as by a router.
const packetsInFlight = 4096

// Network is the sites and the router between them.
type Network struct {
	wan     *lab.WAN
	sites   map[string]*Site
	stop    context.CancelFunc
	routing sync.WaitGroup
}

// New makes a site for each datacenter of the WAN, whose delays and cuts then apply to their packets.
func New(wan *lab.WAN) (*Network, error) {
	ctx, stop := context.WithCancel(context.Background())
	n := &Network{wan: wan, sites: map[string]*Site{}, stop: stop}
	for i, name := range wan.Datacenters() {
		var err error
		if n.sites[name], err = openSite(ctx, byte(1+i)); err != nil {
			n.Close()
			return nil, err
		}
	}
	for name := range n.sites {
		n.routing.Go(func() { n.route(ctx, name) })
	}
	return n, nil
}

// Site returns a datacenter's site.
func (n *Network) Site(datacenter string) *Site { return n.sites[datacenter] }

// Close ends the sites. A namespace goes with its last socket and process.
func (n *Network) Close() {
	n.stop()
	for _, site := range n.sites {
		_ = site.tun.Close() // nil in a site that failed to open
	}
	n.routing.Wait()
}

// route carries what one site sends.
func (n *Network) route(ctx context.Context, from string) {
	type path struct {
		to   string
		line *lab.Line[[]byte]
	}
	paths := map[byte]path{}
	for to, site := range n.sites {
		line := lab.NewLine[[]byte](n.wan, lab.Route{From: from, To: to}, packetsInFlight)
		paths[site.number] = path{to, line}
		n.routing.Go(func() {
			_ = line.Run(ctx, func(packet []byte) error { // ends only with ctx
				_, _ = site.tun.Write(packet) // a packet may be lost
				return nil
			})
		})
	}

	// The site's number is the third byte of an IPv4 header's destination.
	const headerBytes, siteOffset = 20, 18
	for packet := make([]byte, 1<<16); ; {
		size, err := n.sites[from].tun.Read(packet)
		if err != nil {
			return
		}
		if size < headerBytes || packet[0]>>4 != 4 {
			continue
		}
		if p, found := paths[packet[siteOffset]]; found && !n.wan.IsCut(from, p.to) {
			p.line.TrySend(bytes.Clone(packet[:size]))
		}
	}
}
