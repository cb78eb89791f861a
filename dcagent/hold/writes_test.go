package hold_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/pcap"
)

func named(keyspace, name string) pcap.Table { return pcap.Table{Keyspace: keyspace, Name: name} }

func TestAWholeKeyspaceCoversItsTablesOnBothSides(t *testing.T) {
	table := hold.NewTable()
	table.Set("geopcap", []hold.Rule{
		{SLA: "all", Hold: 1, WriteHold: 10},
		{SLA: "shop", Tables: []pcap.Table{named("shop", "carts"), named("shop", "*")}, Hold: 2, WriteHold: 30},
		{SLA: "carts", Tables: []pcap.Table{named("shop", "carts")}, Hold: 3, WriteHold: 20},
	})
	for name, want := range map[pcap.Table][2]time.Duration{
		named("shop", "carts"): {3, 30}, named("shop", "orders"): {2, 30}, named("shops", "carts"): {1, 10},
		named("geopcap", "probes"): {}, named("system", "local"): {},
	} {
		require.Equal(t, want, [2]time.Duration{table.Read(name, hold.One), table.Write(hold.One, 1, name)}, name)
	}
	for sla, want := range map[string]uint64{"all": 3, "shop": 2, "carts": 1} {
		require.Equal(t, hold.Usage{Reads: want, Writes: want, WriteSizes: [hold.SizeClasses]uint64{want}}, table.Usage()[sla], sla)
	}
}

func TestWritesAreCountedOnceAndBySize(t *testing.T) {
	table := hold.NewTable()
	rules := []hold.Rule{
		{SLA: "both", Tables: []pcap.Table{named("a", "x"), named("a", "y")}, WriteHold: 1},
		{SLA: "y", Tables: []pcap.Table{named("a", "y")}, WriteHold: 2},
	}
	for _, bytes := range []int{0, 1024, 1025, 2048, 2049, 16 << 20, 16<<20 + 1, 1 << 30} {
		table.Set("", rules)
		require.EqualValues(t, 2, table.Write(hold.Any, bytes, named("a", "x"), named("b", "z"), named("a", "y"), named("a", "x")))
	}
	require.Zero(t, table.Write(hold.EachQuorum, 1, named("a", "x"))+table.Write(hold.All, 1, named("a", "x")))
	want := hold.Usage{Writes: 8, WriteSizes: [hold.SizeClasses]uint64{0: 2, 1: 2, 2: 1, 14: 1, 15: 2}}
	require.Equal(t, map[string]hold.Usage{"both": want, "y": want}, table.Usage())
	covered, held := table.WriteTotals()
	require.Equal(t, [2]uint64{8, 8}, [2]uint64{covered, held})
	require.Zero(t, testing.AllocsPerRun(10, func() { table.Write(hold.One, 1, named("a", "x"), named("a", "y")) }))
}
