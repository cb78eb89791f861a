package proxy

import (
	"bytes"
	"context"
	"net"
	"strconv"
	"sync"
	"testing"

	"github.com/gocql/gocql"
)

func TestDriversSeeOnlyTheProxy(t *testing.T) {
	r, _ := start(t, forever, setup{})
	_, port, _ := net.SplitHostPort(r.address)
	config := r.driver()
	config.Keyspace, config.Compressor = "system", gocql.SnappyCompressor{}
	session := connect(t, config)

	// gocql prepares these, and asks for rows without their columns.
	for _, name := range []string{"system.peers", "system.peers_v2", "peers"} {
		if rows, err := session.Query("SELECT * FROM " + name).Iter().SliceMap(); len(rows) != 0 || err != nil {
			t.Errorf("%s: got %v, %v", name, rows, err)
		}
	}
	local := map[string]any{}
	if err := session.Query("SELECT * FROM local").MapScan(local); err != nil {
		t.Fatal(err)
	}
	if strconv.Itoa(local["rpc_port"].(int)) != port || local["data_center"] != "dc1" {
		t.Errorf("the proxy is on port %s, but system.local says %v", port, local)
	}
}

// translator takes every dial to the proxy, as NAT would, and records where it was aimed.
type translator struct {
	proxy string
	aimed sync.Map
}

func (d *translator) DialContext(ctx context.Context, network, address string) (net.Conn, error) {
	d.aimed.Store(address, true)
	return new(net.Dialer).DialContext(ctx, network, d.proxy)
}

func TestDriverDialsTheAdvertisedPort(t *testing.T) {
	r, n := start(t, 0, setup{Config: Config{Advertise: "127.0.0.9:7777"}})
	config, nat := r.driver(), &translator{proxy: r.address}
	config.Dialer = nat
	connect(t, config)

	// gocql believes system.local only once it has lost its control connection.
	n.each(func(c *nodeConn) { _ = c.Close() })
	eventually(t, "the driver dials the advertised address", func() bool {
		if _, around := nat.aimed.Load("127.0.0.9:9042"); around {
			t.Fatal("the driver fell back on its default port")
		}
		_, found := nat.aimed.Load("127.0.0.9:7777")
		return found
	})
}

// wildcard looks like a listener on every interface, and stays on loopback.
type wildcard struct{ net.Listener }

func (w wildcard) Addr() net.Addr {
	return &net.TCPAddr{IP: net.IPv6unspecified, Port: w.Listener.Addr().(*net.TCPAddr).Port}
}

func TestAddressTold(t *testing.T) {
	for name, test := range map[string]struct {
		setup setup
		want  []byte
	}{
		"wildcard":  {setup{listener: wildcard{listen(t)}}, long("\x7f\x00\x00\x01")},
		"advertise": {setup{Config: Config{Advertise: "127.0.0.9:7777"}}, join(long("\x7f\x00\x00\x09"), long(string(integer(7777))))},
		"IPv6":      {setup{Config: Config{Advertise: "[::1]:7777"}}, long(string(net.IPv6loopback))},
	} {
		r, _ := start(t, 0, test.setup)
		request := query(1, "SELECT * FROM system.local")
		request.flags = flagTracing
		body := r.dial().call(request).body
		if !bytes.Contains(body, test.want) || !bytes.HasPrefix(body, join([]byte("a 16-byte tracer"), short(1), str("a warning"))) {
			t.Errorf("%s: got %q, want the trace, the warning and %q", name, body, test.want)
		}
	}
}

func TestEveryNodeLooksTheSameAtTheMainListener(t *testing.T) {
	a, b := new(node).start(t), new(node).start(t)
	r := startProxy(t, setup{}, a.address(), b.address())
	local := query(1, "SELECT * FROM system.local")
	first, second := r.dial().call(local), r.dial().call(local)
	if len(a.ran("* FROM system.local")) != 1 || len(b.ran("* FROM system.local")) != 1 || !bytes.Equal(first.body, second.body) {
		t.Errorf("want one answer from each node, and both alike; got\n%q\n%q", first.body, second.body)
	}
}

func TestOnlySchemaEventsPassWhereNoPeerIsShown(t *testing.T) {
	r, n := start(t, 0, setup{})
	c := r.dial()
	c.compress("lz4")
	address := join([]byte{4, 127, 0, 0, 2}, integer(9042))
	schemaChange := join(str("SCHEMA_CHANGE"), str("CREATED"), str("KEYSPACE"), str("shop"))
	n.each(func(conn *nodeConn) {
		for _, event := range [][]byte{
			join(str("TOPOLOGY_CHANGE"), str("NEW_NODE"), address), join(str("STATUS_CHANGE"), str("UP"), address), schemaChange,
		} {
			conn.send(packet{0x84, 0, -1, opEvent, event})
		}
	})
	if got, err := (lz4Compressor{}).Decode(c.expect(-1, opEvent).body); err != nil || !bytes.Equal(got, schemaChange) {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestOptionsOfferOnlyWhatWorks(t *testing.T) {
	r, _ := start(t, 0, setup{})
	c := r.dial()
	c.send(packet{4, 0, 1, opOptions, nil})
	want := join(short(2), str("COMPRESSION"), short(2), str("lz4"), str("snappy"),
		str("PROTOCOL_VERSIONS"), short(3), str("3/v3"), str("4/v4"), str("5/v5"))
	if got := c.expect(1, opSupported).body; !bytes.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestRowsThatCannotBeEditedAreWithheld(t *testing.T) {
	r, _ := start(t, 0, setup{})
	c := r.dial()
	const skipMetadata = 0x02
	c.send(packet{4, 0, 1, opQuery, join(long("SELECT * FROM system.peers"), short(levelOne), []byte{skipMetadata})})
	c.expectError(1, codeServer, "without their columns")
}
