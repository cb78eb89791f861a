package probe

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/geopcap/geopcap/internal/control"
)

func TestRetiredPeersLeaveRoomForNewOnes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		home, first := newProber(Config{Datacenter: "home"}), newProber(Config{Datacenter: "first"})
		wantLink := func(from, to *Prober) {
			t.Helper()
			if converse(from, to, 10); to.Report().Legs[from.config.Datacenter].Link.Weight() == 0 {
				t.Fatalf("%s takes no ping from %s", to.config.Datacenter, from.config.Datacenter)
			}
		}
		converse(home, first, 50)
		first.Report()
		for i := range 2 * control.MaxDatacenters {
			wantLink(newProber(Config{Datacenter: fmt.Sprint("dc", i)}), home)
			time.Sleep(time.Minute)
		}
		// It has not forgotten home's numbers.
		wantLink(home, first)
	})
}
