package proxy

import (
	"crypto/tls"
	"crypto/x509"
	"net"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/gocql/gocql"
)

func TestDriverReadsAreHeld(t *testing.T) {
	for name, configure := range map[string]func(*gocql.ClusterConfig){
		"defaults":    func(*gocql.ClusterConfig) {},
		"v3":          func(c *gocql.ClusterConfig) { c.ProtoVersion = 3 },
		"lz4":         func(c *gocql.ClusterConfig) { c.Compressor = lz4Compressor{} },
		"snappy":      func(c *gocql.ClusterConfig) { c.Compressor = gocql.SnappyCompressor{} },
		"keyspace":    func(c *gocql.ClusterConfig) { c.Keyspace = "shop" },
		"metadata on": func(c *gocql.ClusterConfig) { c.DisableSkipMetadata = true },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r, n := start(t, brief, setup{})
			config := r.driver()
			configure(config)
			session := connect(t, config)
			text := readCarts
			if config.Keyspace != "" {
				text = "SELECT v FROM carts"
			}

			// gocql's two connections take turns, and only one has seen the PREPARE.
			const reads, pages = 4, 2
			for i := range reads {
				sent := time.Now()
				rows, err := session.Query(text).Iter().SliceMap()
				if err != nil || len(rows) != pages || rows[0]["v"] != "shop.carts" {
					t.Fatalf("got %v, %v", rows, err)
				}
				if waited := n.ran(text)[i*pages].at.Sub(sent); waited < brief {
					t.Errorf("the node saw the read after %v, want at least %v", waited, brief)
				}
			}
			r.awaitHeld(reads)
			if got := r.holds.Covered()["carts"]; got != reads {
				t.Errorf("covered %d reads, want %d", got, reads)
			}
		})
	}
}

