package frame

import (
	"maps"
	"math"
	"testing"
)

func TestLedgerReturnsWhatLeftAndIsUnanswered(t *testing.T) {
	var l Ledger
	var frames []byte
	for _, stream := range []int16{0, 1, -2, 7, math.MaxInt16, math.MinInt16} {
		frames = append(frames, Header{Version: 4, Stream: stream}.Encode([]byte("body"))...)
	}
	l.Annotate(1, 127)
	l.Annotate(2, 5) // it has not left
	l.record(frames)
	l.Forget(7)
	want := map[int16]Note{0: 0, 1: 127, -2: 0, math.MaxInt16: 0, math.MinInt16: 0}
	if got := l.TakeUnanswered(); !maps.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	l.record(Header{Version: 4, Stream: 2}.Encode(nil))
	if got := l.TakeUnanswered(); !maps.Equal(got, map[int16]Note{2: 5}) {
		t.Errorf("got %v, want only the request that left since", got)
	}
}
