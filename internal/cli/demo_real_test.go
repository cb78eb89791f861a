package cli

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/geopcap/geopcap/internal/lab/race"
	"github.com/geopcap/geopcap/internal/testkit/cassandratest"
)

// processesUsing counts the processes whose command line names the folder.
func processesUsing(t *testing.T, dir string) (count int) {
	t.Helper()
	listing, err := exec.Command("ps", "-A", "-ww", "-o", "args=").Output()
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(listing)) {
		if strings.Contains(line, dir) {
			count++
		}
	}
	return count
}

func TestRealDemoLeavesNothingAfterCtrlC(t *testing.T) {
	cassandratest.Reserve(t)
	binary := filepath.Join(t.TempDir(), "geopcap")
	if output, err := exec.Command("go", "build", "-o", binary, "../../cmd/geopcap").CombinedOutput(); err != nil { //nolint:gosec // the test's own path
		t.Fatalf("%v: %s", err, output)
	}

	// interruptAt runs the demo until it prints the text, and lets inspect look at it then.
	interruptAt := func(t *testing.T, text string, inspect func(temp, story string)) {
		temp := t.TempDir()
		command := exec.CommandContext(t.Context(), binary, "demo", "--store", "cassandra", "--duration", "10m")
		command.Env, command.Stderr = append(os.Environ(), "TMPDIR="+temp), t.Output()
		command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
		stdout, err := command.StdoutPipe()
		if err == nil {
			err = command.Start()
		}
		if err != nil {
			t.Fatal(err)
		}
		inspect(temp, readUntil(t, stdout, text))

		// A terminal signals the whole group.
		if err := syscall.Kill(-command.Process.Pid, syscall.SIGINT); err != nil {
			t.Fatal(err)
		}
		if err := command.Wait(); err != nil {
			t.Errorf("after Ctrl-C: %v", err)
		}
		if left := processesUsing(t, temp); left > 0 {
			t.Errorf("%d processes are left", left)
		}
		wantEmpty(t, temp)
	}

	t.Run("while starting", func(t *testing.T) {
		interruptAt(t, "Starting Cassandra", func(temp, _ string) {
			if made, _ := os.ReadDir(temp); len(made) == 0 {
				t.Error("there is nothing to clean up yet")
			}
		})
	})
	t.Run("after the story", func(t *testing.T) {
		interruptAt(t, "Ctrl-C", func(temp, story string) {
			t.Log(story)
			if nodes := processesUsing(t, temp); nodes < 3 {
				t.Errorf("got %d processes, want three nodes", nodes)
			}
			addresses := regexp.MustCompile(`cqlsh (\S+) (\d+)`).FindAllStringSubmatch(story, -1)
			if len(addresses) != 6 {
				t.Errorf("got %q, want a proxy and a node in each datacenter", addresses)
			}
			for _, address := range addresses {
				shop, err := race.DialShop(t.Context(), race.Endpoint{Address: address[1] + ":" + address[2]})
				if err != nil {
					t.Errorf("%s: %v", address[0], err)
					continue
				}
				shop.Close()
			}
		})
	})
}
