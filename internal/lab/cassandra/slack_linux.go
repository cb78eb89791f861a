package cassandra

import (
	"time"

	"golang.org/x/sys/unix"
)

// relaxTimers lets the timers of this thread's next child fire up to a millisecond
// late. Cassandra's idle workers poll every few microseconds, which costs several
// nodes on a small machine more than their requests do.
func relaxTimers() (restore func()) {
	// Both calls only tune; a kernel that refuses them still runs the child.
	_ = unix.Prctl(unix.PR_SET_TIMERSLACK, uintptr(time.Millisecond), 0, 0, 0)
	return func() { _ = unix.Prctl(unix.PR_SET_TIMERSLACK, 0, 0, 0, 0) }
}
