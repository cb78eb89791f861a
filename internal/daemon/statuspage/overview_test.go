package statuspage_test

import (
	"net/http"
	"strings"
	"testing"
)

func TestTheOverviewHasOnePageOfSLAsWithTroubleFirst(t *testing.T) {
	t.Parallel()
	status := federationOf(2000, 3)
	status.Slas[7].State, status.Slas[900].State, status.Slas[1500].State, status.Slas[1999].State = "converging", "unknown", "violated", "infeasible"
	s := startOpen(t, saying(status))
	for query, want := range map[string]struct {
		names          string
		matches, pages int
	}{
		"":                      {"1999 1500 0900 0000 0001", 2000, 400},
		"page=1":                {"0002 0003 0004 0005 0006", 2000, 400},
		"page=9999999999999":    {"1994 1995 1996 1997 1998", 2000, 400},
		"state=converging":      {"0007", 1, 1},
		"find=SHOP.T150":        {"1500 1501 1502 1503 1504", 10, 2},
		"find=la-150&state=met": {"1501 1502 1503 1504 1505", 9, 2},
		"find=.*":               {"", 0, 1},
	} {
		o := new(visitor).awaitOverview(t, s.url+"/page/overview?"+query, hasLeader)
		var names []string
		for _, sla := range o.SLAs {
			names = append(names, strings.TrimPrefix(sla.Name, "sla-"))
		}
		if strings.Join(names, " ") != want.names || o.Matches != want.matches || o.Pages != want.pages || o.States["met"] != 1996 {
			t.Errorf("%q: got %+v, want %+v and the states of all SLAs", query, o, want)
		}
	}
}

func TestABadQueryIsRefusedWithItsCause(t *testing.T) {
	s := startOpen(t, saying(federationOf(1, 1)))
	for route, want := range map[string]string{
		"overview?page=-1":                           "page: got",
		"overview?page=last":                         "want a number from 0",
		"tradeoff?target=1":                          "above 0 and below 1",
		"tradeoff?target=0":                          "above 0 and below 1",
		"tradeoff?target=NaN":                        "above 0 and below 1",
		"history?sla=" + strings.Repeat("x", 10_000): "there is no SLA named",
	} {
		if got := get(t, s.url+"/page/"+route); got.status/100 != 4 || !strings.Contains(got.body, want) || len(got.body) > 300 {
			t.Errorf("%.30s: got %d %.400s, want a short refusal with %q", route, got.status, got.body, want)
		}
	}
}

func TestADaemonsPageHasNoControls(t *testing.T) {
	s := startOpen(t, saying(federationOf(1, 1)))
	if o := new(visitor).awaitOverview(t, s.url+"/page/overview", hasLeader); o.Controls {
		t.Error("the page offers controls")
	}
	for route, want := range map[string]int{"links": http.StatusNotFound, "overview": http.StatusMethodNotAllowed} {
		if got := new(visitor).ask(t, http.MethodPost, s.url+"/page/"+route); got.status != want {
			t.Errorf("POST %s: got %d, want %d", route, got.status, want)
		}
	}
}
