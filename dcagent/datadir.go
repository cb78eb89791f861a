package dcagent

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"reflect"

	"github.com/gofrs/flock"
	"github.com/google/renameio/v2"
	"google.golang.org/protobuf/encoding/protojson"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

const (
	stateFile     = "agent.json"
	lockFile      = "agent.lock"
	formatName    = "geopcap-agent"
	formatVersion = 1
)

// memory is what an agent needs to carry on after a restart, with no federator.
type memory struct {
	federation        federation
	holds, writeHolds control.Holds
}

// savedState is the file's content.
type savedState struct {
	Format       string             `json:"format"`
	Version      int                `json:"version"`
	Datacenter   string             `json:"datacenter"`
	ClusterID    string             `json:"cluster_id"`
	Term         uint64             `json:"term"`
	Paused       bool               `json:"paused,omitzero"`
	Assignment   json.RawMessage    `json:"assignment"`
	HoldsMs      map[string]float64 `json:"holds_ms"`
	WriteHoldsMs map[string]float64 `json:"write_holds_ms,omitempty"`
}

// dataDir is an agent's locked directory.
type dataDir struct {
	path, datacenter string
	lock             *flock.Flock
	saved            memory
}

func openDataDir(dir, datacenter string) (*dataDir, memory, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, memory{}, fmt.Errorf("data-dir: %w", err)
	}
	d := &dataDir{path: filepath.Join(dir, stateFile), datacenter: datacenter, lock: flock.New(filepath.Join(dir, lockFile))}
	switch locked, err := d.lock.TryLock(); {
	case err != nil:
		return nil, memory{}, fmt.Errorf("data-dir: %w", err)
	case !locked:
		return nil, memory{}, fmt.Errorf("data-dir: another agent is running in %s; give each its own directory", dir)
	}
	if err := d.load(); err != nil {
		d.close()
		return nil, memory{}, fmt.Errorf("data-dir: %s %w", d.path, err)
	}
	return d, d.saved, nil
}

func (d *dataDir) load() error {
	const startAfresh = "move it away to start afresh, with no holds until a federator answers"
	content, err := os.ReadFile(d.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return fmt.Errorf("cannot be read: %w", err)
	}
	var state savedState
	err = json.Unmarshal(content, &state)
	switch {
	case state.Format == formatName && state.Version > formatVersion:
		return fmt.Errorf("has format version %d, and this release reads up to %d; run a newer geopcap", state.Version, formatVersion)
	case err != nil:
		return fmt.Errorf("is damaged (%w); %s", err, startAfresh)
	case state.Format != formatName || state.Version < 1:
		return errors.New("was not written by a GeoPCAP agent; choose another directory")
	case state.Datacenter != d.datacenter:
		return fmt.Errorf("belongs to the agent of %q, not %q; choose another directory", state.Datacenter, d.datacenter)
	}
	if d.saved, err = state.decode(); err != nil {
		return fmt.Errorf("is damaged (%w); %s", err, startAfresh)
	}
	return nil
}

func (s savedState) decode() (m memory, err error) {
	assignment := &geopcapv1.Assignment{}
	if err := protojson.Unmarshal(s.Assignment, assignment); err != nil {
		return memory{}, err
	}
	m.federation = federation{clusterID: s.ClusterID, term: s.Term, paused: s.Paused}
	if m.federation.slas, m.federation.datacenters, err = wire.DecodeAssignment(assignment); err != nil {
		return memory{}, err
	}
	if m.writeHolds, err = wire.DecodeHolds(s.WriteHoldsMs); err != nil {
		return memory{}, err
	}
	m.holds, err = wire.DecodeHolds(s.HoldsMs)
	return m, err
}

// save replaces the file in one step, unless nothing has changed that matters.
func (d *dataDir) save(m memory) error {
	if reflect.DeepEqual(m.federation, d.saved.federation) && maps.EqualFunc(m.holds, d.saved.holds, control.Alike) &&
		maps.EqualFunc(m.writeHolds, d.saved.writeHolds, control.Alike) {
		return nil
	}
	assignment, err := protojson.MarshalOptions{UseProtoNames: true}.Marshal(wire.EncodeAssignment(m.federation.slas, m.federation.datacenters))
	if err != nil {
		return err
	}
	content, err := json.MarshalIndent(savedState{
		Format: formatName, Version: formatVersion, Datacenter: d.datacenter,
		ClusterID: m.federation.clusterID, Term: m.federation.term, Paused: m.federation.paused,
		Assignment: assignment, HoldsMs: wire.EncodeHolds(m.holds), WriteHoldsMs: wire.EncodeHolds(m.writeHolds),
	}, "", "  ")
	if err != nil {
		return err
	}
	if err := renameio.WriteFile(d.path, append(content, '\n'), 0o600, renameio.WithTempDir(filepath.Dir(d.path))); err != nil {
		return err
	}
	d.saved = m
	return nil
}

func (d *dataDir) close() { _ = d.lock.Close() }
