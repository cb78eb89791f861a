package transport_test

import (
	"bytes"
	"crypto/x509"
	"net"
	"os"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"

	"github.com/geopcap/geopcap/internal/daemon/transport"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
)

func TestCheck(t *testing.T) {
	key := make([]byte, 32)
	withTLS := transport.Security{CertFile: "c", KeyFile: "k", CAFile: "ca"}
	whole := withTLS
	whole.GossipKey = key
	for name, c := range map[string]struct {
		security      transport.Security
		address, want string
	}{
		"loopback":      {address: "127.0.0.1:0"},
		"IPv6 loopback": {address: "[::1]:7000"},
		"localhost":     {address: "localhost:7000"},
		"secured":       {security: whole, address: ":7000"},
		"insecure":      {security: transport.Security{Insecure: true}, address: ":7000"},
		"no host":       {address: ":7000", want: "and a gossip key, or pass --insecure"},
		"wildcard":      {address: "[::]:7000", want: "[::]:7000 can be reached from other machines"},
		"only TLS":      {withTLS, "0.0.0.0:7000", "set a gossip key, or"},
		"only a key":    {transport.Security{GossipKey: key}, "192.0.2.1:7000", "set TLS (certificate, key and CA), or"},
		"no CA":         {transport.Security{CertFile: "c", KeyFile: "k", Insecure: true}, "127.0.0.1:0", `CA ""`},
		"short key":     {transport.Security{GossipKey: key[:5]}, "127.0.0.1:0", "got 5 bytes"},
		"no port":       {address: "127.0.0.1", want: "want HOST:PORT"},
	} {
		t.Run(name, func(t *testing.T) {
			err := c.security.Check(t.Context(), "127.0.0.1:1", c.address)
			if c.want != "" {
				transporttest.WantError(t, err, c.want)
			} else if err != nil {
				t.Fatal(err)
			}
		})
	}
}

func TestAdvertised(t *testing.T) {
	bound := &net.TCPAddr{Port: 4242}
	for _, c := range []struct{ listen, advertise, want, refusal string }{
		{listen: "127.0.0.1:0", want: "127.0.0.1:4242"},
		{listen: "localhost:0", want: "localhost:4242"},
		{listen: ":0", advertise: "f1.example", want: "f1.example:4242"},
		{listen: "[::]:0", advertise: "[::1]", want: "[::1]:4242"},
		{listen: ":0", refusal: "--advertise"},
		{listen: "0.0.0.0:0", refusal: "--advertise"},
		{listen: ":0", advertise: "0.0.0.0", refusal: "want one host"},
		{listen: ":0", advertise: "f1.example:7000", refusal: "without a port"},
	} {
		got, err := transport.Advertised(c.listen, bound, c.advertise)
		if c.refusal != "" {
			transporttest.WantError(t, err, c.refusal)
		} else if got != c.want {
			t.Errorf("%+v: got %q, %v", c, got, err)
		}
	}
}

func TestClientTLS(t *testing.T) {
	files := transporttest.Security(t)
	if config, err := transport.ClientTLS("", "", ""); err != nil || config.RootCAs != nil || config.InsecureSkipVerify {
		t.Errorf("without files: got %+v, %v; want the system's authorities", config, err)
	}
	_, err := transport.ClientTLS(files.KeyFile, "", "")
	transporttest.WantError(t, err, files.KeyFile, "no PEM certificate")
	_, err = transport.ClientTLS(files.CAFile+".gone", "", "")
	transporttest.WantError(t, err, "ca.pem.gone")
	_, err = transport.ClientTLS("", files.CertFile, "")
	transporttest.WantError(t, err, "go together")
	_, err = transport.ClientTLS("", files.CAFile, files.KeyFile)
	transporttest.WantError(t, err, files.KeyFile, "does not match")
}

func TestPEMAsWindowsSavesIt(t *testing.T) {
	for name, encoding := range map[string]encoding.Encoding{
		"UTF-8 with a mark": unicode.UTF8BOM, "UTF-16": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
	} {
		files := transporttest.Security(t)
		for _, path := range []string{files.CAFile, files.CertFile, files.KeyFile} {
			text, err := os.ReadFile(path)
			require.NoError(t, err)
			text, err = encoding.NewEncoder().Bytes(bytes.ReplaceAll(text, []byte("\n"), []byte("\r\n")))
			require.NoError(t, err)
			require.NoError(t, os.WriteFile(path, text, 0o600)) //nolint:gosec // the test's own folder
		}
		config, err := transport.ClientTLS(files.CAFile, files.CertFile, files.KeyFile)
		require.NoError(t, err, name)
		_, err = config.Certificates[0].Leaf.Verify(x509.VerifyOptions{Roots: config.RootCAs})
		require.NoError(t, err, name)
	}
}
