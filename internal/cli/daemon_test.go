package cli

import (
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/spf13/cobra"
)

func TestVersionNamesTheToolchain(t *testing.T) {
	geopcap(t, "", "version --json").wantOutput(t, `"go":"go1.`)
}

func TestTheExampleConfigurationsLoad(t *testing.T) {
	for name, want := range map[string]string{"federator": "fed1.example.com", "agent": "agent.us-east.example.com"} {
		command, _, err := NewRootCommand().Find([]string{name})
		if err == nil {
			err = command.ParseFlags([]string{"--config", "../../deploy/" + name + ".yaml"})
		}
		if err == nil {
			err = command.PreRunE(command, nil)
		}
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		if got := command.Flag("advertise").Value.String(); got != want {
			t.Errorf("%s: got advertise %q, want %q", name, got, want)
		}
	}
}

func TestADaemonReadsFlagsVariablesAndItsFile(t *testing.T) {
	t.Setenv("GEOPCAP_CONFIG", writeFile(t, "id: file\nlisten: nonsense\nraft: nonsense\ngossip: "+anyPort))
	t.Setenv("GEOPCAP_LISTEN", "nonsense")
	t.Setenv("GEOPCAP_RAFT", anyPort)
	if log := startDaemon(t, "federator --listen "+anyPort, "--data-dir", t.TempDir()); log["federator"] != "file" {
		t.Errorf("got %v, want the file's id", log)
	}
}

func TestDaemonsRefuseBadSettings(t *testing.T) {
	federator := federatorOnAnyPorts + " --data-dir " + t.TempDir()
	agent := agentOnAnyPorts + " --data-dir " + t.TempDir() + " --cassandra " + silentServer(t).Addr().String()
	proxy := "proxy --hold 1ms --listen " + anyPort + " --upstream " + silentServer(t).Addr().String()
	for _, c := range []struct {
		line, stdin string
		code        int
		want        string
	}{
		{"federator --id a", "", 2, "--data-dir is missing"},
		{federator + " --config -", "\nraf: x", 2, `line 2: unknown key "raf": the nearest known one is "raft"`},
		{federator + " --config -", "gossip-key: secret", 2, `"gossip-key-file"`},
		{federator + " --gossip-key-file " + writeFile(t, "c2hvcnQ="), "", 2, "openssl rand"},
		{federator + " --bootstrap-expect 2", "", 2, "want 1, 3 or 5"},
		{agent + " --probe-replication dc1", "", 2, "such as dc1=3"},
		{agent + " --probe-rate 5", "", 2, "probe-rate: got 5, want"},
		{agent + " --data-dir=", "", 2, "--data-dir is missing"},
		{agent + " --proxy :0", "", 2, "can be reached from other machines"},
		{agent + " --config -", "slas:\n- name: a\n  stale: 5", 2, "line 3: stale"},
		{strings.Replace(proxy, "--hold 1ms ", "", 1), "", 2, "--agent or --hold is missing"},
		{strings.Replace(proxy, "--hold 1ms", "--agent nowhere", 1), "", 2, "--agent: "},
		{proxy + " --agent 127.0.0.1:1", "", 2, "not both"},
		{proxy + " --name web1", "", 2, "need --agent"},
		{proxy + " --hold 6s", "", 2, "hold: got 6s"},
		{proxy + " --listen 0.0.0.0:0", "", 2, "set --proxy-tls-cert and --proxy-tls-key, or pass --insecure"},
		{proxy + " --metrics-listen :0", "", 2, "metrics-listen: :0 can be reached from other machines"},
		{proxy + " --proxy-node-ports 9", "", 2, `"9"`},
		{proxy + " --upstream me:secret@db", "", 2, "credentials separately"},
		{proxy + " --tls-ca ca.pem", "", 2, "needs a certificate, its key and a CA"},
		{federator + " --tls-ca gone --tls-cert gone --tls-key gone", "", 2, "open gone"},
		{agent + " --cassandra-password-file gone", "", 2, "open gone"},
		{agent + " --cassandra db:0 --print-cql", "", 2, "from 1 to 65535"},
		{proxy + " --proxy-tls-ca ca.pem", "", 2, "needs both"},
	} {
		geopcap(t, c.stdin, c.line).wantFailure(t, c.code, c.want)
	}
}

const agentOnAnyPorts = "agent --dc dc1 --listen " + anyPort + " --gossip " + anyPort

func TestAnAgentReportsTheSLAsOfItsFileWhileCassandraIsDown(t *testing.T) {
	down := silentServer(t)
	_ = down.Close()
	file := writeFile(t, "slas: [{name: carts, stale: 1%, fresh-within: 0, deadline: 1s}]")
	log := startDaemon(t, agentOnAnyPorts, "--config", file, "--data-dir", t.TempDir(), "--cassandra", down.Addr().String())
	t.Setenv("GEOPCAP_SERVER", log["listen"])
	geopcap(t, "", "status").wantOutput(t, "carts: unknown")
	geopcap(t, "", "sla list").wantFailure(t, 1, "not an agent's")
}

func TestTheProxyServesItsMetrics(t *testing.T) {
	log := startDaemon(t, "proxy --hold 0 --listen "+anyPort+" --metrics-listen "+anyPort, "--upstream", silentServer(t).Addr().String())
	if got := httpGet(t, log["metrics"], "/metrics"); !strings.Contains(got, "geopcap_proxy_connections 0") {
		t.Errorf("got metrics:\n%s", got)
	}
}

func TestASignalStopsADaemonCleanly(t *testing.T) {
	// The test binary runs again, as the daemon.
	if dir := os.Getenv("DAEMON_DATA_DIR"); dir != "" {
		os.Args = append(strings.Fields("geopcap "+federatorOnAnyPorts+" --log-format json --data-dir"), dir)
		os.Exit(Main())
	}
	for _, signal := range []os.Signal{syscall.SIGINT, syscall.SIGTERM} {
		daemon := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$") //nolint:gosec // this very binary
		daemon.Env = append(os.Environ(), "DAEMON_DATA_DIR="+t.TempDir())
		log, err := daemon.StderrPipe()
		if err == nil {
			err = daemon.Start()
		}
		if err != nil {
			t.Fatal(err)
		}
		awaitServing(t, log)
		if err := daemon.Process.Signal(signal); err != nil {
			t.Fatal(err)
		}
		rest, _ := io.ReadAll(log)
		if err := daemon.Wait(); err != nil || !strings.Contains(string(rest), `"stopped"`) {
			t.Errorf("%v: got %v and the log\n%s", signal, err, rest)
		}
	}
}

// systemd restarts a daemon unless it exits with 2, and at boot a name may resolve a moment later.
func TestANameThatDoesNotResolveIsNoBadSetting(t *testing.T) {
	root := &cobra.Command{RunE: func(*cobra.Command, []string) error {
		return badSetting(fmt.Errorf("resolve: %w", &net.DNSError{Name: "web1", IsNotFound: true}))
	}}
	root.SetArgs([]string{})
	root.SetErr(io.Discard)
	if code := Execute(t.Context(), root); code != 1 {
		t.Errorf("got exit %d, want 1", code)
	}
}
