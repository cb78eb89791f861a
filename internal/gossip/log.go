package gossip

import (
	"context"
	"log/slog"
	"strings"
	"sync"
	"time"
)

// logWriter passes memberlist's lines to slog until the sockets close, after which
// they only report the closing.
type logWriter struct {
	logger *slog.Logger
	open   context.Context
}

func (w logWriter) Write(line []byte) (int, error) {
	tag, text, _ := strings.Cut(strings.TrimSpace(string(line)), " ")
	// Its errors are about peers and single packets, which gossip is built to outlive.
	level := slog.LevelDebug
	if strings.HasPrefix(tag, "[ERR") || tag == "[WARN]" {
		level = slog.LevelWarn
	}
	if w.open.Err() == nil {
		w.logger.Log(w.open, level, "gossip", "detail", strings.TrimPrefix(text, "memberlist: "))
	}
	return len(line), nil
}

// complaint is a warning that repeats at most once in complaintInterval.
type complaint struct {
	logger *slog.Logger
	mu     sync.Mutex
	last   time.Time
}

func (c *complaint) warn(message string, args ...any) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if time.Since(c.last) >= complaintInterval {
		c.last = time.Now()
		c.logger.Warn(message, args...)
	}
}
