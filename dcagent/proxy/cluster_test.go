package proxy

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"net"
	"net/netip"
	"runtime"
	"slices"
	"strconv"
	"sync"
	"testing"
)

// cluster is nodes that list each other as peers, each on an address of its own.
type cluster struct {
	t      *testing.T
	legacy bool

	mu      sync.Mutex
	members []*node
	joined  int
	port    uint16
}

func needLoopbackAddresses(t *testing.T) {
	t.Helper()
	if runtime.GOOS != "linux" {
		t.Skip("only Linux answers on every loopback address")
	}
}

func newCluster(t *testing.T, legacy bool, datacenters ...string) (*cluster, []*node) {
	needLoopbackAddresses(t)
	c := &cluster{t: t, legacy: legacy}
	for _, datacenter := range datacenters {
		c.join(datacenter)
	}
	return c, slices.Clone(c.members)
}

func (c *cluster) join(datacenter string) *node {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.joined++
	n := &node{cluster: c, datacenter: datacenter, legacy: c.legacy, bind: fmt.Sprintf("127.0.9.%d:%d", c.joined, c.port)}
	c.members = append(c.members, n.start(c.t))
	if c.legacy {
		c.port = netip.MustParseAddrPort(n.address()).Port()
	}
	return n
}

func (c *cluster) remove(n *node) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.members = slices.DeleteFunc(c.members, func(member *node) bool { return member == n })
}

func (c *cluster) rowsFor(asked *node, table string) (rows [][]cell) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, n := range c.members {
		if n != asked {
			rows = append(rows, n.describe(table))
		}
	}
	return rows
}

// describe returns the node's row in system.local, or in one of its peers' tables.
func (n *node) describe(table string) []cell {
	self := n.listener.Addr().(*net.TCPAddr)
	id, ip, port := sha256.Sum256([]byte(n.address())), string(self.IP.To4()), string(integer(self.Port))
	row := []cell{
		{"data_center", short(typeText), cmp.Or(n.datacenter, "dc1")},
		{"rack", short(typeText), "rack1"},
		{"release_version", short(typeText), "5.0.9"},
		{"host_id", short(typeUUID), string(id[:16])},
		{"rpc_address", short(typeInet), ip},
		{"tokens", join(short(typeSet), short(typeText)), string(join(integer(1), long(strconv.Itoa(int(self.IP.To4()[3])))))},
	}
	switch table {
	case "local":
		return append(row, cell{"key", short(typeText), "local"}, cell{"broadcast_address", short(typeInet), ip},
			cell{"rpc_port", short(typeInt), port}, cell{"partitioner", short(typeText), "org.apache.cassandra.dht.Murmur3Partitioner"})
	case "peers_v2":
		return append(row, cell{"peer", short(typeInet), ip}, cell{"native_port", short(typeInt), port})
	default:
		return append(row, cell{"peer", short(typeInet), ip})
	}
}

func nodeEvent(kind, change, address string) []byte {
	node := netip.MustParseAddrPort(address)
	return join(str(kind), str(change), []byte{4}, node.Addr().AsSlice(), integer(int(node.Port())))
}

// announce sends an event to the connections that asked for events.
func (n *node) announce(event []byte) {
	n.each(func(c *nodeConn) {
		c.mu.Lock()
		registered := c.registered
		c.mu.Unlock()
		if registered {
			c.send(packet{0x84, 0, -1, opEvent, event})
		}
	})
}

// peers returns the address in each row of a table, by the node's token. The port
// is 9042 where the row has none.
func (c client) peers(table string) map[string]string {
	c.t.Helper()
	f := fields(c.call(query(1, "SELECT * FROM system."+table)).body)
	f.take(8)
	columns := make([]string, f.integer())
	_, _ = f.str(), f.str()
	for i := range columns {
		if columns[i] = f.str(); f.short() == typeSet {
			f.short()
		}
	}
	peers := map[string]string{}
	for range f.integer() {
		row := map[string]fields{"native_port": integer(9042)}
		for _, name := range columns {
			row[name] = fields(f.long())
		}
		port := row["native_port"]
		peers[string(row["tokens"][8:])] = fmt.Sprintf("%s:%d", net.IP(row["rpc_address"]), port.integer())
	}
	return peers
}
