package textfile_test

import (
	"bytes"
	"compress/gzip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/geopcap/geopcap/internal/text/textfile"
)

func gzipped(t *testing.T, text string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	if _, err := w.Write([]byte(text)); err != nil || w.Close() != nil {
		t.Fatal("gzip failed:", err)
	}
	return packed.String()
}

func TestEveryFormGivesTheSameText(t *testing.T) {
	const want = "aé\n😀"
	const littleEndian = "a\x00\xe9\x00\r\x00\n\x00\x3d\xd8\x00\xde"
	const bigEndian = "\x00a\x00\xe9\x00\n\xd8\x3d\xde\x00"
	for name, data := range map[string]string{
		"plain":             want,
		"marked UTF-8":      "\xef\xbb\xbf" + want,
		"CRLF":              "aé\r\n😀",
		"CR":                "aé\r😀",
		"UTF-16LE":          "\xff\xfe" + littleEndian,
		"UTF-16BE":          "\xfe\xff" + bigEndian,
		"unmarked UTF-16LE": littleEndian,
		"unmarked UTF-16BE": bigEndian,
		"gzip of UTF-16":    gzipped(t, "\xff\xfe"+littleEndian),
	} {
		path := filepath.Join(t.TempDir(), "file")
		if err := os.WriteFile(path, []byte(data), 0o600); err != nil {
			t.Fatal(err)
		}
		for _, path := range []string{path, textfile.Stdin} {
			if got, err := textfile.Read(path, strings.NewReader(data), 100); got != want || err != nil {
				t.Errorf("%s from %s: got %q, %v", name, path, got, err)
			}
		}
	}
}

func TestWhatCannotBeReadIsRefusedWithItsCause(t *testing.T) {
	for data, want := range map[string]string{
		"a\r\ncaf\xe9":                       "line 2: byte 0xE9",
		"\xff\xfea\x00b":                     "cut short",
		"\xff\xfea\x00\x3d\xd8":              "line 1",
		"\xff\xfe\x00\x00a\x00\x00\x00":      "save the file as UTF-8",
		gzipped(t, "some text")[:20]:         "damaged gzip",
		strings.Repeat("a", 101):             "limit of 100 bytes",
		gzipped(t, strings.Repeat("a", 999)): "limit of 100 bytes",
		strings.Repeat(gzipped(t, ""), 9):    "limit of 100 bytes",
	} {
		_, err := textfile.Read(textfile.Stdin, strings.NewReader(data), 100)
		if err == nil || !strings.Contains(err.Error(), want) || !strings.HasPrefix(err.Error(), "standard input: ") {
			t.Errorf("%.30q: got %v, want %q", data, err, want)
		}
	}
	for _, path := range []string{t.TempDir(), filepath.Join(t.TempDir(), "missing"), textfile.Stdin} {
		if _, err := textfile.Read(path, nil, 100); err == nil || !strings.Contains(err.Error(), textfile.Name(path)) {
			t.Errorf("%s: got %v, want an error that names it", path, err)
		}
	}
}

func TestSizesUpToTheLimitAreRead(t *testing.T) {
	for _, size := range []int{0, 1, 100} {
		want := strings.Repeat("a", size)
		if got, err := textfile.Read(textfile.Stdin, strings.NewReader(want), 100); got != want || err != nil {
			t.Errorf("%d bytes: got %d, %v", size, len(got), err)
		}
	}
}

func TestALineEndIsFoundAtAnyColumn(t *testing.T) {
	for _, end := range []string{"\n", "\r", "\r\n"} {
		var data, want strings.Builder
		for length := 1; length < 600; length++ {
			data.WriteString(strings.Repeat("a", length) + end)
			want.WriteString(strings.Repeat("a", length) + "\n")
		}
		if got, err := textfile.Read("-", strings.NewReader(data.String()), 1<<20); err != nil || got != want.String() {
			t.Errorf("with %q, the lines did not read back: %v", end, err)
		}
	}
}
