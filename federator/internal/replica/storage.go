package replica

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"
	"strings"
	"time"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"
)

const (
	snapshotsDir = "snapshots"
	afterDamage  = "move the directory away and start with --join, and the leader will refill it; with no other federator, restore a backup"
)

// withStores opens the log and the snapshots, and hands them to use.
func (r *Replica) withStores(use func(*raft.Config, raft.SnapshotStore) error) (err error) {
	// Bolt and Raft meet a damaged file with a panic, or a fault in mapped memory.
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%s or a snapshot is damaged (%v): %s", logFile, cause, afterDamage)
		}
	}()

	settings := r.raftSettings()
	if err = checkWhole(r.dir.path(logFile)); err != nil && !errors.Is(err, os.ErrPermission) {
		return fmt.Errorf("%s is damaged (%w): %s", logFile, err, afterDamage)
	}
	r.store, err = raftboltdb.New(raftboltdb.Options{
		Path:                    r.dir.path(logFile),
		BoltOptions:             &bbolt.Options{Timeout: time.Second},
		MsgpackUseNewTimeFormat: true,
	})
	if err != nil {
		return fmt.Errorf("%s: %w", logFile, err)
	}
	snapshots, err := raft.NewFileSnapshotStoreWithLogger(r.dir.root, keptSnapshots, settings.Logger)
	if err != nil {
		return err
	}
	if err := use(settings, snapshots); err != nil {
		return cmp.Or(checkSnapshots(snapshots), err)
	}
	return removeUnfinishedSnapshots(r.dir.path(snapshotsDir))
}

// checkWhole refuses a log that is shorter than its header says. Bolt would write to
// it, and crash on the first missing page that it happened to need.
func checkWhole(path string) error {
	file, err := os.Stat(path)
	if err != nil || file.Size() == 0 {
		return nil // Opening it for writing creates it, or says why not.
	}
	db, err := bbolt.Open(path, 0, &bbolt.Options{ReadOnly: true, Timeout: time.Second})
	if err != nil {
		return err
	}
	defer db.Close()
	return db.View(func(tx *bbolt.Tx) error {
		if tx.Size() > file.Size() {
			return fmt.Errorf("it is cut short, at %d of %d bytes", file.Size(), tx.Size())
		}
		return nil
	})
}

// checkSnapshots names a snapshot that fails its checksum, which Raft does not.
func checkSnapshots(snapshots raft.SnapshotStore) error {
	list, err := snapshots.List()
	for _, meta := range list {
		_, content, err := snapshots.Open(meta.ID)
		if err != nil {
			return fmt.Errorf("%s is damaged (%w): %s", filepath.Join(snapshotsDir, meta.ID), err, afterDamage)
		}
		_ = content.Close()
	}
	return err
}

// removeUnfinishedSnapshots clears what a crash left, which Raft would keep for ever. It
// runs before the port serves, and so before this run can have begun a snapshot.
func removeUnfinishedSnapshots(dir string) error {
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		if strings.HasSuffix(entry.Name(), ".tmp") {
			err = errors.Join(err, os.RemoveAll(filepath.Join(dir, entry.Name())))
		}
	}
	return err
}
