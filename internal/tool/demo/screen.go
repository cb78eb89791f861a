package demo

import (
	"fmt"
	"io"
	"sync"
	"time"
)

const (
	eraseLine     = "\r\x1b[K"
	bold, regular = "\x1b[1m", "\x1b[0m"

	spinner       = `|/-\`
	frameInterval = 125 * time.Millisecond
)

// screen prints lines that stay and, on a terminal, one below them that shows what
// is being waited for. It is safe for concurrent use.
type screen struct {
	out     io.Writer
	columns int // 0 if out is no terminal
	broken  func()

	closing   chan struct{}
	animating sync.WaitGroup

	mu       sync.Mutex
	activity string
	since    time.Time
	err      error
}

// newScreen calls broken if a write fails, as when the reader of a pipe has gone.
func newScreen(out io.Writer, columns int, broken func()) *screen {
	s := &screen{out: out, columns: columns, broken: broken, closing: make(chan struct{})}
	if columns > 0 {
		s.animating.Go(s.animate)
	}
	return s
}

// say prints a line, which ends the wait.
func (s *screen) say(format string, args ...any) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.activity = ""
	s.replaceLine(fmt.Sprintf(format, args...) + "\n")
}

func (s *screen) heading(format string, args ...any) {
	if s.columns > 0 {
		format = bold + format + regular
	}
	s.say(format, args...)
}

// Write prints whole lines of progress, and the wait goes on below them.
func (s *screen) Write(lines []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.replaceLine(string(lines))
	return len(lines), s.err
}

// wait shows an activity and the time that it has taken, until the next line.
func (s *screen) wait(activity string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.activity, s.since = activity, time.Now()
}

// update rewords the activity, and keeps its clock.
func (s *screen) update(activity string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.activity = activity
}

// close returns the first failure to write.
func (s *screen) close() error {
	close(s.closing)
	s.animating.Wait()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.replaceLine("")
	return s.err
}

func (s *screen) animate() {
	for frame, tick := 0, time.Tick(frameInterval); ; frame++ {
		select {
		case <-s.closing:
			return
		case <-tick:
			s.draw(spinner[frame%len(spinner)])
		}
	}
}

func (s *screen) draw(spoke byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.activity == "" {
		return
	}
	line := fmt.Sprintf("   %c %s (%v)", spoke, s.activity, time.Since(s.since).Truncate(time.Second))
	// A line that wraps could not be erased.
	s.replaceLine(line[:min(len(line), s.columns-1)])
}

func (s *screen) replaceLine(text string) {
	if s.columns > 0 {
		text = eraseLine + text
	}
	if s.err != nil || text == "" {
		return
	}
	if _, s.err = io.WriteString(s.out, text); s.err != nil {
		s.broken()
	}
}
