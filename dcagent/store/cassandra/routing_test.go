package cassandra

import (
	"context"
	"encoding/binary"
	"io"
	"net"
	"strings"
	"testing"

	"github.com/geopcap/geopcap/internal/dataplane/cqlnode"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
)

func TestAKeyspaceWithoutLocalReplicasIsAnErrorAndNoPanic(t *testing.T) {
	for replication, refused := range map[string]bool{
		"dc1 1": false, "dc1 3 dc2 3": false,
		"dc2 3": true, "dc1 0 dc2 3": true, "dc1 3/1 dc2 3": true, "dc2 3 dc3 3": true,
	} {
		t.Run(replication, func(t *testing.T) {
			s, err := New(Config{Hosts: []string{startLoneNode(t, strings.Fields(replication))}, Datacenter: "dc1"})
			if err != nil {
				t.Fatal(err)
			}
			session, err := s.driver.connectToDatacenter(t.Context(), s.contacts, "dc1", "geopcap")
			switch {
			case refused:
				transporttest.WantError(t, err, `keyspace "geopcap"`, `replicas in datacenter "dc1"`, "dc2:3")
			case err != nil:
				t.Fatal(err)
			default:
				cqlnode.Close(session)
			}
		})
	}
}

// loneNode is in dc1, and says in protocol v4 just what gocql needs to map a keyspace.
// A real node has a schema that differs from its neighbour's only by chance.
type loneNode struct {
	port int
	// replication has each datacenter, then its factor.
	replication []string
}

func startLoneNode(t *testing.T, replication []string) (address string) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	n := loneNode{listener.Addr().(*net.TCPAddr).Port, replication}
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			context.AfterFunc(t.Context(), func() { _ = conn.Close() })
			go n.serve(conn)
		}
	}()
	return listener.Addr().String()
}

func (n loneNode) serve(conn net.Conn) {
	for header := make([]byte, 9); ; {
		if _, err := io.ReadFull(conn, header); err != nil {
			return
		}
		request := make([]byte, binary.BigEndian.Uint32(header[5:]))
		if _, err := io.ReadFull(conn, request); err != nil {
			return
		}
		opcode, body := n.answer(header[4], string(request))
		_, _ = conn.Write(append([]byte{0x84, 0, header[2], header[3], opcode}, long(body)...))
	}
}

const varchar = "\x00\x0D"

func integer(n int) string { return string(binary.BigEndian.AppendUint32(nil, uint32(n))) }
func str(s string) string  { return integer(len(s))[2:] + s }
func long(s string) string { return integer(len(s)) + s }

// answer takes a statement's text for its id.
func (n loneNode) answer(opcode byte, request string) (byte, string) {
	const startup, ready, options, supported, result, prepare, register = 0x01, 0x02, 0x05, 0x06, 0x08, 0x09, 0x0B
	const rows, setKeyspace, prepared, oneTable = 2, 3, 4, 1
	table, columns := str("system")+str("table"), n.columnsOf(request)
	metadata, row := integer(oneTable)+integer(len(columns))+table, ""
	for _, c := range columns {
		metadata, row = metadata+str(c.name)+c.kind, row+long(c.value)
	}
	switch {
	case opcode == options:
		return supported, str("")
	case opcode == startup, opcode == register:
		return ready, ""
	case opcode == prepare:
		marker := integer(oneTable) + integer(1) + integer(0) + table + str("keyspace_name") + varchar
		return result, integer(prepared) + str(request[4:]) + marker + metadata
	case strings.Contains(request, "USE "):
		return result, integer(setKeyspace) + str("geopcap")
	default:
		return result, integer(rows) + metadata + integer(min(len(columns), 1)) + row
	}
}

type column struct{ name, kind, value string }

func (n loneNode) columnsOf(statement string) []column {
	const boolean, intType, uuid, inet, mapOf, setOf = "\x00\x04", "\x00\x09", "\x00\x0C", "\x00\x10", "\x00\x21", "\x00\x22"
	switch {
	case strings.Contains(statement, "system.local"):
		return []column{
			{"data_center", varchar, "dc1"}, {"rack", varchar, "r1"}, {"release_version", varchar, "5.0.0"},
			{"host_id", uuid, "sixteen bytes ID"}, {"rpc_address", inet, "\x7f\x00\x00\x01"}, {"native_port", intType, integer(n.port)},
			{"partitioner", varchar, "org.apache.cassandra.dht.Murmur3Partitioner"}, {"tokens", setOf + varchar, integer(1) + long("0")},
		}
	case strings.Contains(statement, "system_schema.keyspaces"):
		var entries strings.Builder
		for _, text := range append([]string{"class", "org.apache.cassandra.locator.NetworkTopologyStrategy"}, n.replication...) {
			entries.WriteString(long(text))
		}
		return []column{
			{"durable_writes", boolean, "\x01"},
			{"replication", mapOf + varchar + varchar, integer(1+len(n.replication)/2) + entries.String()},
		}
	default:
		return nil
	}
}
