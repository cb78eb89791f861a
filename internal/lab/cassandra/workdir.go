package cassandra

import (
	"errors"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"
)

const workdirPattern, ownerFile = "geopcap-cassandra-*", "owner.lock"

// workdir holds a cluster's data. Its lock tells it from one that a killed process left.
type workdir struct {
	path  string
	owner *flock.Flock
}

func newWorkdir() (workdir, error) {
	removeAbandonedWorkdirs()
	path, err := os.MkdirTemp("", workdirPattern)
	if err != nil {
		return workdir{}, err
	}
	w := workdir{path: path, owner: flock.New(filepath.Join(path, ownerFile))}
	return w, w.owner.Lock()
}

func (w workdir) remove() error {
	if w.owner == nil {
		return nil
	}
	return errors.Join(os.RemoveAll(w.path), w.owner.Close())
}

// removeAbandonedWorkdirs ignores errors: another user's folders are not ours to remove.
func removeAbandonedWorkdirs() {
	files, _ := filepath.Glob(filepath.Join(os.TempDir(), workdirPattern, ownerFile))
	for _, file := range files {
		// The owner of a new one may be just about to lock it.
		if info, err := os.Stat(file); err != nil || time.Since(info.ModTime()) < time.Minute {
			continue
		}
		w := workdir{path: filepath.Dir(file), owner: flock.New(file)}
		if abandoned, _ := w.owner.TryLock(); abandoned {
			_ = w.remove()
		}
	}
}
