package standin

import (
	"context"
	"crypto/sha256"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/gocql/gocql"

	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/internal/control/catchup"
	"github.com/geopcap/geopcap/internal/lab/memstore"
)

// node is one datacenter's view of the store.
type node struct {
	cluster    *memstore.Cluster
	datacenter string
	address    netip.AddrPort
	probes     store.Store
}

// row has each cell by its column's name, encoded.
type row map[string]string

// call is the level and the encoded values with which a statement runs.
type call struct {
	level  int
	values []string
}

type action func(context.Context, call) ([]row, error)

type table struct {
	keyspace, name string
	// columns start with the partition key, and are in the order of an INSERT's markers.
	columns     []column
	read, write action
}

type statement struct {
	table            table
	markers, results []column
	run              action
}

// parse knows "INSERT INTO KS.T ..." and "SELECT COLUMNS FROM KS.T ...".
func (n node) parse(text string) (s statement, err error) {
	wanted, rest, isRead := strings.Cut(strings.TrimPrefix(text, "SELECT "), " FROM ")
	if !isRead {
		rest = strings.TrimPrefix(text, "INSERT INTO ")
	}
	name, _, _ := strings.Cut(rest, " ")
	s.table = n.table(strings.ReplaceAll(name, `"`, ""), wanted)
	if s.run = s.table.write; isRead {
		s.run = s.table.read
		s.results = pick(s.table.columns, wanted)
	}
	markers := strings.Count(text, "?")
	if s.run == nil || markers > len(s.table.columns) || (isRead && s.results == nil) {
		return s, fmt.Errorf("the stand-in cannot run %q", text)
	}
	s.markers = s.table.columns[:markers]
	return s, nil
}

// pick returns nil if a column is missing.
func pick(columns []column, names string) (picked []column) {
	if names == "*" {
		return columns
	}
	for name := range strings.SplitSeq(names, ", ") {
		i := slices.IndexFunc(columns, func(c column) bool { return c.name == name })
		if i < 0 {
			return nil
		}
		picked = append(picked, columns[i])
	}
	return picked
}

// table takes any other system table to be empty, and to have the wanted columns.
func (n node) table(qualified, wanted string) (t table) {
	t.keyspace, t.name, _ = strings.Cut(qualified, ".")
	fixed := func(rows ...row) action { return func(context.Context, call) ([]row, error) { return rows, nil } }
	switch {
	case qualified == "system.local":
		t.columns = []column{
			{"data_center", typeText}, {"rack", typeText}, {"release_version", typeText}, {"partitioner", typeText},
			{"host_id", typeUUID}, {"broadcast_address", typeInet}, {"rpc_address", typeInet}, {"tokens", typeTextSet},
			{"cluster_name", typeText},
		}
		t.read = fixed(n.self())
	case qualified == "system_schema.keyspaces":
		replication := output{}.integer(2).value("class").value("NetworkTopologyStrategy").value(n.datacenter).value("1")
		t.columns = []column{{"keyspace_name", typeText}, {"replication", typeTextMap}}
		t.read = fixed(row{"keyspace_name": "geopcap", "replication": string(replication)}, row{"keyspace_name": "shop", "replication": string(replication)})
	case qualified == "system_schema.tables":
		t.columns = []column{{"keyspace_name", typeText}, {"table_name", typeText}, {"read_repair", typeText}, {"gc_grace_seconds", typeInt}}
		tenDays := string(output{}.integer(864_000))
		t.read = fixed(
			row{"keyspace_name": "geopcap", "table_name": "probes", "read_repair": "NONE", "gc_grace_seconds": tenDays},
			row{"keyspace_name": "shop", "table_name": "carts", "gc_grace_seconds": tenDays})
	case qualified == "geopcap.probes":
		t.columns = []column{{"key", typeInt}, {"datacenter", typeText}, {"stamp", typeBigint}, {"[timestamp]", typeBigint}}
		t.read, t.write = n.readProbes, n.writeProbe
	case strings.HasPrefix(t.keyspace, "system"):
		for name := range strings.SplitSeq(wanted, ", ") {
			t.columns = append(t.columns, column{name, typeText})
		}
		t.read = fixed()
	case t.keyspace == "shop":
		t.columns = []column{{"key", typeText}, {"value", typeText}}
		t.read, t.write = n.shop(qualified)
	}
	return t
}

func (n node) self() row {
	id, ip := sha256.Sum256([]byte(n.datacenter)), string(n.address.Addr().AsSlice())
	return row{
		"cluster_name": "stand-in", "data_center": n.datacenter, "rack": "rack1", "release_version": "5.0.0", "partitioner": "Murmur3Partitioner",
		"host_id": string(id[:16]), "broadcast_address": ip, "rpc_address": ip, "tokens": string(output{}.integer(1).value("0")),
	}
}

// probeKey is negative for the keys with which an agent warms up. They are not stored.
func (c call) probeKey() int { return int(int32(number(c.at(0)))) }

func (c call) at(i int) string {
	if i >= len(c.values) {
		return ""
	}
	return c.values[i]
}

func (n node) readProbes(ctx context.Context, c call) (rows []row, err error) {
	if gocql.Consistency(c.level) == gocql.EachQuorum {
		return nil, n.probes.ReachAll(ctx)
	}
	if c.probeKey() < 0 {
		return nil, nil
	}
	var stamps map[string]store.Stamp
	if c.probeKey() >= catchup.FirstKey {
		stamps, err = n.readCanaries(ctx, c)
	} else {
		stamps, err = n.probes.Read(ctx, c.probeKey())
	}
	for datacenter, stamp := range stamps {
		rows = append(rows, row{"datacenter": datacenter, "stamp": string(output{}.bigint(int64(stamp)))})
	}
	return rows, err
}

func (n node) writeProbe(ctx context.Context, c call) ([]row, error) {
	if c.probeKey() < 0 {
		return nil, nil
	}
	return nil, n.probes.Write(ctx, c.probeKey(), stampIn(c))
}

func stampIn(c call) store.Stamp { return store.Stamp(number(c.at(2))) }

func (n node) shop(table string) (read, write action) {
	read = func(ctx context.Context, c call) ([]row, error) {
		value, err := n.cluster.Read(ctx, n.datacenter, table, c.at(0), memstore.Local)
		if value == "" {
			return nil, err
		}
		return []row{{"key": c.at(0), "value": value}}, err
	}
	write = func(ctx context.Context, c call) ([]row, error) {
		return nil, n.cluster.Write(ctx, n.datacenter, table, c.at(0), c.at(1))
	}
	return read, write
}
