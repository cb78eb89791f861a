package statuspage

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"time"

	"github.com/geopcap/geopcap/internal/daemon/transport"
)

const (
	snapshotPath = "/page/snapshot"
	peerTimeout  = 4 * time.Second
	// maxAnswerBytes leaves room for every SLA in every datacenter.
	maxAnswerBytes = 64 << 20
)

// peers asks other daemons' pages, in this daemon's name: every role may read them.
type peers struct {
	scheme    string
	transport *http.Transport
}

func newPeers(network transport.Network, config *tls.Config) *peers {
	var protocols http.Protocols
	protocols.SetHTTP2(true)
	protocols.SetUnencryptedHTTP2(true)
	p := &peers{"https", &http.Transport{
		DialContext: func(ctx context.Context, _, address string) (net.Conn, error) {
			// The transport lets a dial outlive its request.
			ctx, cancel := context.WithTimeout(ctx, peerTimeout)
			defer cancel()
			return transport.OrHost(network).Dial(ctx, address)
		},
		TLSClientConfig:     config.Clone(),
		TLSHandshakeTimeout: peerTimeout,
		Protocols:           &protocols,
		IdleConnTimeout:     time.Minute,
		HTTP2:               &http.HTTP2Config{SendPingTimeout: peerTimeout, PingTimeout: peerTimeout},
	}}
	if config == nil {
		p.scheme = "http"
	}
	return p
}

func (p *peers) close() { p.transport.CloseIdleConnections() }

// get returns a [*refusal] for an answer that is not 200.
func (p *peers) get(ctx context.Context, address, route string, query url.Values, answer any) error {
	ctx, cancel := context.WithTimeout(ctx, peerTimeout)
	defer cancel()
	target := url.URL{Scheme: p.scheme, Host: address, Path: route, RawQuery: query.Encode()}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, target.String(), nil)
	if err != nil {
		return err
	}
	response, err := p.transport.RoundTrip(request)
	if err != nil {
		return fmt.Errorf("no answer from %s: %w", address, err)
	}
	defer response.Body.Close()
	decoder := json.NewDecoder(io.LimitReader(response.Body, maxAnswerBytes))
	if response.StatusCode != http.StatusOK {
		refused := &refusal{response.StatusCode, address + " answers " + response.Status}
		_ = decoder.Decode(refused) // Without a message of its own, the status says enough.
		return refused
	}
	if err := decoder.Decode(answer); err != nil {
		return fmt.Errorf("cannot read the answer of %s: %w", address, err)
	}
	return nil
}

// bestSnapshot returns the leader's, or else any, or else nil. It returns have itself if that is still current.
func (p *peers) bestSnapshot(ctx context.Context, addresses []string, have *snapshot) (best *snapshot, from string, failures error) {
	for _, address := range addresses {
		var s *snapshot
		if err := p.get(ctx, address, snapshotPath, url.Values{"have": {have.ID}}, &s); err != nil {
			failures = errors.Join(failures, err)
			continue
		}
		if s == nil {
			s = have
		}
		if best, from = s, address; s.Leader != "" {
			break
		}
	}
	return best, from, failures
}

// ownSnapshot answers null to a peer that has it already. A copy is not passed on, or
// two federators that each take the other for the leader would keep an old one alive.
func (p *Page) ownSnapshot(_ *http.Request, query url.Values) (any, error) {
	latest, copiedFrom, _ := p.current()
	if copiedFrom != "" {
		return nil, refuse(http.StatusConflict, "%s does not lead", p.config.Server)
	}
	if query.Get("have") == latest.ID {
		latest = nil
	}
	return latest, nil
}
