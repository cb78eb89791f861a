package transport

import (
	"crypto/tls"
	"log/slog"
	"sync"
	"time"
)

// rereadInterval keeps a flood of handshakes away from the disk.
const rereadInterval = time.Second

// keyPair follows the files of a certificate, so that renewing it needs no restart.
type keyPair struct {
	certFile, keyFile string

	mu      sync.Mutex
	current *tls.Certificate
	read    time.Time
	failing bool
}

// get keeps the last good pair while the files do not make one, as between the two writes of a renewal.
func (p *keyPair) get() *tls.Certificate {
	p.mu.Lock()
	defer p.mu.Unlock()
	if time.Since(p.read) < rereadInterval {
		return p.current
	}
	p.read = time.Now()
	renewed, err := loadKeyPair(p.certFile, p.keyFile)
	if err == nil {
		p.current = &renewed
	} else if !p.failing {
		slog.Warn("keeping the last TLS certificate", "certificate", p.certFile, "key", p.keyFile, "error", err)
	}
	p.failing = err != nil
	return p.current
}
