package pcap_test

import (
	"testing"

	"github.com/geopcap/geopcap/pcap"
)

func TestParseTableReadsRiaksBuckets(t *testing.T) {
	for text, want := range map[string]pcap.Table{
		"default.carts":          {Keyspace: "default", Name: "carts"},
		`default."user-carts"`:   {Keyspace: "default", Name: "user-carts"},
		`"n.5"."shop.eu/carts:"`: {Keyspace: "n.5", Name: "shop.eu/carts:"},
	} {
		if got, err := pcap.ParseTable(text); err != nil || got != want || got.String() != text {
			t.Errorf("%s: got %v, %v; want %v", text, got, err, want)
		}
	}
	for _, text := range []string{"default.user-carts", `default."a,b"`, `default."a b"`, `default."a"b"`, `default."<b>"`} {
		if got, err := pcap.ParseTable(text); err == nil {
			t.Errorf("%q was read as %v", text, got)
		}
	}
}

func TestAWholeKeyspaceOverlapsItsTablesOnly(t *testing.T) {
	on := func(text string) pcap.SLA {
		table, err := pcap.ParseTable(text)
		if err != nil || table.String() != text {
			t.Fatalf("%s: got %v, %v", text, table, err)
		}
		return pcap.SLA{Tables: []pcap.Table{table}}
	}
	for other, want := range map[string]bool{"shop.*": true, "shop.carts": true, `"Shop".*`: false, "shops.carts": false} {
		if on("shop.*").Overlaps(on(other)) != want || on(other).Overlaps(on("shop.*")) != want {
			t.Errorf("shop.* and %s: want overlap: %v", other, want)
		}
	}
	if on("shop.carts").Tables[0].Covers(on("shop.*").Tables[0]) {
		t.Error("one table covers its keyspace")
	}
}
