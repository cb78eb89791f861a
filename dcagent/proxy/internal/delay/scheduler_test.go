package delay

import (
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

func TestFramesAreReleasedOnceAndNeverEarly(t *testing.T) {
	const frames = 5000
	s := NewScheduler(Limits{1 << 20, 1 << 20}, func(time.Duration) {})
	defer s.Close()
	q, unread := s.NewQueue(), s.NewQueue()
	// Neither a far deadline nor a queue that nobody empties may keep the others.
	for _, due := range []time.Time{time.Now().Add(time.Hour), {}, {}} {
		if err := unread.Hold([]byte("x"), due); err != nil {
			t.Fatal(err)
		}
	}
	random := rand.New(rand.NewPCG(1, 2))
	due := map[uint16]time.Time{}
	for i := range uint16(frames) {
		due[i] = time.Now().Add(time.Duration(random.Int64N(int64(100 * time.Millisecond))))
		if err := q.Hold(binary.BigEndian.AppendUint16(nil, i), due[i]); err != nil {
			t.Fatal(err)
		}
	}
	for len(due) > 0 {
		<-q.Ready()
		_ = q.Release(func(batch []byte) error {
			now := time.Now()
			for frame := range slices.Chunk(batch, 2) {
				i := binary.BigEndian.Uint16(frame)
				if at, waiting := due[i]; !waiting || now.Before(at) {
					t.Fatalf("frame %d came twice, or %v early", i, at.Sub(now))
				}
				delete(due, i)
			}
			return nil
		})
	}
}

func TestBytesAreGivenBack(t *testing.T) {
	frame := make([]byte, 1000)
	for name, finish := range map[string]func(*Queue){
		"sent":              func(q *Queue) { <-q.Ready(); _ = q.Release(func([]byte) error { return nil }) },
		"closed once due":   func(q *Queue) { <-q.Ready(); q.Close() },
		"closed before due": (*Queue).Close,
	} {
		released := make(chan time.Duration, 2)
		s := NewScheduler(Limits{1500, 1500}, func(overshoot time.Duration) { released <- overshoot })
		q := s.NewQueue()
		if q.Hold(frame, time.Now().Add(20*time.Millisecond)) != nil || s.NewQueue().Hold(frame, time.Now()) == nil {
			t.Fatalf("%s: want room for exactly one frame", name)
		}
		finish(q)
		<-released
		if err := s.NewQueue().Hold(frame, time.Now()); err != nil {
			t.Errorf("%s: %v", name, err)
		}
		s.Close()
	}
}
