package proxy

import (
	"bytes"
	"cmp"
	"crypto/md5" //nolint:gosec // as in Cassandra
	"crypto/tls"
	"io"
	"net"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gocql/gocql"
)

// node is a small CQL server. Every table has two pages of one row, which says
// KEYSPACE.TABLE. Its system tables give its true address, as Cassandra's do.
// It runs a statement with the word "unanswered", and says nothing.
type node struct {
	password string
	tls      *tls.Config
	// cluster has its peers. Without one, it lists itself as a peer.
	cluster    *cluster
	bind       string
	datacenter string
	// legacy has neither system.peers_v2 nor protocol version 5.
	legacy bool

	listener    net.Listener
	accepted    atomic.Int32
	newPassword atomic.Pointer[string]
	// frozen leaves new connections unanswered.
	frozen atomic.Bool
	// shuttingDown refuses every request, as Cassandra does while it finishes the earlier ones.
	shuttingDown atomic.Bool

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
	segments
	keyspace string

	mu         sync.Mutex
	compressor gocql.Compressor
	registered bool
}

func listen(t testing.TB) net.Listener {
	t.Helper()
	return listenAt(t, "127.0.0.1:0")
}

func listenAt(t testing.TB, address string) net.Listener {
	t.Helper()
	listener, err := net.Listen("tcp", address)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	return listener
}

func (n *node) start(t testing.TB) *node {
	n.listener, n.prepared = listenAt(t, cmp.Or(n.bind, "127.0.0.1:0")), map[string]arrival{}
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
			go n.serve(&nodeConn{segments: segments{Conn: conn}})
		}
	}()
	return n
}

func (n *node) address() string { return n.listener.Addr().String() }

func (n *node) demand(password string) { n.newPassword.Store(&password) }

func (n *node) demanded() string { return *cmp.Or(n.newPassword.Load(), &n.password) }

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

func (c *nodeConn) startSegments(last packet) {
	c.mu.Lock()
	defer c.mu.Unlock()
	_, _ = c.Write(last.bytes())
	c.on, c.lz4, c.compressor = true, c.compressor != nil, nil
}

func (n *node) serve(c *nodeConn) {
	defer c.Close()
	n.mu.Lock()
	n.conns = append(n.conns, c)
	n.mu.Unlock()
	if n.frozen.Load() {
		_, _ = io.Copy(io.Discard, c)
	}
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
		if bytes.Contains(request.body, []byte("unanswered")) {
			continue
		}
		if request.version == 5 && n.legacy {
			response = packet{0x84, 0, request.stream, opError, join(integer(codeProtocol), str("Beta version of the protocol used"))}
		}
		if request.flags&flagTracing != 0 {
			response.flags = flagTracing | flagWarnings
			response.body = join([]byte("a 16-byte tracer"), short(1), str("a warning"), response.body)
		}
		if request.version == 5 && request.op == opStartup {
			c.startSegments(response)
		} else {
			c.send(response)
		}
	}
}

