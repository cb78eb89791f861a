package replica

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"time"

	"github.com/hashicorp/go-hclog"
	lru "github.com/hashicorp/golang-lru/v2"
)

// repeatInterval spaces equal warnings. Raft would report a peer that is down
// several times a second.
const repeatInterval = 30 * time.Second

// journal logs for the replica and for Raft, and drops repeats.
type journal struct {
	logger *slog.Logger
	open   context.Context
	last   *lru.Cache[string, time.Time]
}

func newJournal(open context.Context, logger *slog.Logger) (*journal, error) {
	last, err := lru.New[string, time.Time](128)
	return &journal{logger, open, last}, err
}

// warn is silent once the replica is closing, when every connection fails.
func (j *journal) warn(message string, args ...any) {
	if last, seen := j.last.Get(message); j.open.Err() != nil || (seen && time.Since(last) < repeatInterval) {
		return
	}
	j.last.Add(message, time.Now())
	j.logger.Warn(message, args...)
}

func (j *journal) forRaft() hclog.Logger {
	logger := hclog.NewInterceptLogger(&hclog.LoggerOptions{Output: io.Discard, Level: hclog.Off})
	logger.RegisterSink(j)
	return logger
}

// Accept implements [hclog.SinkAdapter].
func (j *journal) Accept(_ string, level hclog.Level, message string, args ...any) {
	if level < hclog.Info || j.open.Err() != nil {
		return
	}
	texts := make([]any, len(args))
	for i, arg := range args {
		if format, ok := arg.(hclog.Format); ok && len(format) > 0 {
			arg = fmt.Sprintf(fmt.Sprint(format[0]), format[1:]...)
		}
		texts[i] = fmt.Sprint(arg)
	}
	if level >= hclog.Warn {
		j.warn("raft: "+message, texts...)
	} else {
		j.logger.Debug("raft: "+message, texts...)
	}
}
