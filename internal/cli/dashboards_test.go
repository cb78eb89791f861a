package cli

import (
	"path/filepath"
	"testing"
)

func TestDashboardsSaysWhatItNeeds(t *testing.T) {
	agent := startDaemon(t, agentOnAnyPorts, "--data-dir", t.TempDir(), "--cassandra", silentServer(t).Addr().String())["listen"]
	dir := filepath.Join(t.TempDir(), "new", "dashboards")

	geopcap(t, "", "dashboards --server "+agent).wantFailure(t, 2, "--out is missing")
	geopcap(t, "", "dashboards --server "+startFederator(t), "--out", dir).wantFailure(t, 1, "no datacenter has joined")
	geopcap(t, "", "dashboards --server "+agent, "--out", writeFile(t, "")).wantFailure(t, 1, "give --out a directory")
	geopcap(t, "", "dashboards --server "+agent, "--out", dir).wantOutput(t, filepath.Join(dir, "region-"))
	if files, _ := filepath.Glob(filepath.Join(dir, "region-*.json")); len(files) != 1 {
		t.Errorf("got the files %v, want one for the agent's region", files)
	}
}
