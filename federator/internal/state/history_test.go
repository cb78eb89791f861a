package state_test

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/geopcap/geopcap/federator/internal/state"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
	"github.com/geopcap/geopcap/pcap"
)

func wantRefusal(t *testing.T, s *state.State, command state.Command, kind error, phrase string) {
	t.Helper()
	before := encode(t, s)
	after, err := s.Apply(command)
	transporttest.WantError(t, err, phrase)
	if !errors.Is(err, kind) || !bytes.Equal(encode(t, after), before) {
		t.Errorf("%v: want %v, and no change", err, kind)
	}
}

func wantHistory(t *testing.T, s *state.State, want ...string) {
	t.Helper()
	var got []string
	for _, c := range s.History() {
		got = append(got, strings.Join(strings.Fields(fmt.Sprint(c.Revision, " ", c.Author, " ", c.Action, " ", c.Name)), " "))
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestExpectedRevisions(t *testing.T) {
	s := apply(t, new(state.State), state.SetSLAs(named("a")).Expecting(map[string]uint32{"a": 0}))
	wantRefusal(t, s, state.SetSLAs(named("a"), named("b")).Expecting(map[string]uint32{"a": 0, "b": 0}), state.ErrConflict, "at revision 1, not 0")
	wantRefusal(t, s, state.DeleteSLA("a").Expecting(map[string]uint32{"a": 2}), state.ErrConflict, "at revision 1, not 2")
	s = apply(t, s, state.DeleteSLA("a").Expecting(map[string]uint32{"a": 1}))
	wantRefusal(t, s, state.SetSLAs(named("a")).Expecting(map[string]uint32{"a": 1}), state.ErrConflict, "does not exist")
}

func TestALateRetryUndoesNothing(t *testing.T) {
	by := func(author, id string) state.Origin { return state.Origin{Author: author, RequestID: id} }
	create := state.SetSLAs(named("a")).Expecting(map[string]uint32{"a": 0}).From(by("ann", "1"))
	remove, pause := state.DeleteSLA("a").From(by("bob", "2")), state.SetPaused(true).From(by("ann", "3"))
	s := apply(t, new(state.State), create, create, remove, pause, state.SetPaused(true), state.SetPaused(false).From(by("bob", "4")))
	s, err := state.Decode(encode(t, s))
	if err != nil {
		t.Fatal(err)
	}
	if s = apply(t, s, remove, create, pause); len(s.SLAs()) != 0 || s.Paused() {
		t.Errorf("got %s", encode(t, s))
	}
	wantHistory(t, s, "1 ann set a", "2 bob delete a", "2 ann pause", "2 bob resume")
}

func TestHistoryAndRequestsAreBounded(t *testing.T) {
	s := new(state.State)
	for i := range 1100 {
		s = apply(t, s, state.SetPaused(i%2 == 0).From(state.Origin{UnixMilli: int64(i), RequestID: fmt.Sprint("request", i)}))
	}
	if history := s.History(); len(history) != 1000 || history[0].Time.UnixMilli() != 100 {
		t.Errorf("got %d changes, from %v", len(history), history[0])
	}
	if got := bytes.Count(encode(t, s), []byte(`"request`)); got != 1+1024 {
		t.Errorf("got %d requests, with their key", got)
	}
	wide := named("wide")
	for i := range 256 {
		wide.Tables = append(wide.Tables, pcap.Table{Keyspace: strings.Repeat("k", 200), Name: fmt.Sprintf("t%0199d", i)})
	}
	for range 15 {
		wide.Deadline += ms
		s = apply(t, s, state.SetSLAs(wide))
	}
	// Each takes a little over 100 KiB of the 1 MiB.
	if history := s.History(); len(history) != 10 || history[9].SLA.Deadline != 115*ms {
		t.Errorf("got %d changes", len(history))
	}
}

func TestRetiringADatacenter(t *testing.T) {
	pinned := named("pinned")
	pinned.Datacenters = []string{"dc1"}
	before := apply(t, new(state.State), state.AddDatacenter("dc1"), state.AddDatacenter("dc2"), state.SetSLAs(named("a"), pinned),
		state.Checkpoint(state.Hold{SLA: "a", Revision: 1, Datacenter: "dc1", Hold: ms}, state.Hold{SLA: "a", Revision: 1, Datacenter: "dc2", Hold: ms}))
	wantRefusal(t, before, state.RetireDatacenter("dc1"), state.ErrInUse, `the SLA "pinned" names "dc1"`)
	wantRefusal(t, before, state.RetireDatacenter("dc3"), state.ErrNoDatacenter, `["dc1" "dc2"]`)
	after := apply(t, before, state.RetireDatacenter("dc2"))
	_, gone := after.Hold("a", "dc2")
	_, kept := after.Hold("a", "dc1")
	_, was := before.Hold("a", "dc2")
	if gone || !kept || !was || after.HasDatacenter("dc2") || !before.HasDatacenter("dc2") {
		t.Errorf("got %s after %s", encode(t, after), encode(t, before))
	}
}

func TestRestoreKeepsTheClusterAndItsPause(t *testing.T) {
	source := apply(t, new(state.State), state.NameCluster("old"), state.AddDatacenter("dc1"), state.SetSLAs(named("a")), state.SetSLAs(named("b")),
		state.Checkpoint(state.Hold{SLA: "a", Revision: 1, Datacenter: "dc1", Hold: 7 * ms}))
	backup, err := source.Backup()
	if err != nil {
		t.Fatal(err)
	}
	restore := func(replace bool) state.Command {
		command, err := state.Restore(backup, replace)
		if err != nil {
			t.Fatal(err)
		}
		return command
	}
	wantHistory(t, apply(t, new(state.State), restore(false)), "1 set a", "2 set b", "3 restore")

	target := apply(t, new(state.State), state.NameCluster("new"), state.SetSLAs(named("c")), state.SetPaused(true))
	wantRefusal(t, target, restore(false), state.ErrNotEmpty, "--replace")
	target = apply(t, target, restore(true))
	if diff := cmp.Diff([]state.SLA{{SLA: named("a"), Revision: 3}, {SLA: named("b"), Revision: 3}}, target.SLAs()); diff != "" {
		t.Error(diff)
	}
	if hold, _ := target.Hold("a", "dc1"); hold != 7*ms || target.ClusterID() != "new" || !target.Paused() {
		t.Errorf("got %s", encode(t, target))
	}
	wantHistory(t, target, "1 set c", "1 pause", "3 restore")
}

func TestUnreadableBackupsAreRefusedByName(t *testing.T) {
	packed := func(text string) []byte {
		var out bytes.Buffer
		packer := gzip.NewWriter(&out)
		_, _ = packer.Write([]byte(text))
		_ = packer.Close()
		return out.Bytes()
	}
	const start = `{"format":"geopcap-backup","version":`
	whole := packed(start + `1,"body":{}}`)
	for want, backup := range map[string][]byte{
		"geopcap-backup has format version 2": packed(start + `2,"body":{}}`),
		`got "geopcap-snapshot"`:              packed(string(encode(t, new(state.State)))),
		`SLA "a"`:                             packed(start + `1,"body":{"slas":[{"name":"a"}]}}`),
		"not written by 'geopcap backup'":     []byte(`{"slas": []}`),
		"unexpected EOF":                      whole[:len(whole)-1],
	} {
		_, err := state.Restore(backup, true)
		transporttest.WantError(t, err, want)
	}
}
