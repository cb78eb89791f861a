package message

import (
	"testing"

	"github.com/google/go-cmp/cmp"
)

// threeValues are "a", null and unset.
const threeValues = "\x00\x03" + "\x00\x00\x00\x01a" + "\xff\xff\xff\xff" + "\xff\xff\xff\xfe"

func TestValuesOfAnExecute(t *testing.T) {
	want := []Value{{Bytes: []byte("a")}, {}, {Unset: true}}
	for version, start := range map[byte]string{4: "\x00\x02id\x00\x01\x05", 5: "\x00\x02id\x00\x01m\x00\x01\x00\x00\x00\x05"} {
		if got, err := AppendValues(nil, version, []byte(start+threeValues)); err != nil || !cmp.Equal(got, want) {
			t.Errorf("v%d: got %v, %v", version, got, err)
		}
	}
	if _, err := AppendValues(nil, 4, []byte("\x00\x02id\x00\x01\x41\x00\x01\x00\x01k\x00\x00\x00\x00")); err == nil {
		t.Error("named values were taken to be in order")
	}
}

func FuzzValues(f *testing.F) {
	f.Add([]byte("\x00\x00\x02" + "\x01\x00\x02id" + threeValues + "\x00\x00\x00\x00\x01x\x00\x00"))
	f.Add([]byte("\x00\x00\x00\x04\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x7f\xff\xff\xff"))
	f.Fuzz(func(t *testing.T, b []byte) {
		found := 0
		_, _ = WalkBatch(5, b, func(_, _ []byte, values []Value) { found += len(values) })
		for version := byte(3); version <= 5; version++ {
			values, _ := AppendValues(nil, version, b)
			prepared, _ := ParsePrepared(version, b)
			found = max(found, len(values), len(prepared.Markers), len(prepared.Key))
		}
		if found > len(b) {
			t.Errorf("got %d entries from %d bytes", found, len(b))
		}
	})
}
