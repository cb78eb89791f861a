package proxy

import (
	"cmp"
	"slices"

	"github.com/geopcap/geopcap/dcagent/proxy/internal/discovery"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/frame"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/message"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/statement"
)

// edit is what becomes of a response. The zero value passes it as it came.
type edit struct {
	hide    bool
	message []byte // in place of the node's
}

func (p *responsePump) inspect(h frame.Header, raw []byte, w watch) (preamble []byte, change edit, err error) {
	preamble, body, err := p.unwrap(h, raw)
	if err != nil {
		return nil, change, err
	}
	switch kind := message.KindOfResult(body); {
	case h.Opcode == frame.Event:
		change, err = p.translateEvent(body)
	case h.Opcode == frame.Supported:
		change.message, err = narrowOptions(body)
	case w.purpose == preparing && kind == message.PreparedResult:
		err = p.learnStatement(h.Version, body, w.statement)
	case w.purpose == switchingKeyspace && kind == message.SetKeyspaceResult:
		err = p.learnKeyspace(body)
	case w.purpose == discovering && kind == message.RowsResult:
		change.message, err = p.disguiseNodes(body, w.statement)
	}
	return preamble, change, err
}

func (p *responsePump) unwrap(h frame.Header, raw []byte) (preamble, body []byte, err error) {
	return p.bodyOf(&p.decompressor, h, raw)
}

func (s *session) bodyOf(d *frame.Decompressor, h frame.Header, raw []byte) (preamble, body []byte, err error) {
	if body, err = d.Body(raw, frame.Compression(s.compression.Load())); err != nil {
		return nil, nil, err
	}
	return message.Split(h, body)
}

// rowsIn returns a copy of a response's rows, or nil if it has none.
func (p *responsePump) rowsIn(h frame.Header, raw []byte) *message.Rows {
	_, body, err := p.unwrap(h, raw)
	if err != nil || h.Opcode != frame.Result || message.KindOfResult(body) != message.RowsResult {
		return nil
	}
	rows, err := message.ParseRows(slices.Clone(body))
	if err != nil {
		return nil
	}
	return &rows
}

// translateEvent never names the main listener, which is up as long as any node is.
// Whether a new node is shown is not known yet: the driver reads the peers to find out.
func (p *responsePump) translateEvent(body []byte) (edit, error) {
	event, err := message.ParseEvent(body)
	if err != nil || !event.Node.IsValid() {
		return edit{}, err
	}
	if p.view.Load().Hides(event.Node) {
		return edit{hide: true}, nil
	}
	var found bool
	if event.Node, found = p.endpointOf(event.Node); !found {
		return edit{hide: true}, nil
	}
	return edit{message: event.Encode()}, nil
}

func narrowOptions(body []byte) ([]byte, error) {
	options, err := message.ParseSupported(body)
	if err != nil {
		return nil, err
	}
	discovery.Narrow(options)
	return options.Encode(), nil
}

func (s *session) learnStatement(version byte, body []byte, known knownStatement) error {
	prepared, err := message.ParsePrepared(version, body)
	if err != nil {
		return err
	}
	if known.Kind == statement.Select {
		// The node has bound the statement to a keyspace for good, and its columns say which.
		if len(prepared.Result) > 0 {
			known.Table.Keyspace = cmp.Or(known.Table.Keyspace, prepared.Result[0].Table.Keyspace)
		}
		known.Table.Keyspace = cmp.Or(known.Table.Keyspace, *s.keyspace.Load())
		if discovery.Describes(known.Table) {
			known.layout = discovery.LayoutOf(prepared.Result)
		}
	}
	if len(known.written) == 1 && len(prepared.Markers) > 0 {
		known.written[0].Keyspace = cmp.Or(known.written[0].Keyspace, prepared.Markers[0].Table.Keyspace)
	}
	qualify(known.written, *s.keyspace.Load())
	known.access, known.shape = newAccess(known, *s.keyspace.Load(), prepared), nil
	s.proxy.prepared.add(prepared.ID, known)
	return nil
}

func (p *responsePump) learnKeyspace(body []byte) error {
	keyspace, err := message.ParseSetKeyspace(body)
	if err == nil {
		p.keyspace.Store(&keyspace)
	}
	return err
}

func (p *responsePump) disguiseNodes(body []byte, s knownStatement) ([]byte, error) {
	rows, err := message.ParseRows(body)
	if err != nil {
		return nil, err
	}
	client := discovery.Client{Proxy: p.public(addressOf(p.socket.LocalAddr())), View: p.view.Load(), Gocql: p.gocql.Load()}
	if rows, err = discovery.Rewrite(s.Table, rows, s.layout, client); err != nil {
		return nil, err
	}
	return rows.Encode(), nil
}
