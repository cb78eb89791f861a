package config_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/internal/daemon/config"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/pcap"
)

func TestAnSLAThatHoldsWritesNeedsOnlyItsShare(t *testing.T) {
	for word, side := range map[string]pcap.HoldOn{"writes": pcap.OnWrites, "cheapest": pcap.OnCheapest} {
		slas, _, err := config.ReadSLAs("-", strings.NewReader("{name: a, stale: 1%, tables: [Shop.*], hold-on: "+word+"}"))
		require.NoError(t, err)
		want := pcap.DefaultSLA()
		want.Name, want.Kind, want.Target, want.HoldOn, want.Metric = "a", pcap.Consistency, 0.01, side, pcap.Visibility
		want.Tables = []pcap.Table{{Keyspace: "shop", Name: "*"}}
		require.Equal(t, []pcap.SLA{want}, slas)

		sent := wire.EncodeSLA(want)
		require.Nil(t, sent.DeadlineMs)
		wire.Guard(sent)
		require.NotContains(t, []string{"", "single", "split"}, sent.GetHold(), "an older federator would accept it, and hold reads")
		received, err := wire.DecodeSLA(sent)
		require.NoError(t, err)
		require.Equal(t, want, received)
	}
}

func TestWhatMakesNoSenseWithHeldWritesIsRefusedWithTheReason(t *testing.T) {
	for keys, want := range map[string]string{
		"late: 1%":                              "late: got a bound on late reads, want stale with hold-on writes: ",
		"stale: 1%, reads: forwarded":           "reads: got forwarded, want local with hold-on writes: ",
		"stale: 1%, rule: quickest":             "rule: got quickest, want all with hold-on writes: ",
		"stale: 1%, hold: split":                "hold: got split, want single with hold-on writes: ",
		"stale: 1%, measure: hybrid":            "measure: got hybrid, want active with hold-on writes: ",
		"stale: 1%, controller: paper-pid":      "controller: got paper-pid, want pid with hold-on writes: ",
		"stale: 1%, controller: multiplicative": "controller: got multiplicative, want pid with hold-on writes: ",
		"stale: 1%, max-level: ALL":             "max-level: got ALL, want none with hold-on writes: ",
		"stale: 1%, metric: freshness":          "metric: got freshness, want visibility with hold-on writes: ",
		"stale: 1%, tables: [system.*]":         "outside the system keyspaces",
		"stale: 1%, tables: ['*.*']":            "or KEYSPACE.*",
		"stale: 1%, tables: [shop.cart*]":       "or KEYSPACE.*",
	} {
		_, _, err := config.ReadSLAs("-", strings.NewReader("{name: a, hold-on: writes, "+keys+"}"))
		require.ErrorContains(t, err, want, keys)
	}
	_, _, err := config.ReadSLAs("-", strings.NewReader("{name: a, hold-on: reads, stale: 1%, fresh-within: 0ms}"))
	require.ErrorContains(t, err, "deadline: got nothing")
}
