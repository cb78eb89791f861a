package holdfeed_test

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/internal/daemon/transport"
	"github.com/geopcap/geopcap/internal/dataplane/holdfeed"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

const patience = 20 * time.Second

func writeRule() []hold.Rule {
	return []hold.Rule{{SLA: "shop", Tables: []pcap.Table{oddTable.WholeKeyspace()}, HoldOn: pcap.OnWrites, WriteHold: 40 * ms}}
}

func TestAWriteHoldReachesAFollowerAndItsDiskAndItsCountsComeBack(t *testing.T) {
	t.Parallel()
	agent := startAgent(t, "127.0.0.1:0", transport.Security{}, writeRule()...)
	config := holdfeed.Config{Agent: agent.Addr, DataDir: t.TempDir()}
	f := follow(t, config)
	require.Eventually(t, f.Connected, patience, ms)

	agent.Table().Read(oddTable, hold.One)
	agent.Publish("geopcap", writeRule())
	require.False(t, agent.Enforced("shop"), "reads are not the side that waits")
	f.Table().Read(oddTable, hold.One)
	require.Equal(t, 40*ms, f.Table().Write(hold.One, 3000, oddTable))
	require.Zero(t, f.Table().Write(hold.One, 3000, pcap.Table{Keyspace: "other", Name: "Carts"}))
	f.Close()
	require.EventuallyWithT(t, func(t *assert.CollectT) {
		assert.Equal(t, holdfeed.Usage{Reads: 2, Writes: 1, WriteSizes: [hold.SizeClasses]uint64{2: 1}}, agent.Usage("shop"))
	}, patience, ms)
	require.True(t, agent.Enforced("shop"))

	config.Agent = stoppedAgent(t)
	require.Equal(t, 40*ms, follow(t, config).Table().Write(hold.One, 1, oddTable))
}

func TestAFollowerThatCannotHoldWritesIsNamedAndStillServed(t *testing.T) {
	t.Parallel()
	agent := startAgent(t, "127.0.0.1:0", transport.Security{}, writeRule()...)
	agent.Table().Write(hold.One, 1, oddTable)
	agent.Publish("geopcap", writeRule())
	require.True(t, agent.Enforced("shop"))

	conn, err := transport.DialGRPC(nil, agent.Addr, nil)
	require.NoError(t, err)
	defer conn.Close()
	ctx, leave := context.WithCancel(t.Context())
	defer leave()
	stream, err := geopcapv1.NewHoldServiceClient(conn).Follow(ctx)
	require.NoError(t, err)
	require.NoError(t, stream.Send(&geopcapv1.FollowRequest{Proxy: &geopcapv1.ProxyStatus{Name: "old", Kind: "sidecar"}}))
	holds, err := stream.Recv()
	require.NoError(t, err)
	require.Empty(t, holds.GetRules()[0].GetTables(), "it would refuse a KEYSPACE.*, and every other rule with it")
	require.Equal(t, []string{"old"}, agent.CannotHoldWrites())
	require.False(t, agent.Enforced("shop"))

	require.NoError(t, stream.Send(&geopcapv1.FollowRequest{
		Proxy: &geopcapv1.ProxyStatus{Name: "old", Kind: "sidecar", CoveredReads: 7}, ActiveSlas: []string{"shop"},
	}))
	require.Eventually(t, func() bool { return agent.Usage("shop").Reads == 7 }, patience, ms)
	leave()
	require.Eventually(t, func() bool { return agent.Enforced("shop") }, patience, ms)
}

func TestAnSLAThatMovesToOtherTablesIsNotEnforcedByTheOldOnes(t *testing.T) {
	hub, orders := holdfeed.NewHub(), pcap.Table{Keyspace: "other", Name: "orders"}
	enforcedOn := func(tables ...pcap.Table) bool {
		hub.Publish("geopcap", []hold.Rule{{SLA: "shop", Tables: tables}})
		return hub.Enforced("shop")
	}
	require.False(t, enforcedOn(oddTable))
	hub.Table().Read(oddTable, hold.One)
	require.True(t, enforcedOn(oddTable))
	require.True(t, enforcedOn(oddTable.WholeKeyspace(), orders))
	require.True(t, enforcedOn())
	require.False(t, enforcedOn(orders))
}
