package cassandra

import (
	"errors"
	"io/fs"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestOnlyAbandonedDataIsRemoved(t *testing.T) {
	t.Setenv("TMPDIR", t.TempDir())
	old := func() workdir {
		w, err := newWorkdir()
		require.NoError(t, err)
		t.Cleanup(func() { require.NoError(t, w.remove()) })
		require.NoError(t, os.Chtimes(w.owner.Path(), time.Time{}, time.Now().Add(-time.Hour)))
		return w
	}
	inUse, abandoned := old(), old()
	require.NoError(t, abandoned.owner.Close())
	old()
	if _, err := os.Stat(abandoned.path); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("the abandoned folder is still there (%v)", err)
	}
	if _, err := os.Stat(inUse.path); err != nil {
		t.Errorf("the folder in use: %v", err)
	}
}
