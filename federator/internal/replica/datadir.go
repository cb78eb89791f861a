package replica

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"

	"github.com/gofrs/flock"
	"github.com/google/renameio/v2"

	"github.com/geopcap/geopcap/federator/internal/state"
)

const (
	manifestFile   = "federator.json"
	manifestFormat = "geopcap-federator"
	lockFile       = "lock"
	logFile        = "raft.db"
)

// manifest says whose directory this is.
type manifest struct {
	ID string `json:"id"`
	// ClusterID is set once, before any Raft traffic, and binds the node to that cluster.
	ClusterID string `json:"cluster_id"`
}

// dataDir is a data directory that this process has locked.
type dataDir struct {
	root string
	lock *flock.Flock

	mu       sync.Mutex
	manifest manifest
}

// openDataDir creates or checks the directory. It writes nothing to one that it refuses.
func openDataDir(root, id string) (*dataDir, error) {
	d := &dataDir{root: root, lock: flock.New(filepath.Join(root, lockFile))}
	if err := os.MkdirAll(root, 0o700); err != nil {
		return nil, err
	}
	if err := d.load(id); err != nil {
		return nil, err
	}
	locked, err := d.lock.TryLock()
	if err != nil {
		return nil, err
	}
	if !locked {
		holder, _ := os.ReadFile(d.lock.Path()) // Only to improve the message.
		return nil, fmt.Errorf("in use by another federator (process %.20s)", holder)
	}
	// The last holder may have changed it between the first look and the lock.
	err = d.load(id)
	if err == nil {
		err = errors.Join(os.WriteFile(d.lock.Path(), []byte(strconv.Itoa(os.Getpid())), 0o600), d.store(d.manifest))
	}
	if err != nil {
		return nil, errors.Join(err, d.close())
	}
	return d, nil
}

func (d *dataDir) load(id string) error {
	data, err := os.ReadFile(d.path(manifestFile))
	if errors.Is(err, fs.ErrNotExist) {
		d.manifest = manifest{ID: id}
		return d.checkEmpty()
	}
	if err != nil {
		return err
	}
	if d.manifest, err = state.Unseal[manifest](manifestFormat, data); err != nil {
		return fmt.Errorf("%s: %w", manifestFile, err)
	}
	if d.manifest.ID != id {
		return fmt.Errorf("it belongs to federator %q, and --id is %q", d.manifest.ID, id)
	}
	if info, err := os.Stat(d.path(logFile)); d.manifest.ClusterID != "" && (err != nil || info.Size() == 0) {
		return fmt.Errorf("%s is missing or empty, though this federator has been in a cluster", logFile)
	}
	return nil
}

func (d *dataDir) checkEmpty() error {
	entries, err := os.ReadDir(d.root)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		// A fresh volume has lost+found, and an interrupted write leaves a hidden file.
		if name := entry.Name(); name != lockFile && name != "lost+found" && !strings.HasPrefix(name, ".") {
			return fmt.Errorf("not a federator's: it holds %q and no %s", name, manifestFile)
		}
	}
	return nil
}

func (d *dataDir) store(m manifest) error {
	if err := writeSealed(d, manifestFile, manifestFormat, m); err != nil {
		return err
	}
	d.manifest = m
	return nil
}

func (d *dataDir) clusterID() string {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.manifest.ClusterID
}

// enlist binds the node to a cluster for good, and fails if it is in another. Just
// before a first binding it runs prepare, if given.
func (d *dataDir) enlist(clusterID string, prepare func() error) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.manifest.ClusterID == clusterID {
		return nil
	}
	if d.manifest.ClusterID != "" {
		return fmt.Errorf("federator %q belongs to cluster %s, not %s", d.manifest.ID, d.manifest.ClusterID, clusterID)
	}
	if prepare != nil {
		if err := prepare(); err != nil {
			return err
		}
	}
	return d.store(manifest{d.manifest.ID, clusterID})
}

func (d *dataDir) path(name string) string { return filepath.Join(d.root, name) }

func (d *dataDir) close() error { return d.lock.Unlock() }

func writeSealed[T any](d *dataDir, name, format string, body T) error {
	data, err := state.Seal(format, body)
	if err != nil {
		return err
	}
	return d.write(name, append(data, '\n'))
}

// write replaces a file whole, and durably.
func (d *dataDir) write(name string, content []byte) error {
	if err := renameio.WriteFile(d.path(name), content, 0o600, renameio.WithTempDir(d.root)); err != nil {
		return err
	}
	directory, err := os.Open(d.root)
	if err != nil {
		return err
	}
	return errors.Join(directory.Sync(), directory.Close())
}
