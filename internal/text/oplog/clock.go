package oplog

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/geopcap/geopcap/internal/text/textfile"
)

// notation is a way to write times. Two of them need not share an origin.
type notation string

const (
	asNumber    notation = "a number"
	asZonedDate notation = "a date with a time zone"
	asLocalDate notation = "a date without a time zone"
)

var errNotATime = errors.New("want milliseconds, or RFC 3339 such as 2026-01-31T12:00:00.123Z")

const slowOperation, endlessOperation = 250 * time.Millisecond, time.Minute

// clock reads the times of one log, and watches for signs that they are not what they seem.
type clock struct {
	numbers  *textfile.Numbers
	notation notation
	// unit is that of numbers which name none, or 0 if that has to be assumed.
	unit time.Duration
	// first is the first operation, and firstStart its start.
	first      record
	firstStart time.Duration
	longest    time.Duration
	subsecond  bool
	// Of the answered operations, slow took longer than a store usually does, and endless than any waits.
	answered, slow, endless int
}

func (c *clock) span(rec *record, failed bool) (start, end time.Duration, err error) {
	if start, err = c.read(rec, fieldStart); err != nil {
		return 0, 0, err
	}
	if c.first.line == 0 {
		c.first, c.firstStart = *rec, start
	}
	switch hasEnd := rec.text[fieldEnd] != ""; {
	case !hasEnd && rec.text[fieldDuration] != "":
		end, err = c.endAfter(rec, start)
	case !hasEnd && failed:
		return start, start, nil
	default:
		end, err = c.read(rec, fieldEnd)
	}
	if err != nil {
		return 0, 0, err
	}
	if end < start {
		return 0, 0, rec.refuse(fieldEnd, fmt.Errorf("which is before the start at %.80q: want a point in time, not a duration", rec.text[fieldStart]))
	}
	if c.longest = max(c.longest, end-start); !failed {
		c.countAnswer(end - start)
	}
	c.subsecond = c.subsecond || start%time.Second != 0 || end%time.Second != 0
	return start, end, nil
}

func (c *clock) countAnswer(took time.Duration) {
	c.answered++
	if took >= slowOperation {
		c.slow++
	}
	if took >= endlessOperation {
		c.endless++
	}
}

func (c *clock) endAfter(rec *record, start time.Duration) (time.Duration, error) {
	unit := cmp.Or(rec.unit[fieldDuration], rec.unit[fieldStart], c.unit, time.Millisecond)
	took, err := c.numbers.Duration(strings.TrimSpace(rec.text[fieldDuration]), unit, rec.line)
	if err == nil && start+took < start {
		err = errors.New("want the time that the operation took")
	}
	if err != nil {
		return 0, rec.refuse(fieldDuration, err)
	}
	return start + took, nil
}

func (c *clock) read(rec *record, f field) (at time.Duration, err error) {
	text, written := strings.TrimSpace(rec.text[f]), asNumber
	if len(text) > len(time.DateOnly) && text[4] == '-' && text[7] == '-' {
		at, written, err = parseDate(text)
	} else {
		// A unit on one of the two columns speaks for both.
		unit := cmp.Or(rec.unit[f], rec.unit[fieldStart], rec.unit[fieldEnd], c.unit, time.Millisecond)
		at, err = c.numbers.Duration(text, unit, rec.line)
	}
	switch {
	case err == nil && cmp.Or(c.notation, written) != written:
		err = fmt.Errorf("which is %s, after %s: write all times alike", written, c.notation)
	case err == nil:
		c.notation = written
		return at, nil
	case errors.Is(err, textfile.ErrNotANumber):
		err = errNotATime
	case errors.Is(err, textfile.ErrTooLarge):
		err = fmt.Errorf("%w: for a smaller unit, give --time-unit us or ns, or name the columns as in start_ns", err)
	}
	return 0, rec.refuse(f, err)
}

// parseDate returns the time since 1970. It also takes what databases and
// spreadsheets make of RFC 3339.
func parseDate(text string) (time.Duration, notation, error) {
	const local = "2006-01-02T15:04:05"
	written := asZonedDate
	date, err := time.Parse(time.RFC3339, text)
	if err != nil {
		day, rest := text[:len(time.DateOnly)], strings.ToUpper(text[len(time.DateOnly):])
		text = day + "T" + strings.ReplaceAll(strings.Replace(strings.TrimPrefix(rest, "T"), "UTC", "Z", 1), " ", "")
		for _, zone := range []string{"Z07:00", "Z0700", "Z07", ""} {
			if date, err = time.Parse(local+zone, text); err == nil {
				if zone == "" {
					written = asLocalDate
				}
				break
			}
		}
	}
	switch {
	case err != nil:
		return 0, "", errNotATime
	case date.Year() < 1900 || date.Year() > 2100:
		return 0, "", errors.New("want a year from 1900 to 2100")
	}
	return time.Duration(date.UnixNano()), written, nil
}

// settle is for the end of the log.
func (c *clock) settle(file *textfile.Reader) error {
	const (
		quickestStore = 50 * time.Microsecond
		// Seconds since 1970, from 2001 to 2096, when read as milliseconds.
		earliestEpoch, latestEpoch = 1e9 * time.Millisecond, 4e9 * time.Millisecond
		nameTheUnit                = "give the unit with --time-unit ns, us, ms or s, or in the headings, as in start_ms"
	)
	if c.first.line == 0 {
		return file.ErrorAt(0, errors.New("it holds no operation"))
	}
	start := c.first.text[fieldStart]
	unitAssumed := c.notation == asNumber && c.unit+c.first.unit[fieldStart]+c.first.unit[fieldEnd] == 0 && !strings.HasSuffix(start, "s")
	tookAssumed := unitAssumed
	if took := c.first.text[fieldDuration]; c.first.text[fieldEnd] == "" && took != "" {
		tookAssumed = c.unit+c.first.unit[fieldStart]+c.first.unit[fieldDuration] == 0 && !strings.HasSuffix(took, "s")
	}
	switch {
	case tookAssumed && c.endless > c.answered/2:
		return file.ErrorAt(0, errors.New("read as milliseconds, most operations take over a minute, so the times look like nanoseconds: "+nameTheUnit))
	case tookAssumed && c.slow > c.answered/2:
		file.Warn(0, "read as milliseconds, most operations take %v or more, so the times may be microseconds: %s", slowOperation, nameTheUnit)
	case unitAssumed && c.firstStart >= earliestEpoch && c.firstStart < latestEpoch:
		file.Warn(c.first.line, "%q is read as milliseconds, but looks like seconds since 1970: %s", start, nameTheUnit)
	case tookAssumed && c.longest < quickestStore:
		file.Warn(0, "read as milliseconds, no operation takes %v, so the times may be rounded or in another unit: %s", quickestStore, nameTheUnit)
	case c.notation != asNumber && !c.subsecond:
		file.Warn(0, "all times are whole seconds, which is too coarse to order operations: save them with their fractions")
	}
	if c.notation == asLocalDate {
		file.Warn(c.first.line, "%q has no time zone: all times are taken to share one, with no change of summer time", start)
	}
	return c.numbers.Settle()
}
