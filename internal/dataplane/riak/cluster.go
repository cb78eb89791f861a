package riak

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
)

// conflictRules are the properties of a bucket that decide what becomes of writes that race.
type conflictRules struct {
	AllowMult     bool `json:"allow_mult"`
	LastWriteWins bool `json:"last_write_wins"`
	DVVEnabled    bool `json:"dvv_enabled"`
}

type bucketProperties struct {
	Props *conflictRules `json:"props"`
}

// probeRules keep every datacenter's write. Without dotted version vectors, writers
// that always race would never replace a sibling.
func probeRules() conflictRules { return conflictRules{AllowMult: true, DVVEnabled: true} }

// Prepare implements [store.Store]. It changes the bucket only if it must.
func (s *Store) Prepare(ctx context.Context) error {
	if err := s.checkLogin(ctx); err != nil {
		return err
	}
	if err := s.prepareBucket(ctx); err != nil {
		return fmt.Errorf("prepare bucket %s: %w", s.bucket, err)
	}
	// Opens a connection to each node, so that no probe pays for that. One that is down may fail.
	var err error
	worked := false
	for range s.nodes.all {
		_, err = s.Read(ctx, 0)
		worked = worked || err == nil
	}
	if worked {
		return nil
	}
	return err
}

func (s *Store) prepareBucket(ctx context.Context) error {
	path := "/buckets/" + s.bucket + "/props"
	a, err := s.call(ctx, request{method: http.MethodGet, path: path})
	if err != nil {
		return err
	}
	var current bucketProperties
	switch {
	case a.status != http.StatusOK && a.status != http.StatusNotFound:
		return a.refusal()
	case json.Unmarshal(a.body, &current) != nil || current.Props == nil:
		return fmt.Errorf("got %d %.100q, not a bucket's properties: --riak takes the nodes' listener.http or listener.https", a.status, a.body)
	case *current.Props == probeRules():
		return nil
	}
	wanted, err := json.Marshal(bucketProperties{new(probeRules())})
	if err != nil {
		return err
	}
	if a, err = s.call(ctx, request{method: http.MethodPut, path: path, body: wanted}); err != nil {
		return err
	}
	switch a.status {
	case http.StatusNoContent:
		return nil
	case http.StatusForbidden:
		return fmt.Errorf("the user lacks riak_core.set_bucket: grant it, or have an administrator PUT %s to %s", wanted, path)
	}
	return a.refusal()
}

// ReachAll implements [store.Store]. No read leaves a Riak cluster, so it asks for
// the state of realtime replication. Where Riak does not tell, it reports no cut,
// since a cut costs a leg its hold.
func (s *Store) ReachAll(ctx context.Context) error {
	a, err := s.call(ctx, request{method: http.MethodGet, path: "/riak-repl/stats"})
	if err != nil && (ctx.Err() != nil || s.closed.Load()) {
		return err
	}
	if sink, found := disconnectedSink(a.body); found {
		return fmt.Errorf("realtime replication to %.100q is disconnected", sink)
	}
	return nil
}

// disconnectedSink goes token by token, because riak_repl gives every source the
// same key in one object, of which a decoder would keep only the last.
func disconnectedSink(stats []byte) (sink string, found bool) {
	var parsed struct {
		Sources json.RawMessage `json:"sources"`
	}
	if json.Unmarshal(stats, &parsed) != nil {
		return "", false
	}
	var previous json.Token
	for tokens := json.NewDecoder(bytes.NewReader(parsed.Sources)); ; {
		token, err := tokens.Token()
		if err != nil {
			return "", false
		}
		if name, isText := token.(string); isText && previous == "sink" {
			sink = name
		}
		if previous == "connected" && token == false {
			return sink, true
		}
		previous = token
	}
}
