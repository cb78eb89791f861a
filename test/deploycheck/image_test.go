package deploycheck

import (
	"errors"
	"flag"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
)

var buildImage = flag.Bool("image", false, "build and run the image with buildah, which compiles everything again")

// Older releases of buildah refuse a relative one.
func TestTheDockerfileMountsAtAbsolutePaths(t *testing.T) {
	targets := regexp.MustCompile(`--mount=\S*target=([^,\s]+)`).FindAllStringSubmatch(read(t, deploy+"Dockerfile"), -1)
	require.NotEmpty(t, targets)
	for _, target := range targets {
		require.True(t, filepath.IsAbs(target[1]), target[0])
	}
}

// No registry is asked: the base is made of this machine's shell, and its Go is mounted.
func TestImageBuildsAndRunsAFederator(t *testing.T) {
	if !*buildImage {
		t.Skip("set -image, as make test-image does")
	}
	realtest.Need(t, "buildah")
	store := t.TempDir()
	t.Setenv("TMPDIR", store)
	t.Setenv("BUILDAH_ISOLATION", "chroot")
	words := func(args ...string) []string {
		return append([]string{"buildah", "--root", store + "/root", "--runroot", store + "/run", "--storage-driver", "vfs"}, args...)
	}
	buildah := func(args ...string) string { return strings.TrimSpace(run(t, words(args...)...)) }

	base := buildah("from", "scratch")
	for _, file := range append(regexp.MustCompile(`/[^\s:]+`).FindAllString(run(t, "ldd", "/bin/sh", "/bin/mkdir"), -1), "/etc/ssl/certs/ca-certificates.crt") {
		run(t, "install", "-D", file, store+"/base"+file)
	}
	require.NoError(t, os.Mkdir(store+"/base/tmp", 0o700))
	buildah("add", base, store+"/base", "/")
	buildah("config", "--env", "PATH=/host/go/bin:/bin", "--env", "GOMODCACHE=/host/modules", "--env", "GOCACHE=/host/cache", "--env", "GOPROXY=off", base)
	buildah("commit", base, regexp.MustCompile(`golang:\S+`).FindString(read(t, deploy+"Dockerfile")))

	own := strings.Fields(run(t, "go", "env", "GOROOT", "GOMODCACHE", "GOCACHE"))
	buildah("build", "--pull-never", "--volume", own[0]+":/host/go:ro", "--volume", own[1]+":/host/modules:ro", "--volume", own[2]+":/host/cache",
		"--file", absolute(t, deploy+"Dockerfile"), "--tag", "geopcap:test", absolute(t, deploy+".."))

	// Two containers share a network namespace that leads nowhere.
	t.Setenv("PATH", os.Getenv("PATH")+":/usr/sbin")
	server, client := buildah("from", "--pull-never", "geopcap:test"), buildah("from", "--pull-never", "geopcap:test")
	federator := command(t, append([]string{"unshare", "--net", "--pid", "--kill-child", "--mount-proc", "sh", "-ec", `ip link set lo up; exec "$@"`, "sh"},
		words("run", server, program, "federator", "--id", "fed1", "--data-dir", "/var/lib/geopcap")...)...)
	require.NoError(t, federator.Start())
	t.Cleanup(func() { _ = federator.Wait() }) // It was killed as the test ended.
	beside := []string{"nsenter", "--net=/proc/" + strconv.Itoa(federator.Process.Pid) + "/ns/net"}
	transporttest.Eventually(t, func() error { return inOwnNetwork(federator.Process.Pid) })
	transporttest.Eventually(t, func() error {
		set := words("run", client, program, "sla", "set", "carts", "--stale", "1%", "--fresh-within", "10ms", "--deadline", "100ms")
		return command(t, append(beside, set...)...).Run()
	})
	require.Contains(t, run(t, append(beside, words("run", client, program, "sla", "list")...)...), "carts")

	log, err := os.Stat(buildah("mount", server) + "/var/lib/geopcap/raft.db")
	require.NoError(t, err)
	require.EqualValues(t, 65532, log.Sys().(*syscall.Stat_t).Uid)
}

func inOwnNetwork(pid int) error {
	ours, _ := os.Readlink("/proc/self/ns/net")
	theirs, err := os.Readlink("/proc/" + strconv.Itoa(pid) + "/ns/net")
	if err == nil && theirs == ours {
		return errors.New("it has not left this machine's network yet")
	}
	return err
}
