package cassandra

import (
	"bufio"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

var tethers = map[string]tetherFunc{"native": tether, "lifeline": lifeline}

func TestChildDiesWithAKilledParent(t *testing.T) {
	if tie := tethers[os.Getenv("GEOPCAP_TEST_TETHER")]; tie != nil {
		// This is the parent. Its child holds a FIFO open for as long as it lives.
		p, err := startProcess(tie, ".", "sh", "-c", "exec >fifo; echo alive; exec sleep 60")
		if err != nil {
			t.Fatal(err)
		}
		<-p.exited
		return
	}
	self, err := os.Executable()
	require.NoError(t, err)
	for name := range tethers {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			require.NoError(t, syscall.Mkfifo(filepath.Join(dir, "fifo"), 0o600))
			parent := exec.CommandContext(t.Context(), self, "-test.run=^TestChildDiesWithAKilledParent$")
			parent.Dir, parent.Env = dir, append(os.Environ(), "GEOPCAP_TEST_TETHER="+name)
			require.NoError(t, parent.Start())
			fifo, err := os.Open(filepath.Join(dir, "fifo"))
			require.NoError(t, err)
			defer fifo.Close()
			_, err = bufio.NewReader(fifo).ReadString('\n')
			require.NoError(t, err)

			killed := time.Now()
			require.NoError(t, parent.Process.Kill())
			_ = parent.Wait()
			_, err = io.ReadAll(fifo)
			require.NoError(t, err)
			if time.Since(killed) > 30*time.Second {
				t.Error("the child ran to its own end")
			}
		})
	}
}

func TestCausePrefersErrorsToTheLastLines(t *testing.T) {
	for output, want := range map[string]string{
		"INFO up\nERROR no port\n\tat A.b(A.java:1)\nCaused by: in use\nINFO bye\n": "\tERROR no port\n\tCaused by: in use",
		"1\n2\n3\n4\n5\n6\n7\n": "\t2\n\t3\n\t4\n\t5\n\t6\n\t7",
	} {
		if got := cause([]byte(output)); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
