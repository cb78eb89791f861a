package reissue_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/reissue"
	"github.com/geopcap/geopcap/pcap"
)

func TestAReissueThatIsNeverAnsweredFreesItsRoomButNotItsStream(t *testing.T) {
	carts := pcap.Table{Keyspace: "shop", Name: "carts"}
	plan := hold.Plan{Raise: hold.Raise{Level: hold.All, Patience: time.Second}}
	for name, start := range map[string]func(*reissue.List) (int16, bool){
		"repair":      func(l *reissue.List) (int16, bool) { return l.Repair(carts) },
		"raised read": func(l *reissue.List) (int16, bool) { return l.Raise(carts, 7, []byte("read"), plan, time.Now()) },
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				list := reissue.NewList(reissue.NewPool(reissue.Limits{Bytes: 1 << 20, Repairs: 1}), hold.NewTable(), func([]byte) {})
				defer list.Close()
				expectRoom := func(when string, want bool) int16 {
					t.Helper()
					stream, got := start(list)
					if got != want {
						t.Fatalf("%s: got room %t, want %t", when, got, want)
					}
					return stream
				}
				shed := expectRoom("at first", true)
				time.Sleep(12 * time.Second) // native_transport_timeout
				expectRoom("while the node may still answer", false)
				time.Sleep(time.Minute)
				if next := expectRoom("long after", true); next == shed {
					t.Errorf("stream %d is used again", next)
				}

				if _, deliver := list.End(shed, hold.Answered); deliver {
					t.Error("the late answer goes to the client")
				}
				time.Sleep(2 * time.Second)
				expectRoom("after the late answer, with the second unanswered", false)
			})
		})
	}
}
