package pcap_test

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/geopcap/geopcap/pcap"
)

func TestValidateNamesTheFieldAndTheValue(t *testing.T) {
	for want, spoil := range map[string]func(*pcap.SLA){
		`name: got ""`:              func(s *pcap.SLA) { s.Name = "" },
		`name: got ".."`:            func(s *pcap.SLA) { s.Name = ".." },
		`name: got "a\x1b[2J"`:      func(s *pcap.SLA) { s.Name = "a\x1b[2J" },
		`name: got "\xff"`:          func(s *pcap.SLA) { s.Name = "\xff" },
		`kind: got "speed"`:         func(s *pcap.SLA) { s.Kind = "speed" },
		"stale: got 0%":             func(s *pcap.SLA) { s.Target = 0 },
		"stale: got NaN%":           func(s *pcap.SLA) { s.Target = math.NaN() },
		"late: got 100%":            func(s *pcap.SLA) { s.Kind, s.Target = pcap.Latency, 1 },
		"laxity: got 1%":            func(s *pcap.SLA) { s.Laxity = new(0.01) },
		"fresh-within: got -1ns":    func(s *pcap.SLA) { s.FreshWithin = -1 },
		"deadline: got 0s":          func(s *pcap.SLA) { s.Deadline = 0 },
		`rule: got "any"`:           func(s *pcap.SLA) { s.Rule = "any" },
		`reads: got ""`:             func(s *pcap.SLA) { s.Reads = "" },
		"max-hold: got 1m0s":        func(s *pcap.SLA) { s.MaxHold = time.Minute },
		"window: got 1s":            func(s *pcap.SLA) { s.Window = time.Second },
		`controller: got "PID"`:     func(s *pcap.SLA) { s.Controller = "PID" },
		`measure: got "guess"`:      func(s *pcap.SLA) { s.Measure = "guess" },
		`measure: got hybrid`:       func(s *pcap.SLA) { s.Measure, s.Rule = pcap.Hybrid, pcap.Quickest },
		`metric: got "paper"`:       func(s *pcap.SLA) { s.Metric = pcap.Paper },
		"datacenters: got a twice":  func(s *pcap.SLA) { s.Datacenters = []string{"a", "a"} },
		"tables: got 257 entries":   func(s *pcap.SLA) { s.Tables = make([]pcap.Table, 257) },
		"tables: got system.local":  func(s *pcap.SLA) { s.Tables = []pcap.Table{{Keyspace: "system", Name: "local"}} },
		`tables: got " shop.carts"`: func(s *pcap.SLA) { s.Tables = []pcap.Table{{Keyspace: " shop", Name: "carts"}} },
		`tables: got "\"a\".b"`:     func(s *pcap.SLA) { s.Tables = []pcap.Table{{Keyspace: `"a"`, Name: "b"}} },
	} {
		sla := pcap.DefaultSLA()
		sla.Name, sla.Kind, sla.Target, sla.Deadline = "корзины / 1", pcap.Consistency, 0.01, time.Second
		if err := sla.Validate(); err != nil {
			t.Fatal(err)
		}
		spoil(&sla)
		err := sla.Validate()
		if _, typed := errors.AsType[*pcap.FieldError](err); !typed || !strings.HasPrefix(err.Error(), want+", want ") {
			t.Errorf("got %v, want a FieldError that starts %s", err, want)
		}
	}
}

func TestSLAsOverlapWhereATableAndADatacenterAreShared(t *testing.T) {
	carts, users := []pcap.Table{{Keyspace: "shop", Name: "carts"}}, []pcap.Table{{Keyspace: "shop", Name: "users"}}
	sla := pcap.SLA{Tables: carts, Datacenters: []string{"dc1", "dc2"}}
	for _, c := range []struct {
		other pcap.SLA
		want  bool
	}{
		{pcap.SLA{}, true},
		{pcap.SLA{Tables: carts, Datacenters: []string{"dc2", "dc3"}}, true},
		{pcap.SLA{Tables: carts, Datacenters: []string{"dc3"}}, false},
		{pcap.SLA{Tables: users}, false},
	} {
		if sla.Overlaps(c.other) != c.want || c.other.Overlaps(sla) != c.want {
			t.Errorf("overlap with %+v: want %v both ways", c.other, c.want)
		}
	}
	if !sla.AppliesIn("dc2") || sla.AppliesIn("dc3") || !(pcap.SLA{}).AppliesIn("dc3") {
		t.Error("AppliesIn: want the listed datacenters, or all when none is listed")
	}
}

func TestParseTableFollowsCQL(t *testing.T) {
	for text, want := range map[string]pcap.Table{
		"Shop.CARTS":     {Keyspace: "shop", Name: "carts"},
		`"Shop"."carts"`: {Keyspace: "Shop", Name: "carts"},
	} {
		got, err := pcap.ParseTable(text)
		if again, _ := pcap.ParseTable(got.String()); err != nil || got != want || again != want {
			t.Errorf("%s: got %v, %v, and %v read back; want %v", text, got, err, again, want)
		}
	}
	for _, text := range []string{"", "carts", "a.b.c", "shop.", `"shop.carts"`, `"a.b`, "a.b;drop", "a.é"} {
		if got, err := pcap.ParseTable(text); err == nil {
			t.Errorf("%q was read as %v", text, got)
		}
	}
}

func ExampleSLA_Validate() {
	sla := pcap.DefaultSLA()
	sla.Name, sla.Kind, sla.Target = "carts", pcap.Consistency, 0.01
	sla.FreshWithin, sla.Deadline = 10*time.Millisecond, 100*time.Millisecond
	fmt.Println(sla.Validate())

	sla.Rule = "fastest"
	fmt.Println(sla.Validate())
	// Output:
	// <nil>
	// rule: got "fastest", want one of all, quickest
}
