package proxy

import (
	"cmp"
	"errors"
	"slices"

	"github.com/geopcap/geopcap/dcagent/proxy/internal/discovery"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/frame"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/message"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/statement"
)

// responsePump carries a node's frames to the client. It opens only the few that
// teach the proxy something, or would teach the driver too much.
type responsePump struct {
	*session
	relay        *frame.Relay
	decompressor frame.Decompressor
}

func newResponsePump(s *session) *responsePump {
	return &responsePump{
		session:      s,
		relay:        frame.NewRelay(s.upstream.Conn, &s.client),
		decompressor: frame.Decompressor{Limit: frame.MaxBody},
	}
}

func (p *responsePump) run() error {
	for {
		answers, err := p.forwardBatch()
		if err := errors.Join(err, p.relay.Flush()); err != nil {
			return err
		}
		p.proxy.metrics.requests.Add(float64(answers))
		p.answered(answers)
	}
}

// forwardBatch waits for one frame, and takes those that came with it too.
func (p *responsePump) forwardBatch() (answers int64, err error) {
	for more := true; more; more = p.relay.Ready() {
		h, err := p.relay.Next()
		if err != nil {
			return answers, err
		}
		if !h.Response || h.Version < frame.MinVersion || h.Length > frame.MaxBody {
			return answers, errors.New("the node sent something other than a CQL response")
		}
		if err := p.route(h); err != nil {
			return answers, err
		}
		if h.Stream >= 0 {
			answers++
		}
	}
	return answers, nil
}

// edit is what becomes of a response. The zero value passes it as it came.
type edit struct {
	hide    bool
	message []byte // in place of the node's
}

func (p *responsePump) route(h frame.Header) error {
	w, watched := p.watched.find(h.Stream)
	if watched && w.purpose == starting && (h.Opcode == frame.Ready || h.Opcode == frame.Authenticate) {
		return p.startSegments(h)
	}
	open := h.Opcode == frame.Event || h.Opcode == frame.Supported ||
		watched && h.Opcode == frame.Result && w.purpose != pinningKeyspace

	var preamble []byte
	var change edit
	var unreadable error
	if open {
		raw, err := p.relay.Frame()
		if err != nil {
			return err
		}
		preamble, change, unreadable = p.inspect(h, raw, w)
	}
	// After its lesson is stored, and before the client can use the stream again.
	if watched {
		p.watched.remove(h.Stream)
	}

	switch {
	case unreadable != nil:
		// Passed on, it might show an address or lead to reads that are not held.
		p.proxy.log.Warn("cannot read a response", "upstream", p.upstream.Conn.RemoteAddr(), "error", unreadable)
		if h.Stream < 0 {
			return p.relay.Drop()
		}
		return p.replace(message.Error(h, message.ServerError, "cannot read Cassandra's response: "+unreadable.Error()))
	case change.hide:
		return p.relay.Drop()
	case change.message != nil:
		h.Flags &^= frame.Compressed
		return p.replace(h.Encode(slices.Concat(preamble, change.message)))
	default:
		return p.relay.Pass()
	}
}

// startSegments passes the last frame that travels bare.
func (p *responsePump) startSegments(h frame.Header) error {
	if err := errors.Join(p.relay.Pass(), p.relay.Flush()); err != nil {
		return err
	}
	compression := frame.Compression(p.compression.Load())
	p.client.StartSegments(compression)
	p.relay.StartSegments(compression)
	p.segmented.Store(true)
	p.watched.remove(h.Stream)
	return nil
}

func (p *responsePump) replace(response []byte) error {
	if err := p.relay.Drop(); err != nil {
		return err
	}
	return p.client.Send(response)
}

func (p *responsePump) inspect(h frame.Header, raw []byte, w watch) (preamble []byte, change edit, err error) {
	body, err := p.decompressor.Body(raw, frame.Compression(p.compression.Load()))
	if err != nil {
		return nil, change, err
	}
	if preamble, body, err = message.Split(h, body); err != nil {
		return nil, change, err
	}
	switch kind := message.KindOfResult(body); {
	case h.Opcode == frame.Event:
		var eventType string
		eventType, err = message.ParseEventType(body)
		change.hide = discovery.Hides(eventType)
	case h.Opcode == frame.Supported:
		change.message, err = narrowOptions(body)
	case w.purpose == preparing && kind == message.PreparedResult:
		err = p.learnStatement(h.Version, body, w.statement)
	case w.purpose == switchingKeyspace && kind == message.SetKeyspaceResult:
		err = p.learnKeyspace(body)
	case w.purpose == discovering && kind == message.RowsResult:
		change.message, err = p.hideNodes(body, w.statement)
	}
	return preamble, change, err
}

func narrowOptions(body []byte) ([]byte, error) {
	options, err := message.ParseSupported(body)
	if err != nil {
		return nil, err
	}
	discovery.Narrow(options)
	return options.Encode(), nil
}

func (p *responsePump) learnStatement(version byte, body []byte, s knownStatement) error {
	id, columns, err := message.ParsePrepared(version, body)
	if err != nil {
		return err
	}
	if s.Kind == statement.Select {
		// The node has bound the statement to a keyspace for good, and its columns say which.
		if len(columns) > 0 {
			s.Table.Keyspace = cmp.Or(s.Table.Keyspace, columns[0].Table.Keyspace)
		}
		s.Table.Keyspace = cmp.Or(s.Table.Keyspace, *p.keyspace.Load())
		if discovery.Describes(s.Table) {
			s.layout = discovery.LayoutOf(columns)
		}
	}
	p.proxy.prepared.add(id, s)
	return nil
}

func (p *responsePump) learnKeyspace(body []byte) error {
	keyspace, err := message.ParseSetKeyspace(body)
	if err == nil {
		p.keyspace.Store(&keyspace)
	}
	return err
}

func (p *responsePump) hideNodes(body []byte, s knownStatement) ([]byte, error) {
	self, err := p.proxy.addressOf(p.socket.LocalAddr())
	if err != nil {
		return nil, err
	}
	rows, err := message.ParseRows(body)
	if err != nil {
		return nil, err
	}
	if rows, err = discovery.Rewrite(s.Table, rows, s.layout, self); err != nil {
		return nil, err
	}
	return rows.Encode(), nil
}
