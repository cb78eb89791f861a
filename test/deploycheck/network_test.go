package deploycheck

import (
	"encoding/json"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
)

// program is where the image and the unit have the binary.
const program = "/usr/local/bin/geopcap"

// host stands for a container, a pod or a machine. It has an address of its own, and a
// read-only root with only the binary and its own files, so command lines run unchanged.
type host struct {
	// names resolve to it, and several hosts may share one.
	names     []string
	args, env []string
	files     map[string]string
	// writable lists the directories that outlast a restart.
	writable []string

	address, root, namespace string
}

// inNamespaces runs a test again in new namespaces, with a bridge that leads nowhere.
// Only there does it call the body, with the binary on the PATH.
func inNamespaces(t *testing.T, name string, body func(*testing.T)) {
	t.Run(name, func(t *testing.T) {
		if os.Getenv("IN_NAMESPACES") != "" {
			run(t, "sh", "-ec", "mount -t tmpfs none /run; ip link set lo up; ip link add hub up type bridge; ip address add 192.0.2.1/24 dev hub")
			body(t)
			return
		}
		again := command(t, "unshare", "--map-root-user", "--net", "--mount", "--pid", "--kill-child",
			os.Args[0], "-test.run=^"+t.Name()+"$", "-test.timeout=5m", "-test.v")
		again.Env = append(os.Environ(), "IN_NAMESPACES=1")
		if report := output(t, again); !strings.Contains(report, "--- PASS: "+t.Name()) {
			t.Fatalf("it did not run:\n%s", report)
		}
	})
}

func TestRealDeploymentsFormAFederation(t *testing.T) {
	if os.Getenv("IN_NAMESPACES") == "" {
		useValidators(t)
		dir := t.TempDir()
		run(t, "go", "build", "-o", dir, "../../cmd/geopcap")
		t.Setenv("PATH", dir+":"+os.Getenv("PATH")+":/usr/sbin")
	}
	inNamespaces(t, "compose", testCompose)
	inNamespaces(t, "kubernetes", testKubernetes)
	inNamespaces(t, "systemd", testSystemd)
}

// connect gives each host its address and files.
func connect(t *testing.T, hosts ...*host) {
	t.Helper()
	var names strings.Builder
	for i, h := range hosts {
		h.address, h.namespace = fmt.Sprint("192.0.2.", 10+i), fmt.Sprint("host", i)
		fmt.Fprintln(&names, h.address, strings.Join(h.names, " "))
		run(t, "sh", "-ec", `ip netns add $1; ip link add $1 up master hub type veth peer name eth0 netns $1
			nsenter --net=/run/netns/$1 sh -ec "ip link set lo up; ip link set eth0 up; ip address add $2/24 dev eth0"`,
			"sh", h.namespace, h.address)
	}
	binary, err := exec.LookPath("geopcap")
	require.NoError(t, err)
	// A release needs no libraries, but to build without cgo would compile everything again.
	linked, _ := command(t, "ldd", binary).Output()
	for _, h := range hosts {
		h.root = t.TempDir()
		for _, library := range regexp.MustCompile(`/\S+`).FindAllString(string(linked), -1) {
			run(t, "install", "-D", library, h.root+library)
		}
		require.NoError(t, os.MkdirAll(filepath.Dir(h.root+program), 0o700))
		require.NoError(t, os.Link(binary, h.root+program))
		write(t, h.root+"/etc/hosts", names.String())
		write(t, h.root+"/etc/nsswitch.conf", "hosts: files\n")
		for path, content := range h.files {
			write(t, h.root+path, content)
		}
		h.protect(t)
	}
}

func (h *host) protect(t *testing.T) {
	t.Helper()
	setMode := func(root string, mode fs.FileMode) {
		require.NoError(t, filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
			if err == nil && entry.IsDir() {
				err = os.Chmod(path, mode) //nolint:gosec // in the test's own directory
			}
			return err
		}))
	}
	setMode(h.root, 0o500)
	for _, dir := range h.writable {
		require.NoError(t, os.MkdirAll(h.root+dir, 0o700))
		setMode(h.root+dir, 0o700)
	}
}

// geopcap returns a command that runs on the host, as a user without privileges.
func (h *host) geopcap(t *testing.T, args ...string) *exec.Cmd {
	c := command(t, slices.Concat([]string{
		"nsenter", "--net=/run/netns/" + h.namespace, "unshare", "--map-user=65532", "--map-group=65532", "--root=" + h.root, program,
	}, args)...)
	c.Env = append(slices.Clone(h.env), "PATH="+os.Getenv("PATH"))
	return c
}

// start runs the host's daemon until the test ends, when it must stop cleanly.
func (h *host) start(t *testing.T) {
	t.Helper()
	var log strings.Builder
	daemon := h.geopcap(t, h.args...)
	daemon.Stderr = &log
	daemon.Cancel = func() error { return daemon.Process.Signal(syscall.SIGTERM) }
	require.NoError(t, daemon.Start())
	t.Cleanup(func() {
		_ = daemon.Wait() // It reports the cancellation, whatever the status.
		if !daemon.ProcessState.Success() || !strings.Contains(log.String(), "stopped") {
			t.Errorf("%s: %v before or at SIGTERM", h.names[0], daemon.ProcessState)
		}
		for line := range strings.Lines(log.String()) {
			if strings.Contains(log.String(), `"msg":`) && !json.Valid([]byte(line)) {
				t.Errorf("%s: a line of its JSON log is %q", h.names[0], line)
			}
		}
		if t.Failed() {
			t.Logf("%s ran %q:\n%s", h.names[0], h.args, &log)
		}
	})
}
