package serve

import (
	"context"
	"io"
	"net/http"
	"sync"

	"google.golang.org/grpc/stats"
)

// maxBacklog fits the largest message and its header.
const maxBacklog = MaxRequestBytes + 5

// backlog is the body of a gRPC call, read no further than maxBacklog ahead of its
// handler. Under net/http, gRPC has no flow control of its own: it would buffer
// whatever a client sends to a slow handler.
type backlog struct {
	io.ReadCloser
	changed *sync.Cond
	unread  int
	closed  bool
}

type backlogKey struct{}

func withBacklog(r *http.Request) *http.Request {
	body := &backlog{ReadCloser: r.Body, changed: sync.NewCond(new(sync.Mutex))}
	r = r.WithContext(context.WithValue(r.Context(), backlogKey{}, body))
	r.Body = body
	return r
}

func (b *backlog) Read(buffer []byte) (int, error) {
	b.changed.L.Lock()
	for b.unread >= maxBacklog && !b.closed {
		b.changed.Wait()
	}
	b.changed.L.Unlock()
	n, err := b.ReadCloser.Read(buffer)
	b.update(func() { b.unread += n })
	return n, err
}

func (b *backlog) Close() error {
	err := b.ReadCloser.Close()
	b.update(func() { b.closed = true })
	return err
}

func (b *backlog) update(change func()) {
	b.changed.L.Lock()
	defer b.changed.L.Unlock()
	change()
	b.changed.Broadcast()
}

// backlogMeter is a [stats.Handler] that tells a backlog what its handler has taken.
type backlogMeter struct{}

func (backlogMeter) HandleRPC(ctx context.Context, event stats.RPCStats) {
	if message, ok := event.(*stats.InPayload); ok {
		if b, ok := ctx.Value(backlogKey{}).(*backlog); ok {
			b.update(func() { b.unread -= message.WireLength })
		}
	}
}

func (backlogMeter) TagRPC(ctx context.Context, _ *stats.RPCTagInfo) context.Context   { return ctx }
func (backlogMeter) TagConn(ctx context.Context, _ *stats.ConnTagInfo) context.Context { return ctx }
func (backlogMeter) HandleConn(context.Context, stats.ConnStats)                       {}
