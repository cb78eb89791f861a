package load

import (
	"context"
	"time"
)

// A Writer sets a key in one datacenter.
type Writer func(ctx context.Context, key, value string) error

// A Reader returns a key's value in one datacenter, or "" if there is none.
type Reader func(ctx context.Context, key string) (string, error)

// Held returns a reader that first waits for as long as hold says, as a proxy would.
func (r Reader) Held(hold func() time.Duration) Reader {
	return func(ctx context.Context, key string) (string, error) {
		if err := sleepUntil(ctx, time.Now().Add(hold())); err != nil {
			return "", err
		}
		return r(ctx, key)
	}
}

// Held returns a writer that keeps a successful reply back for as long as hold says, as a proxy would.
func (w Writer) Held(hold func() time.Duration) Writer {
	return func(ctx context.Context, key, value string) error {
		if err := w(ctx, key, value); err != nil {
			return err
		}
		return sleepUntil(ctx, time.Now().Add(hold()))
	}
}

// Call is a read or a write as its client saw it.
type Call struct {
	Start   time.Time
	Latency time.Duration
	// Value is what was written, or read.
	Value string
	Err   error
}

// Call reads now, and gives up after the timeout.
func (r Reader) Call(ctx context.Context, key string, timeout time.Duration) Call {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	start := time.Now()
	value, err := r(ctx, key)
	return Call{Start: start, Latency: time.Since(start), Value: value, Err: err}
}

// Call writes. The caller takes the start, which is now, since it needs it before the reply.
func (w Writer) Call(ctx context.Context, start time.Time, key, value string, timeout time.Duration) Call {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	err := w(ctx, key, value)
	return Call{Start: start, Latency: time.Since(start), Value: value, Err: err}
}

// Race is one read against one write.
type Race struct {
	Write Writer
	Read  Reader
	// Gap is the least time from the start of the write to the start of the read. Below
	// zero the read goes first, and a late timer makes the real gap smaller still.
	Gap time.Duration
	// AfterAck counts a gap that is not negative from the write's reply.
	AfterAck bool
	// Timeout fails a call that takes longer.
	Timeout time.Duration
}

// Run returns when both calls have ended. If the context has ended by then, they mean nothing.
func (r Race) Run(ctx context.Context, key, value string) (write, read Call) {
	origin, done := make(chan time.Time, 1), make(chan struct{})
	go func() {
		defer close(done)
		// Taken here, so that a call that is scheduled late does not shorten the gap.
		switch start := time.Now(); {
		case r.Gap < 0:
			origin <- start
			read = r.Read.Call(ctx, key, r.Timeout)
		case r.AfterAck:
			write = r.Write.Call(ctx, start, key, value, r.Timeout)
			origin <- start.Add(write.Latency)
		default:
			origin <- start
			write = r.Write.Call(ctx, start, key, value, r.Timeout)
		}
	}()
	_ = sleepUntil(ctx, (<-origin).Add(r.Gap.Abs())) // the second call gets the same error
	if r.Gap < 0 {
		write = r.Write.Call(ctx, time.Now(), key, value, r.Timeout)
	} else {
		read = r.Read.Call(ctx, key, r.Timeout)
	}
	<-done
	return write, read
}
