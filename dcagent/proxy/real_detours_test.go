package proxy

import (
	"bytes"
	"testing"

	"github.com/gocql/gocql"
	"github.com/google/go-cmp/cmp"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/internal/lab/cassandra"
	"github.com/geopcap/geopcap/internal/testkit/cassandratest"
)

// takeReissues shows that Cassandra answers on the proxy's own streams, in every version and
// compression. Any read that fell back would be held forever.
func takeReissues(t *testing.T, node *cassandra.Node) {
	const text, pages = "SELECT * FROM shop.carts WHERE k = 1", 2
	r, config := before(t, node)
	rule := raiseRule(forever, 0, forever)
	rule.Repair = 1
	r.holds.Set("geopcap", []hold.Rule{rule})
	want, err := cassandratest.Session(t, node).Query(text).Iter().SliceMap()
	if err != nil {
		t.Fatal(err)
	}
	reads := 0
	for version, compressor := range map[int]gocql.Compressor{3: gocql.SnappyCompressor{}, 4: lz4Compressor{}} {
		config.ProtoVersion, config.Compressor = version, compressor
		got, err := connect(t, config).Query(text).Consistency(gocql.LocalOne).PageSize(2).Iter().SliceMap()
		if reads += pages; err != nil || !cmp.Equal(got, want) {
			t.Errorf("version %d: got %v, %v; want %v", version, got, err, want)
		}
	}
	for _, compression := range []string{"", "lz4"} {
		proxied, direct := r.dial().version5(compression, ""), r.dialAt(node.Address()).version5(compression, "")
		for _, request := range []packet{query5(1, text, "shop"), proxied.prepare5(text, "shop")} {
			got, want := proxied.call(request).body, direct.call(request).body
			if reads++; !bytes.Equal(got, want) {
				t.Errorf("version 5, compression %q: got %q, want %q", compression, got, want)
			}
		}
	}
	r.awaitMetric("raised_reads_total", "answered", reads)
	r.awaitMetric("repair_reads_total", "answered", reads)
}