func (n *node) respond(c *nodeConn, request packet) (op byte, body []byte) {
	if n.shuttingDown.Load() {
		return opError, join(integer(codeOverloaded), str("Server is shutting down"))
	}
	f := fields(request.body)
	if request.flags&flagPayload != 0 {
		for range f.short() {
			_, _ = f.str(), f.long()
		}
	}
	switch request.op {
	case opOptions:
		return opSupported, join(short(4), str("TABLETS_ROUTING_V1"), short(1), str(""), str("COMPRESSION"), short(2), str("lz4"), str("snappy"),
			str("PROTOCOL_VERSIONS"), short(4), str("3/v3"), str("4/v4"), str("5/v5"), str("6/v6-beta"),
			str("SCYLLA_SHARD_AWARE_PORT"), short(1), str("19042"))
	case opStartup:
		return n.startup(c, f)
	case opAuthResponse:
		if !strings.HasSuffix(f.long(), "\x00"+n.demanded()) {
			return opError, join(integer(codeCredentials), str("wrong password"))
		}
		return opAuthSuccess, integer(-1)
	case opRegister:
		c.mu.Lock()
		defer c.mu.Unlock()
		c.registered = true
		return opReady, nil
	case opPrepare:
		statement := arrival{text: f.long(), keyspace: c.keyspace}
		if request.version == 5 && f.integer() == 1 {
			statement.keyspace = f.str()
		}
		return opResult, n.prepare(request.version, statement)
	case opQuery:
		statement := arrival{text: f.long(), keyspace: c.keyspace}
		if rest := f[2:]; request.version == 5 && rest.integer() == 0x80 {
			statement.keyspace = rest.str()
		}
		return n.run(c, request.version, statement, &f)
	case opExecute:
		id := f.str()
		if request.version == 5 {
			f.str()
		}
		n.mu.Lock()
		statement, found := n.prepared[id]
		n.mu.Unlock()
		if !found {
			return opError, join(integer(codeUnprepared), str("unknown id"), str(id))
		}
		return n.run(c, request.version, statement, &f)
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
	if n.demanded() != "" {
		return opAuthenticate, str("org.apache.cassandra.auth.PasswordAuthenticator")
	}
	return opReady, nil
}

func (n *node) prepare(version byte, statement arrival) []byte {
	sum := md5.Sum([]byte(statement.keyspace + statement.text)) //nolint:gosec // as in Cassandra
	id := string(sum[:16])
	n.mu.Lock()
	n.prepared[id] = statement
	n.mu.Unlock()
	markers := join(integer(0), integer(0))
	if version >= 4 {
		markers = join(markers, integer(0))
	}
	if version == 5 {
		markers = join(str("the result's id"), markers)
	}
	columns := join(integer(4), integer(0))
	if table, found := n.tableOf(statement); found {
		columns = join(integer(1), integer(len(table.row)), table.columns())
	}
	return join(integer(resultPrepared), str(id), markers, columns)
}

func (n *node) run(c *nodeConn, version byte, statement arrival, parameters *fields) (op byte, body []byte) {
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
	if strings.Contains(statement.text, "shop.missing") {
		return opError, join(integer(codeInvalid), str("no such table"))
	}
	// No row exists, as far as conditions go.
	for condition, applied := range map[string]string{"IF NOT EXISTS": "\x01", "IF EXISTS": "\x00"} {
		if strings.HasSuffix(statement.text, condition) {
			return opResult, join(integer(resultRows), integer(4), integer(1), integer(1), long(applied))
		}
	}
	table, found := n.tableOf(statement)
	if !found {
		return opResult, integer(resultVoid)
	}
	if table.name == "peers_v2" && n.legacy {
		return opError, join(integer(codeInvalid), str("unconfigured table peers_v2"))
	}
	parameters.short()
	if version == 5 {
		parameters.take(3)
	}
	asked := parameters.take(1)[0]
	flags, pagingState, columns := 1, []byte(nil), table.columns()
	if asked&0x02 != 0 {
		flags, columns = 4, nil
	}
	if table.keyspace != "system" && asked&0x0C == 0x04 {
		flags, pagingState = flags|2, long("page two")
	}
	rows := [][]cell{table.row}
	if strings.HasPrefix(table.name, "peers") && n.cluster != nil {
		rows = n.cluster.rowsFor(n, table.name)
	}
	body = join(integer(resultRows), integer(flags), integer(len(table.row)), pagingState, columns, integer(len(rows)))
	for _, cell := range slices.Concat(rows...) {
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
	if t.name == "keyspaces" {
		t.row = []cell{{"keyspace_name", short(typeText), "shop"}}
		return t, true
	}
	if t.keyspace != "system" {
		t.row = []cell{{"v", short(typeText), t.keyspace + "." + t.name}}
		return t, true
	}
	t.row = n.describe(t.name)
	return t, true
}
