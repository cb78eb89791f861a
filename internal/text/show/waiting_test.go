package show_test

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/geopcap/geopcap/internal/text/show"
)

func TestOnlyALongWaitGivesSignsOfLife(t *testing.T) {
	for wait, want := range map[time.Duration]string{
		time.Second:      "",
		13 * time.Second: "Waiting for fed1 (2s)\nWaiting for fed1 (12s)\n",
	} {
		synctest.Test(t, func(t *testing.T) {
			var notices strings.Builder
			done := show.Waiting(&notices, "fed1")
			time.Sleep(wait)
			done()
			if time.Sleep(time.Minute); notices.String() != want {
				t.Errorf("after %v: got %q, want %q", wait, notices.String(), want)
			}
		})
	}
}
