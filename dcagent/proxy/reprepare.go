package proxy

import (
	"context"
	"crypto/md5" //nolint:gosec // it is how Cassandra names statements
	"slices"
	"sync"
	"time"

	"github.com/geopcap/geopcap/dcagent/proxy/internal/frame"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/message"
)

// A statement's id is the MD5 of its text and of the keyspace that was in use when it
// was prepared. A driver that is told UNPREPARED sends only the text again. If its
// connection has gone on to another keyspace, the proxy finds the first one by the
// id, and prepares the statement there.

const (
	// reprepareWithin is far more than a driver takes. Later, the same text is a new statement.
	reprepareWithin = 2 * time.Second
	mostAwaited     = 1024
)

// awaitedIDs are those for which a client was told UNPREPARED, once for each time.
type awaitedIDs struct {
	mu  sync.Mutex
	ids []awaitedID
}

type awaitedID struct {
	key   preparedKey
	since time.Time
}

func (a *awaitedIDs) add(id []byte) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.ids = append(a.ids[max(len(a.ids)+1-mostAwaited, 0):], awaitedID{keyOf(id), time.Now()})
}

func (a *awaitedIDs) any() bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.ids = slices.DeleteFunc(a.ids, func(id awaitedID) bool { return time.Since(id.since) > reprepareWithin })
	return len(a.ids) > 0
}

// take reports whether the text has an awaited id in the keyspace, and awaits that once less.
func (a *awaitedIDs) take(keyspace, text []byte) bool {
	key := preparedKey(md5.Sum(slices.Concat(keyspace, text))) //nolint:gosec // see the import
	a.mu.Lock()
	defer a.mu.Unlock()
	i := slices.IndexFunc(a.ids, func(id awaitedID) bool { return id.key == key })
	if i >= 0 {
		a.ids = slices.Delete(a.ids, i, i+1)
	}
	return i >= 0
}

// askToPrepare refuses a request that has an id which this proxy does not know.
func (p *requestPump) askToPrepare(h frame.Header, id []byte) error {
	p.awaited.add(id)
	return p.reject(&refusal{notPrepared, message.Unprepared(h, id)})
}

// formerKeyspace returns "" unless the text is that of an awaited id from another keyspace.
func (p *requestPump) formerKeyspace(ctx context.Context, h frame.Header, text []byte) (string, error) {
	current := *p.keyspace.Load()
	if current == "" || !p.awaited.any() || p.awaited.take([]byte(current), text) || p.awaited.take(nil, text) {
		return "", nil
	}
	keyspaces, err := p.ask(ctx, h, "SELECT keyspace_name FROM system_schema.keyspaces")
	if keyspaces == nil {
		return "", err
	}
	for _, keyspace := range keyspaces.Cells {
		if p.awaited.take(keyspace, text) {
			return string(keyspace), nil
		}
	}
	return "", nil
}

// prepareIn uses a connection of its own, since a USE would mislead the client's other requests.
func (p *requestPump) prepareIn(ctx context.Context, keyspace string, h frame.Header, raw []byte, s knownStatement) error {
	var response []byte
	conn, err := p.proxy.upstreams.DialNode(ctx, p.reached(), h.Version)
	if err == nil {
		defer conn.Close()
		_, err = p.logIn(ctx, conn, keyspace, func(l *link) (err error) {
			if response, err = l.call(raw); err != nil || frame.ParseHeader(response).Opcode != frame.Result {
				return err
			}
			_, body, err := p.bodyOf(&frame.Decompressor{Limit: frame.MaxBody}, frame.ParseHeader(response), response)
			if err != nil {
				return err
			}
			return p.learnStatement(h.Version, body, s)
		})
	}
	if err != nil {
		p.proxy.log.Warn("cannot prepare a statement again in its keyspace", "keyspace", keyspace, "error", err)
		return p.reject(refuse(h, notPrepared, message.ServerError, "cannot prepare this statement again in the keyspace that it was prepared in"))
	}
	defer p.answered(1)
	if err := p.client.Send(response); err != nil {
		return err
	}
	return p.relay.Drop()
}
