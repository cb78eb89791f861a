package pcap

import (
	"fmt"
	"strings"
	"time"
)

// Operation is a read or a write as its client saw it.
type Operation struct {
	// Write is false for a read.
	Write bool
	Key   string
	// Value names one write of Key. It is empty for a read that found nothing.
	Value string
	// Start and End count from any one origin.
	Start, End time.Duration
	// Failed says that the client got an error, or no answer.
	Failed bool
}

// Log holds operations, added in any order, to be counted. It keeps each key and
// value once, and 24 bytes for each read. The zero value is empty.
type Log struct {
	keyIDs     map[string]uint32
	versionIDs map[versionName]uint32
	versions   []version
	reads      []loggedRead
}

type versionName struct {
	key   uint32
	value string
}

// version is a value of a key. Until its write is added, it is known only from reads.
type version struct {
	start, end      time.Duration
	key             uint32
	written, failed bool
	empty           bool
}

type loggedRead struct {
	start, end time.Duration
	version    uint32
	failed     bool
}

// Times stay within about 146 years of the origin, so that no difference overflows.
const maxLogTime = Never / 2

// Add records an operation. It refuses, and leaves out, one that ends before it
// starts, and a write whose value is empty or was written to that key before.
func (l *Log) Add(op Operation) error {
	switch {
	case op.End < op.Start:
		return fmt.Errorf("key %.80q: the operation ends at %v, before its start at %v", op.Key, op.End, op.Start)
	case op.Start < -maxLogTime || op.End > maxLogTime:
		return fmt.Errorf("key %.80q: got times %v to %v, want them within 146 years of the origin", op.Key, op.Start, op.End)
	case op.Write && op.Value == "":
		return fmt.Errorf("key %.80q: a write needs a value, since an empty one stands for a missing key", op.Key)
	}
	id := l.versionID(op.Key, op.Value)
	if !op.Write {
		l.reads = append(l.reads, loggedRead{op.Start, op.End, id, op.Failed})
		return nil
	}
	v := &l.versions[id]
	if v.written {
		return fmt.Errorf("key %.80q: value %.80q is written twice, so a read of it names no one write", op.Key, op.Value)
	}
	v.start, v.end, v.written, v.failed = op.Start, op.End, true, op.Failed
	return nil
}

// versionID clones what it keeps, since a parser's strings often pin a whole line.
func (l *Log) versionID(key, value string) uint32 {
	if l.keyIDs == nil {
		l.keyIDs, l.versionIDs = map[string]uint32{}, map[versionName]uint32{}
	}
	keyID, known := l.keyIDs[key]
	if !known {
		keyID = uint32(len(l.keyIDs))
		l.keyIDs[strings.Clone(key)] = keyID
	}
	id, known := l.versionIDs[versionName{keyID, value}]
	if !known {
		id = uint32(len(l.versions))
		l.versionIDs[versionName{keyID, strings.Clone(value)}] = id
		l.versions = append(l.versions, version{key: keyID, empty: value == ""})
	}
	return id
}
