package proxy

import (
	"cmp"
	"context"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/frame"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/message"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/statement"
	"github.com/geopcap/geopcap/pcap"
)

// write forwards a write, and marks its stream if the reply is to be held.
func (p *requestPump) write(ctx context.Context, h frame.Header, tables []pcap.Table, optedOut bool, level hold.Level) error {
	if optedOut {
		p.proxy.metrics.OptedOut.Inc()
		return p.relay.Pass()
	}
	wait := p.proxy.holds.Write(level, p.bodyBytes, tables...)
	if wait <= 0 {
		return p.relay.Pass()
	}
	// Room is made now, since a write that has succeeded can no longer be refused.
	if err := p.replies.reserve(ctx, p.relay.Flush); err != nil {
		return err
	}
	p.watched.add(h.Stream, watch{purpose: holdingReply, hold: wait})
	return p.relay.Pass()
}

// writeTo is write for tables that were appended to p.targets, and may lack their keyspace.
func (p *requestPump) writeTo(ctx context.Context, h frame.Header, tables []pcap.Table, parameters message.Parameters) error {
	const mostKept = 64
	if cap(tables) <= mostKept {
		p.targets = tables[:0]
	}
	if len(tables) == 0 {
		return p.passUnclassified()
	}
	qualify(tables, cmp.Or(string(parameters.Keyspace), *p.keyspace.Load()))
	return p.write(ctx, h, tables, false, parameters.Level)
}

func qualify(tables []pcap.Table, keyspace string) {
	for i := range tables {
		tables[i].Keyspace = cmp.Or(tables[i].Keyspace, keyspace)
	}
}

// batchContent is what the statements of a BATCH write to.
type batchContent struct {
	// tables leaves out the statements that opted out.
	tables   []pcap.Table
	optedOut bool
	// forgotten is the id of a statement that this proxy has not seen prepared.
	forgotten  []byte
	parameters message.Parameters
}

// batch waits once, for the longest hold of its tables.
func (p *requestPump) batch(ctx context.Context, h frame.Header, raw []byte) error {
	plan, holding := p.samplingPlan(), p.proxy.holds.HoldsWrites()
	body, err := p.decompressor.Body(raw, frame.Compression(p.compression.Load()))
	if err != nil && holding {
		return p.reject(refuseBody(h, err))
	}
	if err == nil {
		_, body, err = message.Split(h, body)
	}
	var content batchContent
	if err == nil {
		content, err = p.readBatch(h, body)
	}
	switch {
	case err != nil:
		if plan != nil {
			p.sampleWrite(plan, &access{}, nil)
		}
		return p.passUnclassified()
	case content.forgotten != nil && (holding || plan != nil):
		// The node may know it, and its writes would then stay unknown here for good.
		return p.askToPrepare(h, content.forgotten)
	case plan != nil:
		p.sampleBatch(plan, h, body, content.parameters.Keyspace)
	}
	if p.bodyBytes = len(body); len(content.tables) == 0 && content.forgotten == nil {
		return p.write(ctx, h, nil, content.optedOut, content.parameters.Level)
	}
	return p.writeTo(ctx, h, content.tables, content.parameters)
}

func (p *requestPump) readBatch(h frame.Header, body []byte) (content batchContent, err error) {
	content.tables = p.targets
	content.parameters, err = message.BatchStatements(h.Version, body, func(text, id []byte) {
		var s knownStatement
		found := true
		if id == nil {
			s.Class = statement.Classify(text)
		} else {
			s, found = p.recent.find(p.proxy.prepared, id)
		}
		switch {
		case !found:
			content.forgotten = id
		case s.OptedOut:
			content.optedOut = true
		case id == nil:
			content.tables = statement.Targets(content.tables, text)
		case len(s.written) > 0:
			// The node refuses a batch within a batch, so there is one table.
			content.tables = append(content.tables, s.written[0])
		}
	})
	return content, err
}
