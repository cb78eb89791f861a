package cqlnode

import (
	"context"
	"testing"
	"time"

	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
)

// patience is far below the 30 s that a session waits for an answer.
const patience = 15 * time.Second

func TestAnyAuthenticatorGetsThePassword(t *testing.T) {
	t.Parallel()
	for _, class := range []string{
		"org.apache.cassandra.auth.PasswordAuthenticator",
		"org.apache.cassandra.auth.MutualTlsWithPasswordFallbackAuthenticator",
	} {
		n := &node{authenticator: class}
		session, err := Endpoint{Address: n.start(t), Username: "me", Password: "secret"}.Connect(t.Context())
		if err != nil {
			t.Fatalf("%s: %v", class, err)
		}
		Close(session)
	}
}

func TestASecondChallengeIsAnError(t *testing.T) {
	t.Parallel()
	n := &node{authenticator: "org.apache.cassandra.auth.PasswordAuthenticator", challengesTwice: true}
	_, err := Endpoint{Address: n.start(t), Username: "me", Password: "secret"}.Connect(t.Context())
	transporttest.WantError(t, err, "more than a password")
}

func TestAFrozenNodeDoesNotKeepATLSSessionFromOpening(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	security := transporttest.Security(t)
	config, err := security.ServerTLS()
	if err != nil {
		t.Fatal(err)
	}
	frozen, well := listen(t).Addr().String(), (&node{tls: config}).start(t)
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()

	driver := Endpoint{Address: frozen}.Config()
	driver.HostDialer = Dialer{Pinned: frozen, TLS: config, Timeout: time.Second}
	_, err = Open(ctx, driver)
	transporttest.WantError(t, err, frozen, "no TLS handshake within 1s")

	driver = Endpoint{Address: well}.Config()
	driver.HostDialer = Dialer{TLS: config, Timeout: patience}
	session, err := Open(ctx, driver)
	if err != nil {
		t.Fatal(err)
	}
	Close(session)
}

func TestAFrozenNodeDoesNotKeepASessionFromClosing(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	n := &node{}
	session, err := Endpoint{Address: n.start(t)}.Connect(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	n.frozen.Store(true)
	// Each of the two connections has a heartbeat, and the session has the one that Close waits for.
	for deadline := time.Now().Add(patience); n.unanswered.Load() < 3; time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("got %d heartbeats, want 3", n.unanswered.Load())
		}
	}
	began := time.Now()
	if Close(session); time.Since(began) > patience {
		t.Errorf("closing took %v", time.Since(began))
	}
}
