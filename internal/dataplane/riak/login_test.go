package riak

import (
	"crypto/tls"
	"crypto/x509"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/internal/testkit/riakserver"
)

func TestNoProbesAreSentWhileEachWouldHashAPassword(t *testing.T) {
	server := startRiak(t, riakserver.Config{Login: &riakserver.Login{User: "probe", Password: "secret"}})
	roots := x509.NewCertPool()
	require.True(t, roots.AppendCertsFromPEM(server.Authority("dc1")))
	open := func(password string) *Store {
		s, err := NewStore(StoreConfig{
			URLs: server.URLs("dc1"), Datacenter: "dc1", Keyspace: "geopcap", Username: "probe", Password: password,
			TLS: &tls.Config{RootCAs: roots},
		})
		require.NoError(t, err)
		t.Cleanup(func() { _ = s.Close() })
		return s
	}
	s := open("secret")
	server.SetPasswordSource(200 * time.Millisecond)
	for range 10 {
		wantError(t, s.Prepare(t.Context()), "add-source probe AGENT_ADDRESS/32 trust")
		wantError(t, s.Write(t.Context(), 0, 1), "check the password")
		require.NoError(t, s.ReachAll(t.Context()))
	}
	require.Equal(t, 3, server.Hashed())
	wantError(t, open("wrong").Prepare(t.Context()), "got 401")

	server.SetPasswordSource(0)
	s.slowLogin.Load().at = time.Now().Add(-time.Minute)
	require.NoError(t, s.Prepare(t.Context()))
	require.NoError(t, s.Write(t.Context(), 0, 1))
}
