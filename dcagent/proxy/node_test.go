package proxy

import (
	"cmp"
	"crypto/sha256"
	"crypto/tls"
	"net"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gocql/gocql"
)

// node is a small CQL server. Every table has two pages of one row, which says
// KEYSPACE.TABLE. Its system tables give its true address, as Cassandra's do.
type node struct {
	password string
	tls      *tls.Config

	listener net.Listener
	accepted atomic.Int32

	mu       sync.Mutex
	conns    []*nodeConn
	prepared map[string]arrival
	arrivals []arrival
}

// arrival is a statement as the node ran it.
type arrival struct {
	text, keyspace string
	at             time.Time
}

type nodeConn struct {
	net.Conn
	keyspace string

	mu         sync.Mutex
	compressor gocql.Compressor
}

func listen(t testing.TB) net.Listener {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	return listener
}

func (n *node) start(t testing.TB) *node {
	n.listener, n.prepared = listen(t), map[string]arrival{}
	if n.tls != nil {
		n.listener = tls.NewListener(n.listener, n.tls)
	}
	t.Cleanup(n.stop)
	go func() {
		for {
			conn, err := n.listener.Accept()
			if err != nil {
				return
			}
			n.accepted.Add(1)
			go n.serve(&nodeConn{Conn: conn})
		}
	}()
	return n
}

func (n *node) address() string { return n.listener.Addr().String() }

func (n *node) stop() {
	_ = n.listener.Close()
	n.each(func(c *nodeConn) { _ = c.Close() })
}

func (n *node) each(do func(*nodeConn)) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, c := range n.conns {
		do(c)
	}
}

// ran returns the statements that contain the text, in order.
func (n *node) ran(text string) (found []arrival) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, a := range n.arrivals {
		if strings.Contains(a.text, text) {
			found = append(found, a)
		}
	}
	return found
}

func (c *nodeConn) send(p packet) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.compressor != nil && len(p.body) > 0 {
		p.body, _ = c.compressor.Encode(p.body)
		p.flags |= flagCompressed
	}
	_, _ = c.Write(p.bytes())
}

func (n *node) serve(c *nodeConn) {
	defer c.Close()
	n.mu.Lock()
	n.conns = append(n.conns, c)
	n.mu.Unlock()
	for {
		request, err := readPacket(c)
		if err != nil {
			return
		}
		if request.flags&flagCompressed != 0 {
			request.body, _ = c.compressor.Decode(request.body)
		}
		response := packet{version: 0x80 | request.version, stream: request.stream}
		response.op, response.body = n.respond(c, request)
		if request.flags&flagTracing != 0 {
			response.flags = flagTracing | flagWarnings
			response.body = join([]byte("a 16-byte tracer"), short(1), str("a warning"), response.body)
		}
		c.send(response)
	}
}

func (n *node) respond(c *nodeConn, request packet) (op byte, body []byte) {
	f := fields(request.body)
	if request.flags&flagPayload != 0 {
		for range f.short() {
			_, _ = f.str(), f.long()
		}
	}
	switch request.op {
	case opOptions:
		return opSupported, join(short(3), str("COMPRESSION"), short(2), str("lz4"), str("snappy"),
			str("PROTOCOL_VERSIONS"), short(4), str("3/v3"), str("4/v4"), str("5/v5"), str("6/v6-beta"),
			str("SCYLLA_SHARD_AWARE_PORT"), short(1), str("19042"))
	case opStartup:
		return n.startup(c, f)
	case opAuthResponse:
		if !strings.HasSuffix(f.long(), "\x00"+n.password) {
			return opError, join(integer(codeCredentials), str("wrong password"))
		}
		return opAuthSuccess, integer(-1)
	case opRegister:
		return opReady, nil
	case opPrepare:
		return opResult, n.prepare(request.version, arrival{text: f.long(), keyspace: c.keyspace})
	case opQuery:
		return n.run(c, arrival{text: f.long(), keyspace: c.keyspace}, &f)
	case opExecute:
		id := f.str()
		n.mu.Lock()
		statement, found := n.prepared[id]
		n.mu.Unlock()
		if !found {
			return opError, join(integer(codeUnprepared), str("unknown id"), str(id))
		}
		return n.run(c, statement, &f)
	}
	return opResult, integer(resultVoid)
}

