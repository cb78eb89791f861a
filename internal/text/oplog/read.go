package oplog

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/geopcap/geopcap/internal/text/show"
	"github.com/geopcap/geopcap/internal/text/textfile"
)

// record is an operation as text.
type record struct {
	text [fieldCount]string
	unit [fieldCount]time.Duration
	line int
}

// reader turns the records of either format into entries.
type reader struct {
	file    *textfile.Reader
	clock   clock
	entries *handoff
	// ignored holds the first few unknown headings.
	ignored []string
}

// Read passes each entry of a log to add, in order but on another goroutine. Its error ends
// the reading and gets the line. The format is told from the content. The warnings say what had to be guessed.
// Times that name no unit have the given one, or with 0 are taken for milliseconds. A delete is a write with no value.
func Read(path string, stdin io.Reader, unit time.Duration, add func(Entry) error) (warnings []string, err error) {
	file, err := textfile.Open(path, stdin)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	r := &reader{file: file, clock: clock{unit: unit}, entries: newHandoff(add)}
	if file.StartsWithJSON() {
		err = r.readJSON()
	} else {
		err = r.readTable()
	}
	if line, refusal := r.entries.finish(); refusal != nil {
		err = file.ErrorAt(line, refusal)
	}
	if err == nil {
		err = r.clock.settle(file)
	}
	return file.Warnings(), err
}

func (r *reader) take(rec *record) error {
	entry, err := r.entry(rec)
	if err != nil {
		return r.file.ErrorAt(rec.line, err)
	}
	return r.entries.pass(entry, rec.line)
}

func (r *reader) entry(rec *record) (Entry, error) {
	entry := Entry{Datacenter: rec.text[fieldDC]}
	entry.Key, entry.Value = rec.text[fieldKey], rec.text[fieldValue]
	switch parseOp(rec.text[fieldOp]) {
	case unknownOperation:
		return entry, rec.refuse(fieldOp, errors.New("want read or write, or SELECT, INSERT, UPDATE or DELETE"))
	case deleting:
		entry.Write, entry.Value = true, ""
	case writing:
		entry.Write = true
	case reading:
	}
	if entry.Key == "" {
		return entry, rec.refuse(fieldKey, errors.New("want the key that was read or written"))
	}
	switch strings.ToLower(strings.TrimSpace(rec.text[fieldOK])) {
	case "", "true", "t", "yes", "y", "1", "1.0", "1,0", "ok":
	case "false", "f", "no", "n", "0", "0.0", "0,0":
		entry.Failed = true
	default:
		return entry, rec.refuse(fieldOK, errors.New("want true or false"))
	}
	var err error
	entry.Start, entry.End, err = r.clock.span(rec, entry.Failed)
	return entry, err
}

func (rec *record) refuse(f field, why error) error {
	return fmt.Errorf("%s: got %.80q, %w", f, rec.text[f], why)
}

// ignore warns once of a heading, since it may be a misnamed "ok".
func (r *reader) ignore(line int, heading string) {
	const most = 10
	if heading != "" && len(r.ignored) < most && !slices.Contains(r.ignored, heading) {
		r.ignored = append(r.ignored, strings.Clone(heading))
		r.file.Warn(line, "%.80q is ignored: the nearest known name is %q, and only \"ok\" marks a failure", heading, show.Nearest(heading, fieldNames()))
	}
}
