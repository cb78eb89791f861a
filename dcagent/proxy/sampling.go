package proxy

import (
	"cmp"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/frame"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/message"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/statement"
	"github.com/geopcap/geopcap/internal/control/traffic"
	"github.com/geopcap/geopcap/pcap"
)

const (
	// largestJudged bounds the answers that are opened to see what a read returned.
	largestJudged = 64 << 10
	// usualValues of a request need no allocation.
	usualValues = 32
)

// sampledRead waits for its answer.
type sampledRead struct {
	traffic.Operation
	stream int16
	// access is nil unless the read names one partition.
	access *access
	row    traffic.Hash
}

// sampledReads are a connection's, by stream. While there are none, responses pass without a lock.
type sampledReads struct {
	size    atomic.Int32
	mu      sync.Mutex
	streams map[int16]*sampledRead
}

func (s *sampledReads) add(read *sampledRead) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.streams == nil {
		s.streams = map[int16]*sampledRead{}
	}
	s.streams[read.stream] = read
	s.size.Store(int32(len(s.streams)))
}

func (s *sampledReads) take(stream int16) *sampledRead {
	if s.size.Load() == 0 {
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	read := s.streams[stream]
	delete(s.streams, stream)
	s.size.Store(int32(len(s.streams)))
	return read
}

// samplingPlan is nil in another datacenter, whose traffic says nothing of this one's lag.
func (p *requestPump) samplingPlan() *traffic.Plan {
	if p.remote {
		return nil
	}
	return p.proxy.sampler.Plan()
}

// sampleQuery counts a statement that is not prepared. Its row is in its text, and stays unknown.
func (p *requestPump) sampleQuery(h frame.Header, text []byte, s knownStatement, parameters message.Parameters) {
	switch plan := p.samplingPlan(); {
	case plan == nil:
	case s.Kind == statement.Select:
		p.drawRead(plan, h, &access{table: p.qualified(s.Table, parameters.Keyspace)}, parameters.Level, nil)
	default:
		p.sampleText(plan, text, parameters.Keyspace)
	}
}

func (p *requestPump) sampleText(plan *traffic.Plan, text, keyspace []byte) {
	if table, write := statement.Target(text); write {
		p.sampleWrite(plan, &access{table: p.qualified(table, keyspace)}, nil)
	}
}

func (p *requestPump) qualified(table pcap.Table, keyspace []byte) pcap.Table {
	if table.Name != "" && table.Keyspace == "" {
		table.Keyspace = cmp.Or(string(keyspace), *p.keyspace.Load())
	}
	return table
}

func (p *requestPump) sampleExecute(h frame.Header, body []byte, a *access, level hold.Level) {
	switch plan := p.samplingPlan(); {
	case plan == nil || a == nil:
	case a.write:
		var room [usualValues]message.Value
		p.sampleWrite(plan, a, valuesOf(room[:0], h, body))
	default:
		p.drawRead(plan, h, a, level, body)
	}
}

// valuesOf returns none where they cannot be read, which leaves the row unknown.
func valuesOf(room []message.Value, h frame.Header, execute []byte) []message.Value {
	if values, err := message.AppendValues(room, h.Version, execute); err == nil {
		return values
	}
	return nil
}

// sampleBatch is for a batch that has been walked once without an error.
func (p *requestPump) sampleBatch(plan *traffic.Plan, h frame.Header, body, keyspace []byte) {
	_, _ = message.WalkBatch(h.Version, body, func(text, id []byte, values []message.Value) {
		if id == nil {
			p.sampleText(plan, text, keyspace)
		} else if known, _ := p.recent.find(p.proxy.prepared, id); known.access != nil {
			p.sampleWrite(plan, known.access, values)
		}
	})
}

func (p *requestPump) sampleWrite(plan *traffic.Plan, a *access, values []message.Value) {
	census := plan.Census(a.table)
	if census == 0 {
		return
	}
	op := traffic.Operation{Write: true, Table: a.table}
	row, named := a.row(plan.Secret, values)
	if named {
		op.Row = row.Row()
	}
	if !plan.Draw(&op, census, rand.Float64()) {
		return
	}
	if op.Start = p.proxy.sampler.Now(); named {
		op.Cells = a.boundCells(row, values)
	}
	p.proxy.sampler.Add(op)
}

// drawRead leaves a sampled read in p.drawn, until it is known whether it is held and for how long.
func (p *requestPump) drawRead(plan *traffic.Plan, h frame.Header, a *access, level hold.Level, execute []byte) {
	census, luck := plan.Census(a.table), rand.Float64()
	// An SLA on local reads does not cover these.
	uncovered := level == hold.All || level == hold.EachQuorum || level == hold.Serial || level == hold.LocalSerial
	if !plan.MayDrawRead(census, luck) || uncovered {
		return
	}
	var room [usualValues]message.Value
	op, values := traffic.Operation{Table: a.table}, valuesOf(room[:0], h, execute)
	row, named := a.row(plan.Secret, values)
	if named {
		op.Row = row.Row()
	}
	if !plan.Draw(&op, census, luck) {
		return
	}
	op.Start = p.proxy.sampler.Now()
	if p.drawn = (&sampledRead{Operation: op, stream: h.Stream}); named {
		p.drawn.access, p.drawn.row, p.drawn.Filter = a, row, a.boundCells(row, values)
	}
}

// awaitDrawn is called before the read can be answered.
func (p *requestPump) awaitDrawn(hold time.Duration) {
	if p.drawn != nil {
		p.drawn.Hold = max(hold, 0)
		p.sampled.add(p.drawn)
	}
}

// failDrawn is for a request that the proxy refuses.
func (p *requestPump) failDrawn() {
	if p.drawn != nil {
		p.fail(p.sampled.take(p.drawn.stream))
	}
}

// failSampled is for a session whose pumps have ended.
func (s *session) failSampled() {
	for _, read := range s.sampled.streams {
		s.fail(read)
	}
}

func (s *session) fail(read *sampledRead) {
	if read != nil {
		read.Latency = pcap.Never
		s.proxy.sampler.Add(read.Operation)
	}
}

// sampleAnswer ends a sampled read, and leaves the response as it is.
func (p *responsePump) sampleAnswer(h frame.Header) error {
	read := p.sampled.take(h.Stream)
	if read == nil || h.Opcode != frame.Result {
		p.fail(read)
		return nil
	}
	read.Latency = max(p.proxy.sampler.Now()-read.Start-read.Hold, 0)
	if read.access != nil && len(read.access.returned) > 0 && h.Length <= largestJudged {
		raw, err := p.relay.Frame()
		if err != nil {
			return err
		}
		if _, body, err := p.unwrap(h, raw); err == nil && len(body) <= largestJudged && message.KindOfResult(body) == message.RowsResult {
			if rows, err := message.ParseRows(body); err == nil {
				read.Cells = read.access.returnedCells(read.row, rows)
			}
		}
	}
	p.proxy.sampler.Add(read.Operation)
	return nil
}
