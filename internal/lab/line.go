package lab

import (
	"bytes"
	"context"
	"errors"
	"io"
	"time"

	"github.com/geopcap/geopcap/internal/dataplane/precise"
)

// Line carries messages along one route, in order and without loss.
type Line[T any] struct {
	wan   *WAN
	route Route
	queue chan parcel[T]
}

type parcel[T any] struct {
	message T
	sent    time.Time
	delay   time.Duration
}

// NewLine returns a line with room for capacity messages.
func NewLine[T any](wan *WAN, route Route, capacity int) *Line[T] {
	return &Line[T]{wan: wan, route: route, queue: make(chan parcel[T], capacity)}
}

// Send puts a message on the line, and waits while the line is full.
func (l *Line[T]) Send(ctx context.Context, message T) error {
	select {
	case l.queue <- l.wrap(message):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// TrySend puts a message on the line unless it is full, and reports whether it did.
func (l *Line[T]) TrySend(message T) bool {
	select {
	case l.queue <- l.wrap(message):
		return true
	default:
		return false
	}
}

func (l *Line[T]) wrap(message T) parcel[T] {
	return parcel[T]{message: message, sent: time.Now(), delay: l.wan.Delay(l.route)}
}

// Run delivers each message as it arrives, until deliver fails or the context ends.
func (l *Line[T]) Run(ctx context.Context, deliver func(T) error) error {
	timer := precise.NewTimer()
	defer timer.Close()
	for {
		select {
		case p := <-l.queue:
			if err := l.wan.travel(ctx, timer, l.route, p.sent, p.delay); err != nil {
				return err
			}
			if err := deliver(p.message); err != nil {
				return err
			}
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// A stream has at most 8 MiB on its way, about a tuned TCP window.
const (
	segmentBytes     = 16 << 10
	segmentsInFlight = 512
)

// Copy is [io.Copy] along a route; the end of src takes as long to arrive as its
// data. After an error, close src and dst to release what is blocked on them.
func (w *WAN) Copy(ctx context.Context, route Route, dst io.Writer, src io.Reader) error {
	type segment struct {
		data []byte
		end  error
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	line := NewLine[segment](w, route, segmentsInFlight)
	go func() {
		buffer := make([]byte, segmentBytes)
		for {
			n, end := src.Read(buffer)
			if line.Send(ctx, segment{bytes.Clone(buffer[:n]), end}) != nil || end != nil {
				return
			}
		}
	}()
	err := line.Run(ctx, func(s segment) error {
		if len(s.data) > 0 {
			if _, err := dst.Write(s.data); err != nil {
				return err
			}
		}
		return s.end
	})
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}
