package probing

import (
	"slices"
	"testing"
	"time"

	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/pcap"
)

func newLedger(races *[]pcap.Race) *ledger {
	return &ledger{slots: map[Slot]*entry{}, judged: func(_ string, _ read, race pcap.Race, _ time.Duration) { *races = append(*races, race) }}
}

func TestLedgerJudgesEachRaceOnceInEitherOrder(t *testing.T) {
	w := Write{Slot: 7, Stamp: 100, Start: 10 * ms}
	for name, c := range map[string]struct {
		read read
		want []pcap.Race
	}{
		"the write":        {read{Answer: Answer{Start: 40 * ms, Rows: map[string]store.Stamp{"far": 100}}}, []pcap.Race{{Gap: 30 * ms, Seen: 1}}},
		"a later write":    {read{Answer: Answer{Start: 40 * ms, Rows: map[string]store.Stamp{"far": 101}}}, []pcap.Race{{Gap: 30 * ms, Seen: 1}}},
		"an earlier write": {read{Answer: Answer{Start: 40 * ms, Rows: map[string]store.Stamp{"far": 99}}}, []pcap.Race{{Gap: 30 * ms, Missed: 1}}},
		"another's row":    {read{Answer: Answer{Start: 8 * ms, Rows: map[string]store.Stamp{"near": 100}}}, []pcap.Race{{Gap: -2 * ms, Missed: 1}}},
		"another schedule": {read{Answer: Answer{Start: time.Hour, Rows: nil}}, nil},
	} {
		for newsBeforeTheRead := range 3 {
			var got []pcap.Race
			l := newLedger(&got)
			l.wrote("far", Write{Slot: 8})
			for i := range 3 {
				if i == newsBeforeTheRead {
					l.readSlot(7, c.read)
				}
				l.wrote("far", w)
			}
			if !slices.Equal(got, c.want) {
				t.Errorf("%s, after %d pings: got %v, want %v", name, newsBeforeTheRead, got, c.want)
			}
		}
	}
}

func TestLedgerForgetsFarSlots(t *testing.T) {
	l := newLedger(new([]pcap.Race))
	for second := range 100 {
		l.readSlot(slotAt(time.Duration(second)*time.Second), read{})
	}
	if l.expire(50 * time.Second); len(l.slots) != 29 || l.slots[slotAt(36*time.Second)] == nil {
		t.Errorf("%d slots are left, want those of seconds 36 to 64", len(l.slots))
	}
}
