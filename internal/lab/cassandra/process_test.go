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
	must(t, err)
	for name := range tethers {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			must(t, syscall.Mkfifo(filepath.Join(dir, "fifo"), 0o600))
			parent := exec.CommandContext(t.Context(), self, "-test.run=^TestChildDiesWithAKilledParent$")
			parent.Dir, parent.Env = dir, append(os.Environ(), "GEOPCAP_TEST_TETHER="+name)
			must(t, parent.Start())
			fifo, err := os.Open(filepath.Join(dir, "fifo"))
			must(t, err)
			defer fifo.Close()
			_, err = bufio.NewReader(fifo).ReadString('\n')
			must(t, err)

			killed := time.Now()
			must(t, parent.Process.Kill())
			_ = parent.Wait()
			_, err = io.ReadAll(fifo)
			must(t, err)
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

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