func TestOtherRequestsAreNotHeld(t *testing.T) {
	r, _ := start(t, forever, setup{})
	session := connect(t, r.driver())
	batch := session.NewBatch(gocql.LoggedBatch)
	batch.Query("DELETE FROM shop.carts WHERE k = 1")
	for name, err := range map[string]error{
		"write":         session.Query("INSERT INTO shop.carts (k) VALUES (1)").Exec(),
		"delete":        session.Query("DELETE v FROM shop.carts WHERE k = 1").Exec(),
		"batch":         session.ExecuteBatch(batch),
		"another table": session.Query("SELECT v FROM shop.orders").Exec(),
		"at ALL":        session.Query(readCarts).Consistency(gocql.All).Exec(),
		"at SERIAL":     session.Query(readCarts).Consistency(levelSerial).Exec(),
		"opted out":     session.Query(readCarts + " /* geopcap:no-hold */").Exec(),
		"second page":   session.Query(readCarts).PageState([]byte("page two")).Exec(),
	} {
		if err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
	r.awaitHeld(0)
	r.awaitMetric("opted_out_total", "", 1)
}

func TestCustomPayloadDoesNotHideARead(t *testing.T) {
	r, _ := start(t, brief, setup{})
	err := connect(t, r.driver()).Query(readCarts).CustomPayload(map[string][]byte{"trace": []byte("1")}).Exec()
	if err != nil {
		t.Fatal(err)
	}
	r.awaitHeld(1)
}

func TestPasswordsAreRelayedAndNothingPrivateIsLogged(t *testing.T) {
	r := startProxy(t, setup{}, (&node{password: "private-password"}).start(t).address())
	config := r.driver()
	config.Authenticator = gocql.PasswordAuthenticator{Username: "app", Password: "private-guess"}
	if _, err := config.CreateSession(); err == nil || !strings.Contains(err.Error(), "wrong password") {
		t.Fatalf("with a wrong password: %v", err)
	}
	config.Authenticator = gocql.PasswordAuthenticator{Username: "app", Password: "private-password"}
	session := connect(t, config)
	for _, text := range []string{readCarts + " WHERE k = 'private'", "'private"} {
		if err := session.Query(text).Exec(); err != nil {
			t.Fatal(err)
		}
	}
	session.Close()
	r.stop()
	if log := r.log.String(); log == "" || strings.Contains(log, "private") {
		t.Errorf("log:\n%s", log)
	}
}

func TestMutualTLSOnBothSides(t *testing.T) {
	donor := httptest.NewTLSServer(nil) // for its certificate, which names 127.0.0.1
	donor.Close()
	anonymous := &tls.Config{RootCAs: x509.NewCertPool()}
	anonymous.RootCAs.AddCert(donor.Certificate())
	known := &tls.Config{RootCAs: anonymous.RootCAs, Certificates: donor.TLS.Certificates}
	server := &tls.Config{Certificates: donor.TLS.Certificates, ClientAuth: tls.RequireAnyClientCert}
	n := (&node{tls: server}).start(t)

	r := startProxy(t, setup{Config: Config{TLS: server, UpstreamTLS: known}}, n.address())
	r.holdCarts(brief)
	config := r.driver()
	config.SslOpts = &gocql.SslOptions{Config: known, EnableHostVerification: true}
	if err := connect(t, config).Query(readCarts).Exec(); err != nil {
		t.Fatal(err)
	}
	r.awaitHeld(1)

	r.dial().send(query(1, readCarts))
	r.awaitMetric("refused_total", "tls", 1)
	withoutCertificate := anonymous.Clone()
	withoutCertificate.ServerName = "127.0.0.1"
	_ = tls.Client(r.dial().Conn, withoutCertificate).Handshake() // in TLS 1.3 the client is done first
	r.awaitMetric("refused_total", "tls", 2)

	unknown := startProxy(t, setup{Config: Config{UpstreamTLS: anonymous}}, n.address())
	c := unknown.dial()
	c.send(query(1, readCarts))
	c.expectError(1, codeServer, "no Cassandra node can be reached")
	if !strings.Contains(unknown.log.String(), "cannot use upstream") {
		t.Errorf("log:\n%s", unknown.log)
	}
}

func TestDriverStaysWhenItsNodeDies(t *testing.T) {
	nodes := []*node{new(node).start(t), new(node).start(t)}
	r := startProxy(t, setup{}, nodes[0].address(), nodes[1].address())
	r.holdCarts(time.Millisecond)
	session := connect(t, r.driver())

	// The control connection is the last that read the peers.
	control, survivor := nodes[0], nodes[1]
	if len(control.ran("system.peers")) == 0 {
		control, survivor = survivor, control
	}
	control.stop()
	eventually(t, "the driver has read the peers again", func() bool { return len(survivor.ran("system.peers")) > 0 })
	eventually(t, "a read is answered", func() bool { return session.Query(readCarts).Exec() == nil })
	if r.metric("hold_seconds", "") == 0 {
		t.Error("the read was not held")
	}
}

func TestDriverPreparesAgainAfterARestart(t *testing.T) {
	t.Parallel()
	first, n := start(t, brief, setup{})
	config := first.driver()
	// If gocql dials while the port is closed, it gives up on the host for this long: by default a minute.
	config.ReconnectInterval = 50 * time.Millisecond
	session := connect(t, config)
	if err := session.Query(readCarts).Exec(); err != nil {
		t.Fatal(err)
	}
	first.stop()

	listener, err := net.Listen("tcp", first.address)
	if err != nil {
		t.Fatal(err)
	}
	second := startProxy(t, setup{listener: listener}, n.address())
	second.holdCarts(brief)
	eventually(t, "a read is answered", func() bool { return session.Query(readCarts).Exec() == nil })
	// gocql may learn late that the host was down, and close a new connection under a read. So there can be several.
	reads := len(n.ran(readCarts)) - 1
	if refused, held := second.metric("refused_total", "unprepared"), second.metric("hold_seconds", ""); refused < 1 || reads < 1 || held < reads {
		t.Errorf("after the restart the node ran %d reads, of which %d were held, and %d were refused as unprepared", reads, held, refused)
	}
}
