package pcap

import (
	"fmt"
	"hash/maphash"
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

// Log holds operations, added in any order, to be counted. It keeps each key once,
// a digest of each value, and 24 bytes for each read. The zero value is empty.
type Log struct {
	seeds              [2]maphash.Seed
	keyIDs, versionIDs map[digest]uint32
	// keyText holds the keys one after another, and keyEnds where each ends.
	keyText  []byte
	keyEnds  []int
	versions []version
	reads    []loggedRead
}

// digest stands for a name, so that memory does not grow with the size of values and
// holds no pointer to collect. Among 10⁸ names, two share one with a chance of 10⁻¹³.
type digest [3]uint32

func digestOf[Name comparable](seeds [2]maphash.Seed, name Name) digest {
	a, b := maphash.Comparable(seeds[0], name), maphash.Comparable(seeds[1], name)
	return digest{uint32(a), uint32(a >> 32), uint32(b)}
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

func (l *Log) versionID(key, value string) uint32 {
	if l.keyIDs == nil {
		l.seeds = [2]maphash.Seed{maphash.MakeSeed(), maphash.MakeSeed()}
		l.keyIDs, l.versionIDs = map[digest]uint32{}, map[digest]uint32{}
	}
	name := digestOf(l.seeds, [2]string{key, value})
	id, known := l.versionIDs[name]
	if !known {
		id = uint32(len(l.versions))
		l.versionIDs[name] = id
		l.versions = append(l.versions, version{key: l.keyID(key), empty: value == ""})
	}
	return id
}

func (l *Log) keyID(key string) uint32 {
	name := digestOf(l.seeds, key)
	id, known := l.keyIDs[name]
	if !known {
		id = uint32(len(l.keyEnds))
		l.keyIDs[name] = id
		l.keyText = append(l.keyText, key...)
		l.keyEnds = append(l.keyEnds, len(l.keyText))
	}
	return id
}

func (l *Log) key(id int) []byte {
	if id == 0 {
		return l.keyText[:l.keyEnds[0]]
	}
	return l.keyText[l.keyEnds[id-1]:l.keyEnds[id]]
}
