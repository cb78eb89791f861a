package drivers

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/gocqlhold"
	"github.com/geopcap/geopcap/internal/daemon/transport"
	"github.com/geopcap/geopcap/internal/testkit/holdfeedtest"
	"github.com/geopcap/geopcap/pcap"
)

// holdInProcess leaves the level and the context to the session, as most applications do.
func (b *bench) holdInProcess(t *testing.T) {
	agent := holdfeedtest.Start("127.0.0.1:0", transport.Security{}, hold.Rule{SLA: "everything", Hold: heldFor})
	defer agent.Kill()
	holder, err := gocqlhold.Follow(t.Context(), gocqlhold.Config{Agent: agent.Addr})
	require.NoError(t, err)
	defer holder.Close()

	query, began := b.admin.Query(`SELECT v FROM shop."Carts" WHERE k = ?`, 1), time.Now()
	require.NoError(t, holder.Wait(query, pcap.Table{Keyspace: "shop", Name: "Carts"}))
	waited := time.Since(began)
	var v string
	require.NoError(t, query.Scan(&v))
	if v != "not covered" || waited < heldFor {
		t.Errorf("read %q after a hold of %v", v, waited)
	}
}
