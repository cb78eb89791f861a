package statuspage_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/internal/daemon/pki"
	"github.com/geopcap/geopcap/internal/daemon/statuspage"
	"github.com/geopcap/geopcap/internal/daemon/transport"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
)

var dataRoutes = []string{"/page/overview", "/page/history?sla=sla-0000", "/page/tradeoff", "/page/snapshot"}

func withCertificate(t *testing.T, authority transporttest.Authority, role pki.Role) *visitor {
	config, err := authority.Security(t, role, "x").ClientTLS()
	require.NoError(t, err)
	return &visitor{transport: http.Transport{TLSClientConfig: config}}
}

func readerToken(t *testing.T, authority transporttest.Authority) string {
	token, err := authority.Token(pki.Identity{Role: pki.Reader, Name: "x"}, time.Now().Add(time.Hour))
	require.NoError(t, err)
	return token
}

func TestASecuredPageGivesItsFilesToAnyoneAndItsFiguresToEveryRole(t *testing.T) {
	t.Parallel()
	authority := transporttest.NewAuthority(t)
	security := authority.Security(t, pki.Federator, "fed1")
	s := startSite(t, security, statuspage.Config{Source: saying(federationOf(1, 1))})
	withHeader := func(header http.Header) *visitor {
		config, err := transport.ClientTLS(security.CAFile, "", "")
		require.NoError(t, err)
		return &visitor{http.Transport{TLSClientConfig: config}, header}
	}
	withToken := func(token string) *visitor { return withHeader(http.Header{"Authorization": {"Bearer " + token}}) }

	admitted := map[string]*visitor{"token": withToken(readerToken(t, authority))}
	for _, role := range pki.Roles() {
		admitted[string(role)] = withCertificate(t, authority, role)
	}
	admitted["token"].awaitOverview(t, s.url+"/page/overview", hasLeader)
	for who, v := range admitted {
		for _, route := range dataRoutes {
			if got := v.ask(t, http.MethodGet, s.url+route); got.status != http.StatusOK || got.header.Get("Cache-Control") != "no-store" {
				t.Errorf("%s, GET %s: got %+v, want 200 that is not stored", who, route, got)
			}
		}
		if got := v.ask(t, http.MethodPost, s.url+"/page/links"); got.status != http.StatusForbidden {
			t.Errorf("%s, POST: got %+v, want 403", who, got)
		}
	}

	for who, v := range map[string]*visitor{"nobody": withHeader(nil), "another CA's token": withToken(readerToken(t, transporttest.NewAuthority(t)))} {
		for _, route := range dataRoutes {
			if got := v.ask(t, http.MethodGet, s.url+route); got.status != http.StatusUnauthorized {
				t.Errorf("%s, GET %s: got %+v, want 401", who, route, got)
			}
		}
		for route, want := range map[string]int{
			"/": http.StatusOK, "/page/static/main.js": http.StatusOK, "/page/static/vendor/": http.StatusNotFound,
			"/page/static/../overview": http.StatusUnauthorized, "/page/static/%2e%2e/overview": http.StatusNotFound, "/v1/status": http.StatusUnauthorized,
		} {
			if got := v.ask(t, http.MethodGet, s.url+route); got.status != want || strings.Contains(got.body, "sla-0000") {
				t.Errorf("%s, GET %s: got %d %.200s, want %d and no figures", who, route, got.status, got.body, want)
			}
		}
	}
}

func TestAFollowerShowsTheLeadersFiguresAndThenItsOwn(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	authority := transporttest.NewAuthority(t)
	leading, following := saying(federationOf(3, 1)), saying(federationOf(1, 0))
	leading.hold, following.Status().Leader = 42*time.Millisecond, ""
	leader := startSite(t, authority.Security(t, pki.Federator, "fed1"), statuspage.Config{Source: leading})
	follower := startSite(t, authority.Security(t, pki.Federator, "fed2"), statuspage.Config{
		Server: "federator fed2", Source: following, Leaders: func() []string { return []string{leader.address} },
	})
	v := withCertificate(t, authority, pki.Reader)

	v.awaitOverview(t, follower.url+"/page/overview", func(o overview) bool { return o.Leader == "fed1" && o.Matches == 3 })
	if got := v.ask(t, http.MethodGet, follower.url+"/page/tradeoff"); !strings.Contains(got.body, `"hold_ms":42`) {
		t.Errorf("got %+v, want the leader's curve", got)
	}
	if got := v.ask(t, http.MethodGet, follower.url+"/page/snapshot"); got.status != http.StatusConflict {
		t.Errorf("got %+v, want a copy not to be passed on", got)
	}

	leader.stop()
	o := v.awaitOverview(t, follower.url+"/page/overview", func(o overview) bool { return o.Leader == "" })
	if o.Matches != 1 || !strings.Contains(o.Trouble, "no answer from "+leader.address) {
		t.Errorf("got %+v, want its own SLA, and the address that is silent", o)
	}
}
