package state_test

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/geopcap/geopcap/federator/internal/state"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
	"github.com/geopcap/geopcap/pcap"
)

const ms = time.Millisecond

func named(name string) pcap.SLA {
	sla := pcap.DefaultSLA()
	sla.Name, sla.Kind, sla.Target, sla.Deadline = name, pcap.Consistency, 0.01, 100*ms
	return sla
}

func apply(t *testing.T, s *state.State, commands ...state.Command) *state.State {
	t.Helper()
	for _, command := range commands {
		var err error
		if s, err = s.Apply(command); err != nil {
			t.Fatal(err)
		}
	}
	return s
}

func encode(t *testing.T, value interface{ Encode() ([]byte, error) }) []byte {
	t.Helper()
	data, err := value.Encode()
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestRevisions(t *testing.T) {
	changed := named("a")
	changed.Target = 0.05
	s := new(state.State)
	for i, step := range []struct {
		command  state.Command
		whole, a uint32
	}{
		{state.SetSLAs(named("b"), named("a")), 1, 1},
		{state.SetSLAs(named("a")), 1, 1},
		{state.AddDatacenter("dc1"), 1, 1},
		{state.SetSLAs(changed), 2, 2},
		{state.DeleteSLA("b"), 3, 2},
		{state.DeleteSLA("a"), 4, 0},
		{state.SetSLAs(named("a")), 5, 5},
	} {
		s = apply(t, s, step.command)
		if a, _ := s.SLA("a"); s.Revision() != step.whole || a.Revision != step.a {
			t.Errorf("step %d: got revisions %d and %d, want %d and %d", i, s.Revision(), a.Revision, step.whole, step.a)
		}
	}
	if _, err := s.Apply(state.DeleteSLA("b")); !errors.Is(err, state.ErrNotFound) {
		t.Errorf("got %v, want ErrNotFound", err)
	}
}

func TestHoldsFollowTheirSLA(t *testing.T) {
	s := apply(t, new(state.State), state.AddDatacenter("dc1"), state.AddDatacenter("dc2"), state.SetSLAs(named("a")))
	step := func(want map[string]time.Duration, commands ...state.Command) {
		t.Helper()
		s = apply(t, s, commands...)
		got := map[string]time.Duration{}
		for _, datacenter := range []string{"dc1", "dc2", "dc3"} {
			if hold, found := s.Hold("a", datacenter); found {
				got[datacenter] = hold
			}
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Error(diff)
		}
	}
	hold := func(revision uint32, datacenter string, hold time.Duration) state.Hold {
		return state.Hold{SLA: "a", Revision: revision, Datacenter: datacenter, Hold: hold}
	}
	step(map[string]time.Duration{"dc1": 30 * ms, "dc2": 500 * ms},
		state.Checkpoint(hold(1, "dc1", 30*ms), hold(1, "dc2", time.Hour), hold(1, "dc3", ms)))
	step(map[string]time.Duration{"dc1": 40 * ms, "dc2": 500 * ms}, state.Checkpoint(hold(1, "dc1", 40*ms)))

	narrower := named("a")
	narrower.Datacenters, narrower.MaxHold = []string{"dc1"}, 20*ms
	step(map[string]time.Duration{"dc1": 20 * ms}, state.SetSLAs(narrower), state.Checkpoint(hold(2, "dc2", ms)))
	step(map[string]time.Duration{}, state.DeleteSLA("a"), state.SetSLAs(named("a")), state.Checkpoint(hold(2, "dc1", ms)))
}

func TestLimitsRefuseTheWholeCommand(t *testing.T) {
	var many, wide []pcap.SLA
	for i := range 1999 {
		many = append(many, named(fmt.Sprint("sla", i)))
	}
	for _, sla := range many[:30] {
		for i := range 256 {
			sla.Tables = append(sla.Tables, pcap.Table{Keyspace: strings.Repeat("k", 200), Name: fmt.Sprintf("t%0199d", i)})
		}
		wide = append(wide, sla)
	}
	s := apply(t, new(state.State), state.SetSLAs(many...))
	for i := range 64 {
		s = apply(t, s, state.AddDatacenter(fmt.Sprint("dc", i)))
	}
	before := encode(t, s)
	for want, command := range map[string]state.Command{
		"2000 SLAs":      state.SetSLAs(named("x"), named("y")),
		"2097152":        state.SetSLAs(wide...),
		"64 datacenters": state.AddDatacenter("one more"),
	} {
		after, err := s.Apply(command)
		transporttest.WantError(t, err, want)
		if !errors.Is(err, state.ErrLimit) || !bytes.Equal(encode(t, after), before) {
			t.Errorf("%v: want ErrLimit, and no change", err)
		}
	}
	apply(t, s, state.SetSLAs(named("x")), state.SetSLAs(named("x")), state.AddDatacenter("dc0"))
}

// One replica takes commands as they are; the other reads each from the log, twice,
// and restarts from a snapshot in between.
func TestReplicasAgreeAndOldStatesStayAsTheyWere(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	direct, stored := new(state.State), new(state.State)
	for step := range 2000 {
		if step%40 == 0 {
			// A long history would only make each step slow.
			direct, stored = new(state.State), new(state.State)
		}
		sla, datacenter := named(fmt.Sprint("sla", random.IntN(4))), fmt.Sprint("dc", random.IntN(3))
		sla.MaxHold = time.Duration(random.IntN(3)) * 10 * ms
		sla.Datacenters = [][]string{nil, {}, {datacenter}}[random.IntN(3)]
		current, _ := direct.SLA(sla.Name)
		command := []state.Command{
			state.SetSLAs(sla), state.DeleteSLA(sla.Name), state.AddDatacenter(datacenter), state.NameCluster(sla.Name), state.Checkpoint(),
			state.Checkpoint(state.Hold{SLA: sla.Name, Revision: current.Revision, Datacenter: datacenter, Hold: 15 * ms}),
			state.RetireDatacenter(datacenter), state.SetPaused(step%2 == 0),
			state.SetSLAs(sla).Expecting(map[string]uint32{sla.Name: current.Revision}).From(state.Origin{RequestID: fmt.Sprint(step)}),
		}[random.IntN(9)]

		old, before := direct, encode(t, direct)
		direct, _ = direct.Apply(command)
		if !bytes.Equal(encode(t, old), before) {
			t.Fatalf("%s changed the state before it", encode(t, command))
		}

		logged, err := state.DecodeCommand(encode(t, command))
		if err != nil {
			t.Fatal(err)
		}
		stored, _ = stored.Apply(logged)
		if stored, err = state.Decode(encode(t, stored)); err != nil {
			t.Fatal(err)
		}
		stored, _ = stored.Apply(logged)
		if diff := cmp.Diff(string(encode(t, direct)), string(encode(t, stored))); diff != "" {
			t.Fatalf("after %s: %s", encode(t, command), diff)
		}
	}
}

// Every later release must read this text.
func TestFormatVersion1(t *testing.T) {
	const record = `"name":"carts","kind":"latency","target":0.05,"fresh_within_ns":10000000,"deadline_ns":50000000,
		"rule":"quickest","reads":"forwarded","tables":[["shop","Carts"]],"datacenters":["dc1"],"max_hold_ns":40000000,
		"window_ns":60000000000,"laxity":0.01,"controller":"paper-pid","metric":"visibility","split_hold":true,"measure":"hybrid",
		"max_level":"ALL","max_repair":0.1`
	want := pcap.SLA{
		Name: "carts", Kind: pcap.Latency, Target: 0.05, FreshWithin: 10 * ms, Deadline: 50 * ms, Rule: pcap.Quickest,
		Reads: pcap.Forwarded, Tables: []pcap.Table{{Keyspace: "shop", Name: "Carts"}}, Datacenters: []string{"dc1"},
		MaxHold: 40 * ms, Window: time.Minute, Laxity: new(0.01), Controller: pcap.PaperPID, Metric: pcap.Visibility,
		SplitHold: true, Measure: pcap.Hybrid, MaxLevel: pcap.AllReplicas, MaxRepair: 0.1,
	}
	for field, value := range reflect.ValueOf(want).Fields() {
		if value.IsZero() && field.Name != "HoldOn" { // which is newer than this text
			t.Errorf("the field %s is not covered: is it stored?", field.Name)
		}
	}

	restored, err := state.Decode([]byte(`{"format":"geopcap-snapshot","version":1,"body":{"cluster_id":"C","revision":1,
		"slas":[{"revision":1,` + record + `}],"datacenters":["dc1"],"holds_ns":{"carts":{"dc1":31000000}}}}`))
	if err != nil {
		t.Fatal(err)
	}
	replayed := new(state.State)
	for _, body := range []string{
		`"name_cluster":"C"`, `"name_cluster":"D"`, `"add_datacenter":"dc1"`, `"set_slas":[{` + record + `}]`,
		`"checkpoint":[{"sla":"carts","revision":1,"datacenter":"dc1","hold_ns":31000000}]`,
	} {
		command, err := state.DecodeCommand([]byte(`{"format":"geopcap-command","version":1,"body":{` + body + `}}`))
		if err != nil {
			t.Fatal(err)
		}
		replayed = apply(t, replayed, command)
	}
	for _, s := range []*state.State{restored, replayed, apply(t, restored, state.SetSLAs(want))} {
		if diff := cmp.Diff([]state.SLA{{SLA: want, Revision: 1}}, s.SLAs()); diff != "" {
			t.Error(diff)
		}
		if hold, _ := s.Hold("carts", "dc1"); hold != 31*ms || s.ClusterID() != "C" || !s.HasDatacenter("dc1") {
			t.Errorf("got %s", encode(t, s))
		}
	}
}

func TestUnreadableCommandsAreRefusedByName(t *testing.T) {
	for text, want := range map[string]string{
		`{"format":"geopcap-command","version":2,"body":{}}`:             "format version 2",
		`{"format":"other","version":1,"body":{}}`:                       `got "other"`,
		`{"format":"geopcap-command","version":1,"body":{"pause":true}}`: `unknown field "pause"`,
		`{"format":"geopcap-command","version":1,"body":{}}`:             "empty",
		`{"format":"geopcap-comm`:                                        "damaged",
	} {
		_, err := state.DecodeCommand([]byte(text))
		transporttest.WantError(t, err, want)
	}
}

// A release that knows neither refuses a record for its unknown fields, and so cannot misread it.
func TestHeldWritesAndWholeKeyspacesAreStoredInFieldsOfTheirOwn(t *testing.T) {
	plain := pcap.DefaultSLA()
	writes, whole := plain, plain
	writes.HoldOn, whole.Tables = pcap.OnWrites, []pcap.Table{{Keyspace: "shop", Name: "*"}}
	for _, c := range []struct {
		sla           pcap.SLA
		holdOn, whole bool
	}{{sla: plain}, {sla: writes, holdOn: true}, {sla: whole, whole: true}} {
		stored := string(encode(t, apply(t, new(state.State), state.SetSLAs(c.sla))))
		if strings.Contains(stored, `"hold_on":"writes"`) != c.holdOn || strings.Contains(stored, `"whole_keyspaces"`) != c.whole {
			t.Errorf("got %s", stored)
		}
		restored, err := state.Decode([]byte(stored))
		if err != nil {
			t.Fatal(err)
		}
		if diff := cmp.Diff([]state.SLA{{SLA: c.sla, Revision: 1}}, restored.SLAs()); diff != "" {
			t.Error(diff)
		}
	}
}
