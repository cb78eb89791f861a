package cassandra

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"net"
	"net/netip"
	"path/filepath"
	"syscall"
)

// layOut gives every node its addresses, token and folder.
func (c *Cluster) layOut() error {
	count := c.config.nodes()
	var ips []netip.Addr
	for i := range count {
		listen := netip.AddrFrom4([4]byte{127, 0, 0, byte(11 + i)})
		broadcast := listen
		switch {
		case count == 1:
			listen = netip.AddrFrom4([4]byte{127, 0, 0, 1})
			broadcast = listen
		case c.config.WAN != nil:
			broadcast = netip.AddrFrom4([4]byte{127, 0, 1, byte(11 + i)})
		}
		datacenter, position := 0, i
		for ; position >= c.config.nodesIn(c.config.Datacenters[datacenter]); datacenter++ {
			position -= c.config.nodesIn(c.config.Datacenters[datacenter])
		}
		// Evenly spaced within a datacenter, and distinct between them.
		token := uint64(position)*(math.MaxUint64/uint64(c.config.nodesIn(c.config.Datacenters[datacenter]))) + uint64(datacenter)
		c.nodes = append(c.nodes, &Node{
			cluster:    c,
			datacenter: c.config.Datacenters[datacenter],
			listen:     listen,
			broadcast:  broadcast,
			token:      int64(token),
			dir:        filepath.Join(c.dir.path, fmt.Sprint("node", i+1)),
		})
		ips = append(ips, listen, broadcast)
	}
	var err error
	c.cqlPort, c.storagePort, err = freePorts(ips)
	return err
}

// freePorts returns two ports that are free on every address. They lie below the
// ephemeral range, where no outgoing connection takes them while a node starts.
func freePorts(ips []netip.Addr) (first, second uint16, err error) {
	for range 100 {
		port := 20000 + 2*rand.N[uint16](6000)
		if err = tryPorts(ips, port, port+1); !errors.Is(err, syscall.EADDRINUSE) {
			return port, port + 1, err
		}
	}
	return 0, 0, fmt.Errorf("find a free port: %w", err)
}

func tryPorts(ips []netip.Addr, ports ...uint16) error {
	for _, ip := range ips {
		for _, port := range ports {
			l, err := net.Listen("tcp", netip.AddrPortFrom(ip, port).String())
			if errors.Is(err, syscall.EADDRNOTAVAIL) {
				list := fmt.Sprint(ips)
				return fmt.Errorf("%w: several nodes need more loopback addresses; on macOS, run: "+
					"for ip in %s; do sudo ifconfig lo0 alias $ip; done", err, list[1:len(list)-1])
			}
			if err != nil {
				return err
			}
			_ = l.Close()
		}
	}
	return nil
}