func (n *node) startup(c *nodeConn, f fields) (op byte, body []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for range f.short() {
		if key, value := f.str(), f.str(); key == "COMPRESSION" {
			c.compressor = map[string]gocql.Compressor{"lz4": lz4Compressor{}, "snappy": gocql.SnappyCompressor{}}[value]
		}
	}
	if n.password != "" {
		return opAuthenticate, str("org.apache.cassandra.auth.PasswordAuthenticator")
	}
	return opReady, nil
}

func (n *node) prepare(version byte, statement arrival) []byte {
	sum := sha256.Sum256([]byte(statement.keyspace + statement.text))
	id := string(sum[:16])
	n.mu.Lock()
	n.prepared[id] = statement
	n.mu.Unlock()
	markers := join(integer(0), integer(0))
	if version >= 4 {
		markers = join(markers, integer(0))
	}
	columns := join(integer(4), integer(0))
	if table, found := n.tableOf(statement); found {
		columns = join(integer(1), integer(len(table.row)), table.columns())
	}
	return join(integer(resultPrepared), str(id), markers, columns)
}

func (n *node) run(c *nodeConn, statement arrival, parameters *fields) (op byte, body []byte) {
	statement.at = time.Now()
	n.mu.Lock()
	n.arrivals = append(n.arrivals, statement)
	n.mu.Unlock()

	if keyspace, found := strings.CutPrefix(statement.text, "USE "); found {
		if keyspace == "missing" {
			return opError, join(integer(codeInvalid), str("no such keyspace"))
		}
		c.keyspace = strings.Trim(keyspace, `"`)
		return opResult, join(integer(resultKeyspace), str(c.keyspace))
	}
	table, found := n.tableOf(statement)
	if !found {
		return opResult, integer(resultVoid)
	}
	parameters.short()
	asked := parameters.take(1)[0]
	flags, pagingState, columns := 1, []byte(nil), table.columns()
	if asked&0x02 != 0 {
		flags, columns = 4, nil
	}
	if table.keyspace != "system" && asked&0x0C == 0x04 {
		flags, pagingState = flags|2, long("page two")
	}
	body = join(integer(resultRows), integer(flags), integer(len(table.row)), pagingState, columns, integer(1))
	for _, cell := range table.row {
		body = join(body, long(cell.value))
	}
	return opResult, body
}

type table struct {
	keyspace, name string
	row            []cell
}

type cell struct {
	column string
	kind   []byte
	value  string
}

func (t table) columns() []byte {
	b := join(str(t.keyspace), str(t.name))
	for _, cell := range t.row {
		b = join(b, str(cell.column), cell.kind)
	}
	return b
}

var selectPattern = regexp.MustCompile(`^SELECT .*FROM (?:(\w+)\.)?(\w+)`)

func (n *node) tableOf(statement arrival) (table, bool) {
	match := selectPattern.FindStringSubmatch(statement.text)
	if match == nil {
		return table{}, false
	}
	t := table{keyspace: cmp.Or(match[1], statement.keyspace), name: match[2]}
	if t.keyspace != "system" {
		t.row = []cell{{"v", short(typeText), t.keyspace + "." + t.name}}
		return t, true
	}
	self := n.listener.Addr().(*net.TCPAddr)
	id := sha256.Sum256([]byte(n.address() + t.name))
	t.row = []cell{
		{"data_center", short(typeText), "dc1"},
		{"rack", short(typeText), "rack1"},
		{"release_version", short(typeText), "5.0.9"},
		{"host_id", short(typeUUID), string(id[:16])},
		{"rpc_address", short(typeInet), string(self.IP.To4())},
		{"tokens", join(short(typeSet), short(typeText)), string(join(integer(1), long("0")))},
	}
	if t.name == "local" {
		t.row = append(t.row, cell{"key", short(typeText), "local"},
			cell{"broadcast_address", short(typeInet), string(self.IP.To4())},
			cell{"rpc_port", short(typeInt), string(integer(self.Port))},
			cell{"partitioner", short(typeText), "org.apache.cassandra.dht.Murmur3Partitioner"})
	} else {
		t.row = append(t.row, cell{"peer", short(typeInet), string(self.IP.To4())},
			cell{"native_port", short(typeInt), string(integer(self.Port))})
	}
	return t, true
}
