package demo

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"
)

func change(l *links, query string) *httptest.ResponseRecorder {
	answer := httptest.NewRecorder()
	l.change(answer, httptest.NewRequest(http.MethodPost, "/page/links?"+query, nil))
	return answer
}

func TestALinkSlowsToALimitAndHealsToWhatItWas(t *testing.T) {
	w := newWorld()
	w.links.unlocked.Store(true)
	for _, step := range []struct {
		action string
		times  int
		delay  time.Duration
		isCut  bool
	}{
		{"slow", 1, 40 * time.Millisecond, false},
		{"slow", 20, 250 * time.Millisecond, false},
		{"cut", 2, 250 * time.Millisecond, true},
		{"heal", 2, 5 * time.Millisecond, false},
	} {
		for range step.times {
			if got := change(w.links, "a=dc1&b=dc3&action="+step.action); got.Code != http.StatusOK {
				t.Fatalf("%s: got %d %s", step.action, got.Code, got.Body)
			}
		}
		if delay, isCut := w.wan.Link("dc3", "dc1").Delay, w.wan.IsCut("dc3", "dc1"); delay != step.delay || isCut != step.isCut {
			t.Errorf("got %v and cut %v, want %+v", delay, isCut, step)
		}
	}
}

func TestARefusedChangeLeavesTheLinksAlone(t *testing.T) {
	w := newWorld()
	if got := change(w.links, "a=dc1&b=dc2&action=cut"); got.Code != http.StatusConflict || !strings.Contains(got.Body.String(), "when it is over") {
		t.Errorf("got %d %s, want a refusal during the story", got.Code, got.Body)
	}
	w.links.unlocked.Store(true)
	for query, want := range map[string]string{
		"a=dc1&b=dc9&action=cut": "want two of", "a=dc1&b=dc1&action=cut": "want two of", "a=dc1&b=dc2&action=melt": "want slow, cut or heal",
	} {
		if got := change(w.links, query); got.Code != http.StatusBadRequest || !strings.Contains(got.Body.String(), want) {
			t.Errorf("%s: got %d %s, want 400 and %q", query, got.Code, got.Body, want)
		}
	}
	if w.wan.IsCut("dc1", "dc2") || len(w.wan.Datacenters()) != 3 {
		t.Error("a refused change was made")
	}
}
