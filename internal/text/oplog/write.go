package oplog

import (
	"bufio"
	"compress/gzip"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/geopcap/geopcap/internal/text/textfile"
)

// Writer writes a log to a file. It is for one goroutine at a time.
type Writer struct {
	encode func(line) error
	// finish holds what Close must do, innermost layer first.
	finish []func() error
}

type line struct {
	Op    string      `json:"op"`
	Key   string      `json:"key"`
	Value string      `json:"value"`
	Start json.Number `json:"start"`
	End   json.Number `json:"end"`
	OK    bool        `json:"ok"`
	DC    string      `json:"dc,omitempty"`
}

// Create starts a log in a new file. The name's ending picks the format: .csv, or .jsonl
// or .ndjson, each with or without .gz.
func Create(path string) (*Writer, error) {
	name, packed := strings.CutSuffix(strings.ToLower(path), ".gz")
	format := filepath.Ext(name)
	if format != ".csv" && format != ".jsonl" && format != ".ndjson" {
		return nil, fmt.Errorf("%s: want a name that ends in .csv or .jsonl, with or without .gz", path)
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666) //nolint:gosec // a log holds no secret, so the umask decides
	if errors.Is(err, os.ErrExist) {
		return nil, fmt.Errorf("%s exists: remove it, or choose another name", path)
	} else if err != nil {
		return nil, err
	}
	var out io.Writer = file
	finish := []func() error{file.Close}
	if packed {
		packer := gzip.NewWriter(file)
		out, finish = packer, []func() error{packer.Close, file.Close}
	}
	buffered := bufio.NewWriter(out)
	w := &Writer{finish: append([]func() error{buffered.Flush}, finish...)}
	if format != ".csv" {
		encoder := json.NewEncoder(buffered)
		w.encode = func(l line) error { return encoder.Encode(l) }
		return w, nil
	}
	table := csv.NewWriter(buffered) // It adds no buffer of its own to a bufio.Writer.
	w.encode = func(l line) error {
		return table.Write([]string{
			l.Op, textfile.Guard(l.Key), textfile.Guard(l.Value), string(l.Start), string(l.End),
			strconv.FormatBool(l.OK), textfile.Guard(l.DC),
		})
	}
	if err := table.Write([]string{"op", "key", "value", "start", "end", "ok", "dc"}); err != nil {
		return nil, errors.Join(err, w.Close())
	}
	return w, nil
}

// Write adds an entry. It refuses text that would not read back the same.
func (w *Writer) Write(entry Entry) error {
	for _, text := range []string{entry.Key, entry.Value, entry.Datacenter} {
		if strings.ContainsAny(text, "\r\x00"+string(utf8.RuneError)) {
			return fmt.Errorf("got %.80q, want UTF-8 text with no carriage return or NUL", text)
		}
	}
	op := "read"
	if entry.Write {
		op = "write"
	}
	return w.encode(line{op, entry.Key, entry.Value, milliseconds(entry.Start), milliseconds(entry.End), !entry.Failed, entry.Datacenter})
}

// Close writes what is buffered. The log is whole only if it returns nil.
func (w *Writer) Close() error {
	var problems []error
	for _, step := range w.finish {
		problems = append(problems, step())
	}
	w.finish = nil
	return errors.Join(problems...)
}

// milliseconds keeps every nanosecond, which a float64 cannot for times since 1970.
func milliseconds(d time.Duration) json.Number {
	digits, sign := strconv.FormatInt(int64(d), 10), ""
	if d < 0 {
		digits, sign = digits[1:], "-"
	}
	digits = strings.Repeat("0", max(0, 7-len(digits))) + digits
	return json.Number(sign + digits[:len(digits)-6] + "." + digits[len(digits)-6:])
}
