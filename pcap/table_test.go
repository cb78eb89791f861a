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
