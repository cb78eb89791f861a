package cassandra

import (
	"errors"
	"io/fs"
	"os"
	"testing"
	"time"
)

func TestOnlyAbandonedDataIsRemoved(t *testing.T) {
	t.Setenv("TMPDIR", t.TempDir())
	old := func() workdir {
		w, err := newWorkdir()
		must(t, err)
		t.Cleanup(func() { must(t, w.remove()) })
		must(t, os.Chtimes(w.owner.Path(), time.Time{}, time.Now().Add(-time.Hour)))
		return w
	}
	inUse, abandoned := old(), old()
	must(t, abandoned.owner.Close())
	old()
	if _, err := os.Stat(abandoned.path); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("the abandoned folder is still there (%v)", err)
	}
	if _, err := os.Stat(inUse.path); err != nil {
		t.Errorf("the folder in use: %v", err)
	}
}
