package message

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/frame"
)

const (
	null, unset = "\xff\xff\xff\xff", "\xff\xff\xff\xfe"
	pageSize    = "\x00\x00\x13\x88"
	// A map of text to a list of a tuple of a user type and a custom type.
	nestedType = "\x00\x21\x00\x0d\x00\x20\x00\x31\x00\x02" + "\x00\x30\x00\x01k\x00\x01u\x00\x01\x00\x01f\x00\x09" + "\x00\x00\x00\x01c"
	twoColumns = "\x00\x01k\x00\x01t" + "\x00\x01a" + nestedType + "\x00\x01b\x00\x10"
	twoRows    = "\x00\x00\x00\x02" + "\x00\x00\x00\x03\x00\x00\x00\x02" + "\x00\x00\x00\x01p" + twoColumns +
		"\x00\x00\x00\x02" + null + "\x00\x00\x00\x01x" + "\x00\x00\x00\x01y" + "\x00\x00\x00\x00"
)

func TestOnlyAPagingStateContinues(t *testing.T) {
	for rest, continued := range map[string]bool{
		"\x00":                                               false,
		"\x04" + pageSize:                                    false,
		"\x0c" + pageSize + "\x00\x00\x00\x00":               false,
		"\x0c" + pageSize + null:                             false,
		"\x0c" + pageSize + "\x00\x00\x00\x01p":              true,
		"\x09\x00\x02" + null + unset + "\x00\x00\x00\x01p":  true,
		"\x49\x00\x01\x00\x01n\x00\x00\x00\x01v" + null:      false,
		"\x49\x00\x01\x00\x01n" + null + "\x00\x00\x00\x01p": true,
	} {
		id, got, err := ParseExecute(4, []byte("\x00\x02id\x00\x0a"+rest))
		if want := (Parameters{Level: hold.LocalOne, Continued: continued}); string(id) != "id" || !cmp.Equal(got, want) || err != nil {
			t.Errorf("%q: got %q, %+v, %v; want %+v", rest, id, got, err, want)
		}
	}
}

func TestVersion5FindsTheKeyspaceBehindEveryOtherField(t *testing.T) {
	const everything = "\x00\x00\x01\xbd" + "\x00\x01" + unset + pageSize + "\x00\x00\x00\x01p" + "\x00\x08" + "8 bytes!" + "\x00\x04shop" + "now!"
	id, got, err := ParseExecute(5, []byte("\x00\x02id\x00\x08metadata\x00\x0a"+everything))
	if want := (Parameters{hold.LocalOne, true, []byte("shop")}); string(id) != "id" || !cmp.Equal(got, want) || err != nil {
		t.Errorf("got %q, %+v, %v; want %+v", id, got, err, want)
	}
}

func TestNewMetadataIDSurvives(t *testing.T) {
	const message = "\x00\x00\x00\x02" + "\x00\x00\x00\x0b\x00\x00\x00\x02" + "\x00\x00\x00\x01p" + "\x00\x03new" + twoColumns + "\x00\x00\x00\x00"
	if rows, err := ParseRows([]byte(message)); err != nil || string(rows.NewMetadataID) != "new" || string(rows.Encode()) != message {
		t.Errorf("got %+v, %v", rows, err)
	}
}

func TestRowsSurviveTheRoundTrip(t *testing.T) {
	rows, err := ParseRows([]byte(twoRows))
	if err != nil || rows.Columns[1].Type != Inet || rows.Columns[1].Table.String() != "k.t" {
		t.Fatalf("got %+v, %v", rows, err)
	}
	if diff := cmp.Diff([][]byte{nil, []byte("x"), []byte("y"), {}}, rows.Cells); diff != "" {
		t.Error(diff)
	}
	if got := string(rows.Encode()); got != twoRows {
		t.Errorf("got %q, want %q", got, twoRows)
	}
	for n := range len(twoRows) {
		if _, err := ParseRows([]byte(twoRows[:n])); err == nil {
			t.Errorf("the first %d bytes passed for a result", n)
		}
	}
}

func TestPreparedHasAKeyFromVersion4On(t *testing.T) {
	for version, keys := range map[byte]string{3: "", 4: "\x00\x00\x00\x01\x00\x00"} {
		message := "\x00\x00\x00\x04\x00\x02id" + "\x00\x00\x00\x01\x00\x00\x00\x02" + keys + twoColumns +
			"\x00\x00\x00\x00\x00\x00\x00\x01" + "\x00\x04shop\x00\x05carts\x00\x01v\x00\x09"
		p, err := ParsePrepared(version, []byte(message))
		if err != nil || string(p.ID) != "id" || len(p.Markers) != 2 || (len(p.Key) == 1) != (version == 4) ||
			len(p.Result) != 1 || p.Result[0].Table.String() != "shop.carts" {
			t.Errorf("version %d: got %+v, %v", version, p, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(twoRows))
	f.Add([]byte("\x00\x00\x00\x01q\x00\x01\x4d\xff\xff"))
	f.Add([]byte("\x00\x00\x00\x02\x00\x00\x00\x04\x7f\xff\xff\xff\x7f\xff\xff\xff"))
	f.Add([]byte("\x00\x00\x00\x02\x00\x00\x00\x01\x00\x00\x00\x01\x00\x00\x00\x00\x00\x00" + strings.Repeat("\x00\x20", 1000)))
	f.Fuzz(func(t *testing.T, b []byte) {
		for version := byte(frame.MinVersion); version <= frame.MaxVersion; version++ {
			_, _, _ = ParseQuery(version, b)
			_, _, _ = ParseExecute(version, b)
			_, _, _ = ParsePrepare(version, b)
			_, _ = ParsePrepared(version, b)
		}
		_, _, _ = ParseStartup(b)
		_, _ = ParseEvent(b)
		_, _ = ParseSupported(b)
		if preamble, rest, err := Split(frame.Header{Response: true, Flags: 0x0E}, b); err == nil && string(preamble)+string(rest) != string(b) {
			t.Errorf("split into %q and %q", preamble, rest)
		}
		if rows, err := ParseRows(b); err == nil {
			if again, err := ParseRows(rows.Encode()); err != nil || !cmp.Equal(rows.Cells, again.Cells) {
				t.Errorf("%+v came back as %+v, %v", rows, again, err)
			}
		}
	})
}
