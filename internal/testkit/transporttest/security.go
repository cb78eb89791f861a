package transporttest

import (
	"crypto/rand"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/geopcap/geopcap/internal/daemon/pki"
	"github.com/geopcap/geopcap/internal/daemon/transport"
)

// GossipKey returns a new key. It also keeps a test's members from joining those
// of another test that has been given one of its old ports.
func GossipKey() []byte { return []byte(rand.Text())[:24] }

// Security returns a new CA, a federator's certificate from it, and a gossip key.
func Security(t testing.TB) transport.Security {
	t.Helper()
	return NewAuthority(t).Security(t, pki.Federator, "test")
}

// Authority is the CA and the gossip key of one test's federation.
type Authority struct {
	*pki.Authority
	caFile    string
	gossipKey []byte
}

// NewAuthority makes a new one.
func NewAuthority(t testing.TB) Authority {
	t.Helper()
	authority, pair, err := pki.NewAuthority()
	if err != nil {
		t.Fatal(err)
	}
	return Authority{authority, writeFile(t, "ca.pem", pair.Certificate), GossipKey()}
}

// Security issues a certificate for localhost and 127.0.0.1.
func (a Authority) Security(t testing.TB, role pki.Role, name string) transport.Security {
	t.Helper()
	pair, err := a.Issue(pki.Identity{Role: role, Name: name}, []string{"localhost", "127.0.0.1"}, time.Now().Add(time.Hour))
	if err != nil {
		t.Fatal(err)
	}
	return transport.Security{
		CAFile: a.caFile, CertFile: writeFile(t, "cert.pem", pair.Certificate), KeyFile: writeFile(t, "key.pem", pair.Key),
		GossipKey: a.gossipKey,
	}
}

func writeFile(t testing.TB, name string, content []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}
