package statuspage

import (
	"context"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// slowLoop counts its callers, and keeps them for as long as it is told to.
type slowLoop struct {
	statusTakes      time.Duration
	statuses, curves atomic.Int32
}

func (l *slowLoop) Status() *geopcapv1.GetStatusResponse {
	if l.statuses.Add(1) == 2 {
		time.Sleep(l.statusTakes)
	}
	return &geopcapv1.GetStatusResponse{Leader: "fed1"}
}

func (l *slowLoop) Tradeoff(string, string, []float64) (control.Tradeoff, bool) {
	l.curves.Add(1)
	time.Sleep(time.Second)
	return control.Tradeoff{}, true
}

func ask(ctx context.Context, route answerer) *httptest.ResponseRecorder {
	answer := httptest.NewRecorder()
	route.ServeHTTP(answer, httptest.NewRequestWithContext(ctx, http.MethodGet, "/", nil))
	return answer
}

func TestBrowsersDoNotCrowdTheLoop(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		loop := &slowLoop{}
		page := newPage(Config{Source: loop})
		ctx, cancel := context.WithTimeout(t.Context(), 2500*time.Millisecond)
		defer cancel()
		var running sync.WaitGroup
		running.Go(func() { page.Run(ctx) })
		for range 100 {
			running.Go(func() {
				ask(ctx, page.overview)
				ask(ctx, page.tradeoff)
			})
		}
		running.Wait()
		if statuses, curves := loop.statuses.Load(), loop.curves.Load(); statuses != 3 || curves != 3 {
			t.Errorf("got %d statuses and %d curves in 2.5 s, want one status a second and one curve at a time", statuses, curves)
		}
	})
}

func TestAStuckLoopDoesNotPassForLive(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		page := newPage(Config{Source: &slowLoop{statusTakes: time.Minute}})
		go page.Run(t.Context())
		for _, step := range []struct {
			wait time.Duration
			want string
		}{{10 * time.Second, `"leader":"fed1"`}, {20 * time.Second, "no new figures for 30s"}, {40 * time.Second, `"leader":"fed1"`}} {
			time.Sleep(step.wait)
			if got := ask(t.Context(), page.overview).Body.String(); !strings.Contains(got, step.want) {
				t.Errorf("got %s, want %s", got, step.want)
			}
		}
	})
}
