package discovery

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/geopcap/geopcap/dcagent/proxy/internal/message"
	"github.com/geopcap/geopcap/pcap"
)

var (
	self, peer = netip.MustParseAddrPort("10.0.0.1:9042"), netip.MustParseAddrPort("10.0.0.2:9042")
	proxy      = netip.MustParseAddrPort("127.0.0.1:7777")
)

func ip(text string) []byte { return netip.MustParseAddr(text).AsSlice() }

func rows(columns string, cells ...[]byte) message.Rows {
	r := message.Rows{Cells: cells}
	for name := range strings.FieldsSeq(columns) {
		kind := map[string]message.Type{"host_id": message.UUID, "peer": message.Inet, "renamed": message.Inet}[name]
		r.Columns, r.Width = append(r.Columns, message.Column{Name: name, Type: kind}), r.Width+1
	}
	return r
}

func sampleRing(reached netip.AddrPort) (Ring, bool) {
	const columns = "data_center host_id peer rpc_address"
	return ReadRing(reached, rows(columns, []byte("dc1"), []byte("a"), ip("10.0.0.1"), ip("0.0.0.0")), rows(columns,
		[]byte("dc1"), []byte("b"), ip("192.168.0.2"), ip("10.0.0.2"),
		[]byte("dc2"), []byte("c"), ip("10.1.0.1"), ip("10.1.0.1"),
		nil, nil, ip("10.0.0.3"), nil))
}

func TestRingSkipsIncompleteRows(t *testing.T) {
	if ring, ok := sampleRing(self); !ok || len(ring.Peers) != 2 || ring.Peers[0].Address != peer || ring.Peers[1].Datacenter != "dc2" {
		t.Errorf("got %+v, %v", ring, ok)
	}
}

func TestRingBehindABalancerIsNotUsed(t *testing.T) {
	if ring, ok := sampleRing(netip.MustParseAddrPort("10.9.9.9:9042")); !ok || ring.Direct || ring.PeerDatacenters() != nil {
		t.Errorf("got %+v", ring)
	}
}

func TestPeersAreKnownByAnyOfTheirNames(t *testing.T) {
	ring, _ := sampleRing(self)
	view := &View{ring, map[netip.AddrPort]netip.AddrPort{peer: proxy}}
	for name, test := range map[string]struct {
		rows message.Rows
		want []string
	}{
		"gossip address": {rows("peer", ip("10.1.0.1"), ip("192.168.0.2"), nil), []string{"\x7f\x00\x00\x01"}},
		"CQL address":    {rows("renamed", ip("10.0.0.2"), ip("10.0.0.3")), []string{"\x7f\x00\x00\x01"}},
		"host id":        {rows("host_id", []byte("c"), []byte("b")), []string{string(idOf(proxy))}},
		"no name":        {rows("schema_version", []byte("1"), []byte("2")), []string{"1", "2"}},
		"JSON":           {rows("[json]", []byte(`{"peer": "192.168.0.2"}`)), nil},
	} {
		got, err := Rewrite(pcap.Table{Keyspace: "system", Name: "peers"}, test.rows, nil, Client{Proxy: proxy, View: view})
		if err != nil || len(got.Cells) != len(test.want) {
			t.Fatalf("%s: got %q, %v; want %q", name, got.Cells, err, test.want)
		}
		for i, want := range test.want {
			if string(got.Cells[i]) != want {
				t.Errorf("%s: got %q, want %q", name, got.Cells, test.want)
			}
		}
	}
}

// ScyllaDB's fork of gocql names its columns, and leaves out key.
func TestGocqlIsToldThePortOfEveryNode(t *testing.T) {
	ring, _ := sampleRing(self)
	client := Client{Proxy: proxy, View: &View{ring, map[netip.AddrPort]netip.AddrPort{peer: proxy}}, Gocql: true}
	for _, table := range []string{"local", "peers"} {
		got, err := Rewrite(pcap.Table{Keyspace: "system", Name: table}, rows("host_id rpc_address tokens", []byte("b"), nil, nil), nil, client)
		if err != nil || len(got.Cells) != 4 || got.Columns[3].Name != "native_port" || string(got.Cells[3]) != "\x00\x00\x1e\x61" {
			t.Errorf("%s: got %+v, %v; want port 7777", table, got, err)
		}
	}
}

func TestLocalAsJSON(t *testing.T) {
	local := rows("[json]", []byte(`{"key": "local", "listen_address": "10.0.0.1", "listen_port": 7000, "rpc_address": "10.0.0.1", "rpc_port": 9042}`))
	const want = `{"key": "local", "listen_address": "127.0.0.1", "listen_port": 7000, "rpc_address": "127.0.0.1", "rpc_port": 7777}`
	if got, err := Rewrite(pcap.Table{Keyspace: "system", Name: "local"}, local, nil, Client{Proxy: proxy}); err != nil || string(got.Cells[0]) != want {
		t.Errorf("got %s, %v", got.Cells, err)
	}
}
