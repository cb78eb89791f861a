package realtest

import (
	"fmt"
	"testing"
)

// Target reports a figure beside its target, and fails if that is missed.
func Target(t testing.TB, reached bool, format string, args ...any) {
	t.Helper()
	switch _, isBenchmark := t.(*testing.B); {
	case isBenchmark:
		// A benchmark's log is cut at ten lines.
		if reached {
			fmt.Printf("  "+format+"\n", args...)
		} else {
			fmt.Printf("  "+format+"  MISSED\n", args...)
			t.Fail()
		}
	case reached:
		t.Logf(format, args...)
	default:
		t.Errorf("missed: "+format, args...)
	}
}
