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
	if body, err = p.decompressor.Body(raw, frame.Compression(p.compression.Load())); err != nil {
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
// A new node's datacenter is not known yet: the driver reads the peers to find out.
func (p *responsePump) translateEvent(body []byte) (edit, error) {
	event, err := message.ParseEvent(body)
	if err != nil || !event.Node.IsValid() {
		return edit{}, err
	}
	view := p.view.Load()
	if view == nil || view.IsFar(event.Node) {
		return edit{hide: true}, nil
	}
	var found bool
	if event.Node, found = p.entranceOf(event.Node); !found {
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

func (p *responsePump) learnStatement(version byte, body []byte, s knownStatement) error {
	prepared, err := message.ParsePrepared(version, body)
	if err != nil {
		return err
	}
	if s.Kind == statement.Select {
		// The node has bound the statement to a keyspace for good, and its columns say which.
		if len(prepared.Result) > 0 {
			s.Table.Keyspace = cmp.Or(s.Table.Keyspace, prepared.Result[0].Table.Keyspace)
		}
		s.Table.Keyspace = cmp.Or(s.Table.Keyspace, *p.keyspace.Load())
		if discovery.Describes(s.Table) {
			s.layout = discovery.LayoutOf(prepared.Result)
		}
	}
	if len(s.written) == 1 && len(prepared.Markers) > 0 {
		s.written[0].Keyspace = cmp.Or(s.written[0].Keyspace, prepared.Markers[0].Table.Keyspace)
	}
	qualify(s.written, *p.keyspace.Load())
	s.access, s.shape = newAccess(s, *p.keyspace.Load(), prepared), nil
	p.proxy.prepared.add(prepared.ID, s)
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
	self := p.public(addressOf(p.socket.LocalAddr()))
	if rows, err = discovery.Rewrite(s.Table, rows, s.layout, self, p.view.Load()); err != nil {
		return nil, err
	}
	return rows.Encode(), nil
}
