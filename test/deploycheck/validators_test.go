package deploycheck

import (
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func TestRealHadolintAcceptsTheDockerfile(t *testing.T) {
	useValidators(t)
	run(t, "hadolint", deploy+"Dockerfile")
}

// Kubernetes can tell that a user is not root only by its number.
func TestTheImageHasANumberedUserWhoIsNotRoot(t *testing.T) {
	stages := strings.Split(read(t, deploy+"Dockerfile"), "\nFROM ")
	if last := stages[len(stages)-1]; !regexp.MustCompile(`(?m)^USER [1-9]\d*:\d+$`).MatchString(last) {
		t.Errorf("the last stage is FROM %s", last)
	}
}

func TestRealSchemasAcceptTheManifests(t *testing.T) {
	useValidators(t)
	manifests, path := run(t, "kubectl", "kustomize", deploy+"kubernetes"), filepath.Join(t.TempDir(), "all.yaml")
	// The validator only warns of a kind that it does not know.
	report := run(t, "kubernetes-validate", "--strict", write(t, path, manifests))
	if got, want := strings.Count(report, " passed "), len(decode[manifest](t, manifests)); got != want {
		t.Errorf("%d of %d manifests passed:\n%s", got, want, report)
	}
	write(t, path, strings.Replace(manifests, "readinessProbe", "readynessProbe", 1))
	if command(t, "kubernetes-validate", "--strict", path).Run() == nil {
		t.Error("the validator let a misspelt key pass")
	}
}

func TestRealSystemdAcceptsTheUnit(t *testing.T) {
	needReal(t)
	// It wants the program to exist.
	unit := strings.Replace(read(t, unitFile), program, "/bin/true", 1)
	path := write(t, filepath.Join(t.TempDir(), "geopcap@agent.service"), unit)
	// An unknown key or a bad value is only a warning.
	if report, err := command(t, "systemd-analyze", "verify", path).CombinedOutput(); err != nil || strings.Contains(string(report), "geopcap@") {
		t.Errorf("systemd-analyze verify: %v\n%s", err, report)
	}
	// An exposure of at most 2.0, where a unit with no hardening has 9.6.
	run(t, "systemd-analyze", "security", "--offline=true", "--threshold=20", path)
	run(t, "systemd-sysusers", "--dry-run", "--root", t.TempDir(), absolute(t, deploy+"systemd/geopcap.sysusers"))
}
