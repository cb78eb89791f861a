package transporttest

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/geopcap/geopcap/internal/transport"
)

// GossipKey returns a new key. It also keeps a test's members from joining those
// of another test that has been given one of its old ports.
func GossipKey() []byte { return []byte(rand.Text())[:24] }

// Security returns a new CA, its certificate for localhost and 127.0.0.1, and a gossip key.
func Security(t testing.TB) transport.Security {
	t.Helper()
	check := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	dir := t.TempDir()
	write := func(name, kind string, der []byte, err error) string {
		check(err)
		path := filepath.Join(dir, name)
		check(os.WriteFile(path, pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}), 0o600))
		return path
	}
	caPublic, caKey, err := ed25519.GenerateKey(nil)
	check(err)
	public, key, err := ed25519.GenerateKey(nil)
	check(err)

	from, until := time.Now().Add(-time.Hour), time.Now().Add(time.Hour)
	ca := &x509.Certificate{
		Subject: pkix.Name{CommonName: "test CA"}, NotBefore: from, NotAfter: until,
		IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign,
	}
	leaf := &x509.Certificate{
		Subject: pkix.Name{CommonName: "test daemon"}, NotBefore: from, NotAfter: until,
		DNSNames: []string{"localhost"}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
	}
	security := transport.Security{GossipKey: GossipKey()}
	der, err := x509.CreateCertificate(rand.Reader, ca, ca, caPublic, caKey)
	security.CAFile = write("ca.pem", "CERTIFICATE", der, err)
	der, err = x509.CreateCertificate(rand.Reader, leaf, ca, public, caKey)
	security.CertFile = write("cert.pem", "CERTIFICATE", der, err)
	der, err = x509.MarshalPKCS8PrivateKey(key)
	security.KeyFile = write("key.pem", "PRIVATE KEY", der, err)
	return security
}
