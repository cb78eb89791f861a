package replica

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"os"

	"github.com/hashicorp/raft"
)

// Recover makes a stopped federator the only voter of a new cluster, with all that
// its log holds. It first copies the data directory, and returns where to.
//
// The new cluster id keeps the lost voters out, should they return with their disks,
// and tells agents that terms count anew.
func Recover(ctx context.Context, id, dataDir string) (copied string, err error) {
	r := &Replica{config: Config{ID: id, Speedup: 1}, machine: newMachine()}
	r.open, r.shut = context.WithCancel(ctx)
	defer func() {
		if err = errors.Join(err, r.Close()); err != nil {
			err = fmt.Errorf("data directory %s: %w", dataDir, err)
		}
	}()
	if r.journal, err = newJournal(r.open, slog.New(slog.DiscardHandler)); err != nil {
		return "", err
	}
	if r.dir, err = openUsedDataDir(dataDir, id); err != nil {
		return "", err
	}
	if copied, err = r.dir.copyAside(); err != nil {
		return "", fmt.Errorf("cannot copy it first: %w", err)
	}
	heir := heir{r.machine, rand.Text()}
	alone := raft.Configuration{Servers: []raft.Server{{ID: raft.ServerID(id), Address: raft.ServerAddress(id)}}}
	err = r.withStores(func(settings *raft.Config, snapshots raft.SnapshotStore) error {
		_, nowhere := raft.NewInmemTransport("")
		err := raft.RecoverCluster(settings, heir, r.store, r.store, snapshots, nowhere, alone)
		return cmp.Or(r.machine.err(), err)
	})
	if err != nil {
		return copied, err
	}
	return copied, errors.Join(ignoreAbsent(os.Remove(r.dir.path(refillFile))), r.dir.store(manifest{id, heir.clusterID}))
}

// heir replays a log, and snapshots the outcome under a new cluster id.
type heir struct {
	*machine
	clusterID string
}

func (h heir) Snapshot() (raft.FSMSnapshot, error) {
	return snapshot{h.current.Load().InCluster(h.clusterID)}, h.err()
}

// openUsedDataDir opens the directory of a cluster's member, and creates none.
func openUsedDataDir(root, id string) (*dataDir, error) {
	unlocked := &dataDir{root: root}
	if err := unlocked.load(id); err != nil {
		return nil, err
	}
	if unlocked.clusterID() == "" {
		return nil, errors.New("it has never been in a cluster, so there is nothing to recover")
	}
	return openDataDir(root, id)
}

// copyAside copies the manifest, the log and the snapshots into a new subdirectory.
func (d *dataDir) copyAside() (string, error) {
	target, err := os.MkdirTemp(d.root, "before-recovery-")
	if err != nil {
		return "", err
	}
	aside := &dataDir{root: target}
	for _, name := range []string{manifestFile, logFile} {
		content, err := os.ReadFile(d.path(name))
		if err == nil {
			err = aside.write(name, content)
		}
		if err != nil {
			return "", err
		}
	}
	if err := os.MkdirAll(d.path(snapshotsDir), 0o700); err != nil {
		return "", err
	}
	return target, os.CopyFS(aside.path(snapshotsDir), os.DirFS(d.path(snapshotsDir)))
}
