package gocqlhold_test

import (
	"context"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/gocql/gocql"
	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/gocqlhold"
	"github.com/geopcap/geopcap/internal/daemon/transport"
	"github.com/geopcap/geopcap/internal/testkit/holdfeedtest"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
	"github.com/geopcap/geopcap/pcap"
)

var carts = pcap.Table{Keyspace: "shop", Name: "carts"}

func startAgent(wait time.Duration) holdfeedtest.Agent {
	return holdfeedtest.Start("127.0.0.1:0", transport.Security{}, hold.Rule{SLA: "carts", Tables: []pcap.Table{carts}, Hold: wait})
}

func TestReadsAreNeverEarlyAndAreCounted(t *testing.T) {
	realtest.Slow(t)
	const wait, reads = 15 * time.Millisecond, 500
	agent := startAgent(wait)
	defer agent.Kill()
	holder, err := gocqlhold.Follow(t.Context(), gocqlhold.Config{Agent: agent.Addr, Name: "web1"})
	if err != nil {
		t.Fatal(err)
	}
	defer holder.Close()
	query := new(gocql.Query).Consistency(gocql.LocalQuorum)
	read := func() {
		began := time.Now()
		if err := holder.Wait(query, carts); err != nil || time.Since(began) < wait {
			t.Errorf("a read was released after %v, with the error %v", time.Since(began), err)
		}
	}
	// More at once than there are precise timers.
	var readers sync.WaitGroup
	for range reads {
		readers.Go(read)
	}
	readers.Wait()
	transporttest.Eventually(t, func() error {
		if p := agent.Proxies(); len(p) != 1 || p[0].GetName() != "web1" || p[0].GetKind() != "in-process" || p[0].GetHeldReads() != reads || !agent.Enforced("carts") {
			return fmt.Errorf("the agent knows of %v", p)
		}
		return nil
	})
	transporttest.WantError(t, holder.Wait(query, pcap.Table{Name: "carts"}), `keyspace ""`)

	for range reads {
		readers.Go(read)
	}
	holder.Close()
	readers.Wait()
	read()
}

func TestABadAddressIsRefused(t *testing.T) {
	_, err := gocqlhold.Follow(t.Context(), gocqlhold.Config{Agent: "nowhere"})
	transporttest.WantError(t, err, "gocqlhold: agent:", "nowhere")
}

func TestWritesWaitAfterTheirReply(t *testing.T) {
	const wait = 20 * time.Millisecond
	orders := pcap.Table{Keyspace: "shop", Name: "orders"}
	agent := holdfeedtest.Start("127.0.0.1:0", transport.Security{},
		hold.Rule{SLA: "carts", Tables: []pcap.Table{carts}, WriteHold: wait}, hold.Rule{SLA: "orders", Tables: []pcap.Table{orders}, WriteHold: 5 * time.Second})
	defer agent.Kill()
	holder, err := gocqlhold.Follow(t.Context(), gocqlhold.Config{Agent: agent.Addr})
	require.NoError(t, err)
	defer holder.Close()
	require.Eventually(t, func() bool { return len(agent.Proxies()) == 1 }, 20*time.Second, time.Millisecond)

	began := time.Now()
	require.NoError(t, holder.AfterWrite(new(gocql.Query).Consistency(gocql.LocalOne), carts))
	require.GreaterOrEqual(t, time.Since(began), wait)

	ended, cancel := context.WithCancel(t.Context())
	cancel()
	require.NoError(t, holder.AfterWrite(new(gocql.Query).Consistency(gocql.EachQuorum).WithContext(ended), orders))
	err = holder.AfterBatch((&gocql.Batch{Cons: gocql.One}).WithContext(ended), pcap.Table{Keyspace: "other", Name: "a"}, orders)
	require.ErrorIs(t, err, gocqlhold.ErrCutShort)
	require.ErrorIs(t, err, context.Canceled)
}
