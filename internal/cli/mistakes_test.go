package cli

import (
	"net"
	"testing"
)

func TestADaemonNamesTheFlagOfABadAddress(t *testing.T) {
	for line, want := range map[string]string{
		"federator --id a --listen 7400":                      `--listen: got "7400"`,
		"federator --id a --join 127.0.0.1:1,127.0.0.1":       `--join: got "127.0.0.1"`,
		"agent --dc a --cassandra 127.0.0.1:1 --proxy 9043":   `--proxy: got "9043"`,
		"proxy --listen :0 --upstream a --agent http://b:80/": `--agent: got "http://b:80/"`,
	} {
		geopcap(t, "", line, "--data-dir", t.TempDir()).wantFailure(t, 2, want)
	}
}

func TestOrdinaryMistakesSayWhatToDo(t *testing.T) {
	fed := startDaemon(t, federatorOnAnyPorts, "--data-dir", t.TempDir())
	closed, err := new(net.ListenConfig).Listen(t.Context(), "tcp", anyPort)
	if err != nil {
		t.Fatal(err)
	}
	_ = closed.Close()

	geopcap(t, "", "sla create carts").wantFailure(t, 2, "want one of apply, delete, get")
	geopcap(t, "", "sla apply slas.yaml").wantFailure(t, 2, "geopcap sla apply -f FILE")
	geopcap(t, "", "help --help").wantOutput(t, "geopcap help sla set")
	geopcap(t, "", "help sla set").wantOutput(t, "--fresh-within")
	geopcap(t, "", "help sla lst").wantFailure(t, 2, "did you mean list?")
	geopcap(t, "", "version --json=maybe").wantFailure(t, 2, "want true or false")
	geopcap(t, "", "backup - --server", fed["api"]).wantFailure(t, 2, "name a file")
	geopcap(t, "", "backup gone/saved.gz --server", fed["api"]).wantFailure(t, 1, "write gone/saved.gz: no such file or directory: choose")
	geopcap(t, "", "status --server", fed["raft"]).wantFailure(t, 1, "check that this is a --listen address")
	geopcap(t, "", "proxy --hold 1ms --upstream", closed.Addr().String(), "--listen", fed["api"]).wantFailure(t, 1, "stop the process that has this port")
	geopcap(t, "", "doctor --cassandra", closed.Addr().String()).wantFailure(t, 1, "is the node up")

	geopcap(t, "", setCarts+" --datacenters dc9 --server", fed["api"]).wantOutput(t, "Set carts")
	awaitFindings(t, "doctor --server "+fed["api"], "agent agent dc9")
}
