package dcagent

import (
	"errors"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/pcap"
)

type limitedStore struct{ store.Store }

func (limitedStore) Lacks(pcap.SLA) error { return errors.New("no such knob") }

func TestAFederatorsSLAThatTheStoreCannotServeIsKeptWithOneWarning(t *testing.T) {
	var log strings.Builder
	config := testConfig(t, "dc1", limitedStore{})
	config.Logger = slog.New(slog.NewTextHandler(&log, nil))
	s := &script{newHoldControl(config.withDefaults(), memory{}), t, time.Unix(1e9, 0)}
	for range 3 {
		s.order("c1", 1, 30*ms)
	}
	s.wantHold(30 * ms)
	if got := strings.Count(log.String(), `sla=carts cause="no such knob"`); got != 1 {
		t.Errorf("got %d warnings in\n%s", got, &log)
	}
}
