package precise

import (
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// timerfdAlarm is read through Go's poller, which the kernel wakes the moment it expires.
type timerfdAlarm struct {
	file        *os.File
	expirations [8]byte

	mu sync.Mutex
	fd int // -1 once closed, so that set cannot touch a reused descriptor
}

func newAlarm() alarm {
	fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return newRuntimeAlarm()
	}
	return &timerfdAlarm{fd: fd, file: os.NewFile(uintptr(fd), "timerfd")}
}

func (a *timerfdAlarm) set(d time.Duration) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.fd >= 0 {
		// It fails only for a bad descriptor or a negative time.
		_ = unix.TimerfdSettime(a.fd, 0, &unix.ItimerSpec{Value: unix.NsecToTimespec(int64(d))}, nil)
	}
}

// wait's read fails only once the file is closed.
func (a *timerfdAlarm) wait() { _, _ = a.file.Read(a.expirations[:]) }

func (a *timerfdAlarm) close() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.fd = -1
	_ = a.file.Close()
}
