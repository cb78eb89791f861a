package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestAnOperatorsDay(t *testing.T) {
	t.Chdir(t.TempDir())
	printed := geopcap(t, "", "tls init").wantOutput(t, "--tls-cert of federator fed1, at localhost").stdout
	printed += geopcap(t, "", "tls token --reader grafana --operator ci").wantOutput(t, "reader-grafana.token").stdout
	printed += geopcap(t, "", "tls issue --operator ann").wantOutput(t, "operator-ann.key").stdout
	geopcap(t, "", "tls init").wantFailure(t, 1, "not overwritten")
	geopcap(t, "", "tls issue --operator bob --agent dc2=dc2.example:7410").wantFailure(t, 2, "without a port")
	geopcap(t, "", "tls issue --operator bob --days 9999").wantFailure(t, 2, "outlive the CA")
	geopcap(t, "", "tls issue --operator bob --dir elsewhere").wantFailure(t, 1, "'geopcap tls init'")
	files, _ := filepath.Glob("geopcap-tls/*")
	if len(files) != 13 {
		t.Errorf("got the files %q", files)
	}
	for _, file := range files {
		content, err := os.ReadFile(file)
		info, _ := os.Stat(file)
		if err != nil || info.Mode().Perm() != 0o600 || strings.Contains(printed, string(content[:40])) {
			t.Errorf("%s was printed, or is not private: %v", file, err)
		}
	}

	t.Setenv("GEOPCAP_TLS_CA", "geopcap-tls/ca.pem")
	secured := strings.Fields("--tls-cert geopcap-tls/federator-fed1.pem --tls-key geopcap-tls/federator-fed1.key --gossip-key-file geopcap-tls/gossip.key")
	t.Setenv("GEOPCAP_SERVER", startFederator(t, secured...))
	ann := func(line string) outcome {
		return geopcap(t, "", line+" --tls-cert geopcap-tls/operator-ann.pem --tls-key geopcap-tls/operator-ann.key")
	}
	withToken := func(holder, line string) outcome {
		return geopcap(t, "", line, "--token-file", "geopcap-tls/"+holder+".token")
	}
	ann(setCarts+" --if-revision 0").wantOutput(t, "Set carts")
	withToken("reader-grafana", "pause").wantFailure(t, 1, "reader grafana may not")
	withToken("operator-ci", setCarts+" --max-hold 80ms --if-revision 1").wantOutput(t, "Set carts")
	ann("sla delete carts --if-revision 1").wantFailure(t, 1, "at revision 2, not 1")
	ann("pause").wantOutput(t, "Paused")
	ann("resume").wantOutput(t, "Resumed")
	withToken("reader-grafana", "sla history").
		wantOutput(t, "operator ci   set carts: max-hold 500ms -> 80ms\n").wantOutput(t, "operator ann  pause").wantOutput(t, "operator ann  resume")
	ann("sla history feed").wantOutput(t, "No changes")
	ann("cluster members").wantOutput(t, "fed1  leader")
	ann("cluster transfer-leader").wantFailure(t, 1, "no other voter")
	ann("cluster remove fed1").wantFailure(t, 1, "stop it first")
	ann("cluster retire dc1").wantFailure(t, 1, "no such datacenter")

	ann("backup saved.gz").wantOutput(t, "Saved 1 SLA to saved.gz")
	ann("backup saved.gz").wantFailure(t, 1, "not overwritten")
	ann("restore saved.gz").wantFailure(t, 1, "--replace")
	ann("restore geopcap-tls/ca.pem").wantFailure(t, 1, "not written by 'geopcap backup'")
	ann("restore saved.gz --replace").wantOutput(t, "Restored 1 SLA")
	t.Setenv("GEOPCAP_SERVER", startFederator(t, secured...))
	ann("restore saved.gz").wantOutput(t, "Restored 1 SLA")
	ann("sla get carts").wantOutput(t, "80ms")
}

func TestRecoverNamesItsCopy(t *testing.T) {
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS("../../federator/testdata/format1/data")); err != nil {
		t.Fatal(err)
	}
	geopcap(t, "", "recover --id f1").wantFailure(t, 2, "--data-dir")
	geopcap(t, "", "recover --id f1 --data-dir", dir).wantOutput(t, filepath.Join(dir, "before-recovery-"))
	server := startDaemon(t, federatorOnAnyPorts, "--id", "f1", "--data-dir", dir)["api"]
	geopcap(t, "", "sla list --server", server).wantOutput(t, "feed")
}

func TestApplyDoesNotOverwriteAnotherOperator(t *testing.T) {
	t.Setenv("GEOPCAP_SERVER", startFederator(t))
	const file = `[{name: carts, stale: 2%, fresh-within: 7ms, deadline: 1s}, {name: feed, late: 5%, fresh-within: 0ms, deadline: 1s}]`
	apply := func(conditions string) outcome { return geopcap(t, file, "sla apply -f - "+conditions) }
	geopcap(t, "", setCarts).wantOutput(t, "Set carts")
	geopcap(t, "", setCarts+" --max-hold 80ms").wantOutput(t, "Set carts")

	apply("--if-revision feed=0 --if-revision carts=1").wantFailure(t, 1, "at revision 2, not 1")
	geopcap(t, "", "sla get feed").wantFailure(t, 1, "no such SLA")
	apply("--if-revision 2").wantFailure(t, 2, "such as carts=7")
	apply("--if-revision cart=2").wantFailure(t, 2, `no SLA "cart"`)
	apply("--if-revision carts=1 --if-revision carts=2").wantFailure(t, 2, "each SLA once")
	apply("--if-revision feed=0 --if-revision carts=2").wantOutput(t, "Set feed")
}
