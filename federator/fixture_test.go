package federator

import (
	"os"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/stretchr/testify/require"

	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// Every later release must open the files of format 1: never rewrite them. The directory
// has a snapshot, and behind it a log with every kind of command.
func TestFormat1Opens(t *testing.T) {
	t.Parallel()
	wantContent := func(n *testNode) {
		t.Helper()
		n.wantSLAs(t, "carts", "feed")
		current := n.replica.State()
		carts, _ := current.SLA("carts")
		hold, _ := current.Hold("carts", "dc1")
		if carts.Target != 0.01 || carts.Deadline != 100*time.Millisecond || hold != 31*time.Millisecond || current.HasDatacenter("dc2") {
			t.Errorf("got %+v with the hold %v in %q", carts, hold, current.Datacenters())
		}
	}
	const by = "anonymous 127.0.0.1: "
	history := []string{by + "set carts", by + "restore", by + "set feed", by + "set old", by + "delete old", by + "retire dc2", by + "pause"}

	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS("testdata/format1/data")))
	opened := startNode(t, Config{ID: "f1", DataDir: dir})
	wantContent(opened)
	if diff := cmp.Diff(history, opened.history(t)); diff != "" || !opened.replica.State().Paused() {
		t.Errorf("want it paused, and its history: %s", diff)
	}

	backup, err := os.ReadFile("testdata/format1/backup.json.gz")
	require.NoError(t, err)
	restored := startCluster(t, 1, Config{})[0]
	_, err = retried(t, restored.cluster().Restore, &geopcapv1.RestoreRequest{Backup: backup, RequestId: "restore"})
	require.NoError(t, err)
	wantContent(restored)
	if diff := cmp.Diff(append(history, by+"restore"), restored.history(t)); diff != "" {
		t.Error(diff)
	}
}
