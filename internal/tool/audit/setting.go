package audit

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/gocql/gocql"

	"github.com/geopcap/geopcap/internal/daemon/config"
)

// Setting is a way to read and to write. The audit applies its holds itself, as a proxy
// would: before a read, and after the reply to a write.
type Setting struct {
	Level gocql.Consistency
	Hold  time.Duration
	// WriteLevel is LOCAL_ONE if it is left out.
	WriteLevel gocql.Consistency
	WriteHold  time.Duration
}

// ParseSettings pairs ways to read and to write, each LEVEL or LEVEL+HOLD, by their
// places in the lists. A list of one goes with every entry of the other.
func ParseSettings(reads, writes []string) ([]Setting, error) {
	if min(len(reads), len(writes)) != 1 && len(reads) != len(writes) {
		return nil, fmt.Errorf("--read, --write: got %d and %d entries, want as many of each, or just one of either", len(reads), len(writes))
	}
	settings := make([]Setting, max(len(reads), len(writes)))
	for i := range settings {
		s := &settings[i]
		var err error
		if s.Level, s.Hold, err = parseWay(reads[i%len(reads)]); err != nil {
			return nil, fmt.Errorf("--read: %w", err)
		}
		if s.WriteLevel, s.WriteHold, err = parseWay(writes[i%len(writes)]); err != nil {
			return nil, fmt.Errorf("--write: %w", err)
		}
	}
	return settings, nil
}

func parseWay(text string) (level gocql.Consistency, hold time.Duration, err error) {
	levelText, holdText, held := strings.Cut(text, "+")
	if level, err = parseLevel(levelText); err != nil || !held {
		return level, 0, err
	}
	if hold, err = config.ParseDuration(holdText); err != nil {
		return 0, 0, fmt.Errorf("got the hold %.40q, %w", holdText, err)
	}
	if hold < 0 || hold > maxHold {
		return 0, 0, fmt.Errorf("got the hold %v, want 0s to %v", hold, maxHold)
	}
	return level, hold, nil
}

// parseLevel reads a consistency level that serves both reads and writes.
func parseLevel(text string) (gocql.Consistency, error) {
	levels := []string{"LOCAL_ONE", "LOCAL_QUORUM", "ONE", "TWO", "THREE", "QUORUM", "EACH_QUORUM", "ALL"}
	name := strings.ToUpper(strings.ReplaceAll(strings.TrimSpace(text), "-", "_"))
	if !slices.Contains(levels, name) {
		return 0, fmt.Errorf("got the level %.40q, want one of %s", text, strings.Join(levels, ", "))
	}
	return gocql.ParseConsistencyWrapper(name)
}

func (s Setting) writeLevel() gocql.Consistency { return cmp.Or(s.WriteLevel, gocql.LocalOne) }

func (s Setting) read() string  { return wayText(s.Level, s.Hold) }
func (s Setting) write() string { return wayText(s.writeLevel(), s.WriteHold) }

func wayText(level gocql.Consistency, hold time.Duration) string {
	if hold == 0 {
		return level.String()
	}
	return fmt.Sprintf("%v+%v", level, hold)
}

// String names the way to write only where that is not the default.
func (s Setting) String() string {
	if s.writeLevel() == gocql.LocalOne && s.WriteHold == 0 {
		return s.read()
	}
	return s.read() + " after " + s.write()
}
