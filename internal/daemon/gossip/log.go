package gossip

import (
	"context"
	"log/slog"
	"strings"
	"time"

	"golang.org/x/time/rate"
)

const (
	// Memberlist warns of every packet that it cannot read, whoever sends it.
	warningBurst    = 10
	warningInterval = 10 * time.Second
)

// logWriter passes memberlist's lines to slog until the sockets close, after which
// they only report the closing. Warnings beyond the limit become debug lines.
type logWriter struct {
	logger   *slog.Logger
	open     context.Context
	warnings *rate.Limiter
}

func newLogWriter(open context.Context, logger *slog.Logger) logWriter {
	return logWriter{logger, open, rate.NewLimiter(rate.Every(warningInterval), warningBurst)}
}

func (w logWriter) Write(line []byte) (int, error) {
	tag, text, _ := strings.Cut(strings.TrimSpace(string(line)), " ")
	// Its errors are about peers and single packets, which gossip is built to outlive.
	level := slog.LevelDebug
	if (strings.HasPrefix(tag, "[ERR") || tag == "[WARN]") && w.warnings.Allow() {
		level = slog.LevelWarn
	}
	if w.open.Err() == nil {
		w.logger.Log(w.open, level, "gossip", "detail", strings.TrimPrefix(text, "memberlist: "))
	}
	return len(line), nil
}
