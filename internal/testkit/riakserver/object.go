package riakserver

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"time"
)

type bucketID struct{ bucketType, name string }

type objectID struct {
	bucket bucketID
	key    string
}

// clock is a version vector: how many writes of an object each replica has coordinated.
type clock map[string]uint64

func decodeClock(text string) (c clock, err error) {
	raw, err := base64.StdEncoding.DecodeString(text)
	if err != nil || text == "" {
		return nil, err
	}
	return c, json.Unmarshal(raw, &c)
}

func (c clock) encode() string {
	raw, _ := json.Marshal(c) // a map of numbers always can be
	return base64.StdEncoding.EncodeToString(raw)
}

func (c clock) covers(d dot) bool { return c[d.actor] >= d.count }

func (c clock) descends(other clock) bool {
	for actor, count := range other {
		if c[actor] < count {
			return false
		}
	}
	return true
}

func (c clock) joined(other clock) clock {
	joined := clock{}
	maps.Copy(joined, c)
	for actor, count := range other {
		joined[actor] = max(joined[actor], count)
	}
	return joined
}

// dot names one write.
type dot struct {
	actor string
	count uint64
}

type sibling struct {
	dot      dot
	value    []byte
	header   http.Header
	modified time.Time
	deleted  bool
}

func (s sibling) vtag() string { return fmt.Sprintf("%xv%d", s.dot.actor, s.dot.count) }

// object is never changed in place. The zero value is a missing key.
type object struct {
	clock    clock
	siblings []sibling
}

// written applies a client's write, which had seen the context.
func (o object) written(actor string, context clock, s sibling, rules properties) object {
	next := object{clock: o.clock.joined(context)}
	next.clock[actor]++
	for _, old := range o.siblings {
		// Without dots, a write replaces every sibling or none.
		replaced := context.descends(o.clock) || (rules.DVVEnabled && context.covers(old.dot))
		if !replaced {
			next.siblings = append(next.siblings, old)
		}
	}
	s.dot = dot{actor, next.clock[actor]}
	next.siblings = append(next.siblings, s)
	return next.resolved(rules)
}

// merged keeps each sibling unless the other side has seen it and dropped it.
func (o object) merged(other object, rules properties) object {
	switch {
	case o.clock.descends(other.clock):
		return o
	case other.clock.descends(o.clock):
		return other.resolved(rules)
	}
	next := object{clock: o.clock.joined(other.clock)}
	for _, s := range o.siblings {
		if !other.clock.covers(s.dot) || slices.ContainsFunc(other.siblings, func(t sibling) bool { return t.dot == s.dot }) {
			next.siblings = append(next.siblings, s)
		}
	}
	for _, s := range other.siblings {
		if !o.clock.covers(s.dot) {
			next.siblings = append(next.siblings, s)
		}
	}
	return next.resolved(rules)
}

// resolved keeps only the latest sibling where the bucket allows no more.
func (o object) resolved(rules properties) object {
	if len(o.siblings) > 1 && (!rules.AllowMult || rules.LastWriteWins) {
		o.siblings = []sibling{slices.MaxFunc(o.siblings, func(a, b sibling) int { return a.modified.Compare(b.modified) })}
	}
	return o
}

func (o object) exists() bool {
	return slices.ContainsFunc(o.siblings, func(s sibling) bool { return !s.deleted })
}
