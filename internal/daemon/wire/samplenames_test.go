package wire_test

import (
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/geopcap/geopcap/internal/control/traffic"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/pcap"
)

func TestANameThatIsNotUTF8DoesNotCostTheBatch(t *testing.T) {
	latin1 := traffic.Operation{Table: pcap.Table{Keyspace: "caf\xe9", Name: "men\xfc"}}
	if _, err := proto.Marshal(wire.EncodeBatch(0, traffic.Batch{Operations: []traffic.Operation{latin1}})); err != nil {
		t.Error(err)
	}
}
