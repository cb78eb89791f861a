package drivers

import (
	"bytes"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/internal/lab/cassandra"
)

func TestSidecarUpgrade(t *testing.T) {
	needLong(t)
	dir := t.TempDir()
	built, installed := filepath.Join(dir, "built"), filepath.Join(dir, "geopcap")
	output, err := exec.CommandContext(t.Context(), "go", "build", "-buildvcs=false", "-ldflags=-w", "-o", built, "../../cmd/geopcap").CombinedOutput() //nolint:gosec // the test's own folder
	require.NoError(t, err, "%s", output)
	install := func(program string) {
		_ = os.Remove(installed)
		require.NoError(t, os.Symlink(program, installed))
	}
	install(built)

	b := newBench(t, cassandra.Version50)
	require.NoError(t, b.admin.Query(`INSERT INTO shop.carts (k, c, v) VALUES (1, 1, 'here')`).Exec())
	log, err := os.Create(filepath.Join(dir, "log"))
	require.NoError(t, err)
	sidecar := exec.CommandContext(t.Context(), installed, "proxy", "--listen", "127.0.0.1:0", "--upstream", b.node.String(), "--hold", heldFor.String()) //nolint:gosec // as above
	sidecar.Stderr = log
	require.NoError(t, sidecar.Start())
	t.Cleanup(func() { _ = sidecar.Wait(); _ = log.Close() }) // It was killed as the test ended.
	var logged []byte
	awaitLog := func(text string, times int) {
		t.Helper()
		require.Eventually(t, func() bool {
			logged, _ = os.ReadFile(log.Name())
			return bytes.Count(logged, []byte(text)) >= times
		}, time.Minute, 20*time.Millisecond, text)
	}
	awaitLog("msg=serving", 1)
	address := netip.MustParseAddrPort(string(regexp.MustCompile(`proxy=(\S+)`).FindSubmatch(logged)[1]))

	// No driver is told that its reads are idempotent.
	readers := []*reader{
		startReader(t, "gocql", golang(t, connection{address: address, version: 4, compression: "snappy"})),
		startReader(t, "gocql v2", golang2(t, connection{address: address, version: 5, compression: "lz4"})),
		startReader(t, "java", java(t, connection{address: address, version: 5, compression: "lz4"})),
		startReader(t, "java 3", java3(t, connection{address: address, version: 4, compression: "none"})),
		startReader(t, "rust", rust(t, connection{address: address, version: 4, compression: "lz4"})),
		startReader(t, "python", python(t, connection{address: address, version: 5, compression: "none"})),
		startReader(t, "node", node(t, connection{address: address, version: 4, compression: "none"})),
	}
	awaitReads(t, readers, 10)
	install("/bin/false")
	require.NoError(t, sidecar.Process.Signal(syscall.SIGUSR2))
	awaitLog("not upgrading", 1)
	install(built)
	for upgrades := 1; upgrades <= 3; upgrades++ {
		require.NoError(t, sidecar.Process.Signal(syscall.SIGUSR2))
		awaitLog("msg=serving", 1+upgrades)
		awaitReads(t, readers, 10)
	}
	t.Logf("%s", logged)
	expectNoFailure(t, readers)
}
