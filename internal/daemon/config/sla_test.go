package config_test

import (
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/geopcap/geopcap/internal/daemon/config"
	"github.com/geopcap/geopcap/pcap"
)

const carts = "name: carts, stale: 1%, fresh-within: 10ms, deadline: 1s"

func TestEveryFormOfAnSLAFileAgrees(t *testing.T) {
	want := pcap.DefaultSLA()
	want.Name, want.Kind, want.Target = "carts", pcap.Consistency, 0.01
	want.FreshWithin, want.Deadline = 10*time.Millisecond, time.Second
	want.Tables = []pcap.Table{{Keyspace: "Shop", Name: "carts"}, {Keyspace: "a", Name: "b"}}
	const sla = "{" + carts + `, tables: ['"Shop".carts', a.b]}`
	for _, file := range []string{
		"slas: [" + sla + "]",
		"- " + sla,
		sla,
		"slas: []\n---\n" + sla,
		"defaults: &d " + sla + "\nslas: [{<<: *d}]",
		"x-a: &a {deadline_ms: 5, stale: 1%}\n.b: &b {<<: *a, Deadline: 1s}\nslas:\n- <<: [*b, {stale: 9%, name: other, fresh-within: 10ms}]\n  name: carts\n  tables: ['\"Shop\".carts', a.b]",
		"Name: carts\nSTALE: 0.01\nfresh_within: 10 ms\ndeadline: 1000ms\nrule: ALL\ntables: '\"Shop\".carts, A.B'",
		"# Panier d'\xe9t\xe9\r\nname: carts\r\nstale: 1,0 %\r\nFresh within: 0,01 s\r\ndeadline_ms: 1000,0 ms\r\ntables:\r\n\t- '\"Shop\".carts'\r\n\t- a.b",
		"{\n\t" + `"slas": [{"name": "carts", "stale": 1e-2, "fresh_within_ms": 10, "deadline_ms": 1e3, "revision": 7,
			"datacenters": [], "tables": ["\"Shop\".carts", "a.b"]}]}`,
	} {
		got, _, err := config.ReadSLAs("-", strings.NewReader(file))
		if diff := cmp.Diff([]pcap.SLA{want}, got); err != nil || diff != "" {
			t.Errorf("%s: %v %s", file, err, diff)
		}
	}
}

func TestABadSLAFileIsRefusedWithItsLine(t *testing.T) {
	for file, want := range map[string]string{
		"- &a {<<: *a}":                   "line 1: << wants an earlier mapping",
		"- {<<: 5}":                       "<< wants an earlier mapping",
		"defaults: {stale: 1%}\nslas: []": `unknown key "defaults"`,
		"- &a {" + carts + "}\n- {<<: [" + strings.Repeat("*a,", 99) + "]}": "over 256 keys",
		"# nothing":                            "is empty",
		"sla: []":                              `the nearest known one is "slas"`,
		"slas: {" + carts + "}":                "want a list of SLAs",
		"slas: &a [*a]":                        `want lines of "key: value"`,
		"- {" + carts + "}\n- {" + carts + "}": `line 2: a second SLA is named "carts"`,
		"slas:\n- name: a\n  stale: 5":         `standard input: line 3: stale: got "5", want a fraction such as 1% or 0.01: did you mean 5%?`,
		"slas:\n- name: a\n  stale: 5%":        `line 2: SLA "a": fresh-within: got nothing`,
		"{" + carts + ", table: a.b}":          `the nearest known one is "tables"`,
		"{" + carts + ", tables: }":            "tables has no value",
		"{" + carts + `, tables: ""}`:          "want no blank entry",
		"{" + carts + ", deadline_ms: 5}":      "not both",
		"{" + carts + ", window_ms: 1m}":       "want a number of milliseconds",
		"{" + carts + ", max-hold: 1m}":        "max-hold: got 1m0s, want 0s to 5s",
		"{" + carts + ", rule: any}":           `rule: got "any", want one of all, quickest`,
	} {
		_, _, err := config.ReadSLAs("-", strings.NewReader(file))
		wantError(t, file, err, want)
	}
}

func TestAnEmptyListIsWarnedOfUnlessTheAPIWroteIt(t *testing.T) {
	for keys, want := range map[string]string{
		"tables: []":              `line 1: SLA "carts" has an empty list of tables, so it covers every table`,
		"datacenters: []":         "covers every datacenter",
		"tables: [], revision: 3": "",
		"tables: [a.b]":           "",
	} {
		slas, warnings, err := config.ReadSLAs("-", strings.NewReader("{"+carts+", "+keys+"}"))
		if got := strings.Join(warnings, "\n"); err != nil || len(slas) != 1 || !strings.Contains(got, want) || (got == "") != (want == "") {
			t.Errorf("%s: got %q and %v, want %q", keys, got, err, want)
		}
	}
}
