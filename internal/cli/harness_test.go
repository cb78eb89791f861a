package cli

import (
	"bufio"
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/json"
	"encoding/pem"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

const anyPort = "127.0.0.1:0"

type outcome struct {
	code           int
	stdout, stderr string
}

func execute(ctx context.Context, stdin string, stdout, stderr io.Writer, args []string) int {
	root := NewRootCommand()
	root.SetArgs(args)
	root.SetIn(strings.NewReader(stdin))
	root.SetOut(stdout)
	root.SetErr(stderr)
	return Execute(ctx, root)
}

// geopcap runs a command that is expected to end: the words of line, then more.
func geopcap(t *testing.T, stdin, line string, more ...string) outcome {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	var stdout, stderr strings.Builder
	code := execute(ctx, stdin, &stdout, &stderr, append(strings.Fields(line), more...))
	return outcome{code, stdout.String(), stderr.String()}
}

func (o outcome) wantOutput(t *testing.T, text string) outcome {
	t.Helper()
	if o.code != 0 || !strings.Contains(o.stdout, text) {
		t.Fatalf("got %+v, want success and %q", o, text)
	}
	return o
}

func (o outcome) wantFailure(t *testing.T, code int, text string) {
	t.Helper()
	if o.code != code || o.stdout != "" || !strings.Contains(o.stderr, text) {
		t.Errorf("got %+v, want exit %d and only %q", o, code, text)
	}
}

// startDaemon runs a daemon until the test ends, and returns the fields of its first log lines.
func startDaemon(t *testing.T, line string, more ...string) map[string]string {
	t.Helper()
	log, stderr := io.Pipe()
	exit := make(chan int, 1)
	go func() {
		defer stderr.Close()
		exit <- execute(t.Context(), "", io.Discard, stderr, append(strings.Fields(line+" --log-format json"), more...))
	}()
	t.Cleanup(func() {
		if code := <-exit; code != 0 {
			t.Errorf("%s: exit %d", line, code)
		}
	})
	defer func() { go io.Copy(io.Discard, log) }() //nolint:errcheck // it only keeps the daemon from blocking
	return awaitServing(t, log)
}

// awaitServing gathers the text fields of a JSON log, up to the line with the daemon's ports.
func awaitServing(t *testing.T, log io.Reader) map[string]string {
	t.Helper()
	fields := map[string]string{}
	for lines := bufio.NewScanner(log); lines.Scan(); {
		var entry map[string]any
		if err := json.Unmarshal(lines.Bytes(), &entry); err != nil {
			t.Fatalf("not a line of the log: %s", lines.Text())
		}
		for key, value := range entry {
			fields[key], _ = value.(string)
		}
		if fields["gossip"] != "" || fields["proxy"] != "" {
			return fields
		}
	}
	t.Fatal("the daemon ended before it served")
	return nil
}

const federatorOnAnyPorts = "federator --id fed1 --listen " + anyPort + " --gossip " + anyPort + " --raft " + anyPort

// startFederator returns the address of its API.
func startFederator(t *testing.T, more ...string) string {
	t.Helper()
	return startDaemon(t, federatorOnAnyPorts, append(more, "--data-dir", t.TempDir())...)["api"]
}

// silentServer returns a listener that never answers. Once closed, it refuses.
func silentServer(t *testing.T) net.Listener {
	t.Helper()
	listener, err := net.Listen("tcp", anyPort)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	return listener
}

func httpGet(t *testing.T, address, path string) string {
	t.Helper()
	response, err := http.Get("http://" + address + path)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		t.Fatal(err)
	}
	return string(body)
}

func writeFile(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// selfSigned returns the files of a certificate for 127.0.0.1 that is its own authority.
func selfSigned(t *testing.T) (certFile, keyFile string) {
	t.Helper()
	public, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		t.Fatal(err)
	}
	template := &x509.Certificate{
		Subject:  pkix.Name{CommonName: "test", OrganizationalUnit: []string{"federator"}},
		NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, IsCA: true, BasicConstraintsValid: true,
	}
	write := func(kind string, der []byte, err error) string {
		if err != nil {
			t.Fatal(err)
		}
		return writeFile(t, string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})))
	}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	certFile = write("CERTIFICATE", certificate, err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	return certFile, write("PRIVATE KEY", key, err)
}
