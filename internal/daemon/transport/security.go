package transport

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
)

// Security is how a daemon proves itself and checks its peers. The zero value
// is plain text, which is allowed on loopback only.
type Security struct {
	// CertFile and KeyFile hold the daemon's PEM certificate and key, which it uses
	// as server and as client. CAFile holds the authorities that sign its peers'.
	CertFile, KeyFile, CAFile string
	// GossipKey encrypts gossip and pings. It has 16, 24 or 32 bytes.
	GossipKey []byte
	// Insecure allows other addresses than loopback without TLS or a gossip key.
	Insecure bool
}

// Check reports whether the settings are whole, and enough for a daemon that binds
// the given HOST:PORT addresses.
func (s Security) Check(ctx context.Context, addresses ...string) error {
	if err := s.checkFiles(); err != nil {
		return err
	}
	if n := len(s.GossipKey); n != 0 && n != 16 && n != 24 && n != 32 {
		return fmt.Errorf("gossip key: got %d bytes, want 16, 24 or 32", n)
	}
	missing := s.missing()
	if missing == "" || s.Insecure {
		return nil
	}
	for _, address := range addresses {
		loopback, err := isLoopback(ctx, address)
		if err != nil {
			return err
		}
		if !loopback {
			return fmt.Errorf("%s can be reached from other machines: set %s, or pass --insecure; 'geopcap tls init' makes the files", address, missing)
		}
	}
	return nil
}

// ServerTLS returns a configuration that demands a client certificate, or nil
// when TLS is off.
func (s Security) ServerTLS() (*tls.Config, error) {
	config, err := s.ClientTLS()
	if config == nil {
		return nil, err
	}
	config.ClientCAs = config.RootCAs
	config.ClientAuth = tls.RequireAndVerifyClientCert
	return config, nil
}

// ClientTLS returns the configuration for calling another daemon, or nil when TLS is off.
// New connections follow the files of the certificate and key; the CA is read once.
func (s Security) ClientTLS() (*tls.Config, error) {
	if err := s.checkFiles(); err != nil || !s.hasTLS() {
		return nil, err
	}
	config, err := ClientTLS(s.CAFile, s.CertFile, s.KeyFile)
	if err != nil {
		return nil, err
	}
	pair := &keyPair{certFile: s.CertFile, keyFile: s.KeyFile, current: &config.Certificates[0]}
	config.MinVersion, config.Certificates = tls.VersionTLS13, nil
	config.GetCertificate = func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return pair.get(), nil }
	config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return pair.get(), nil }
	return config, nil
}

// ClientTLS builds a client's configuration from optional PEM files. Without a CA it
// trusts the system's, and without a certificate and key it presents none.
func ClientTLS(caFile, certFile, keyFile string) (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if caFile != "" {
		authorities, err := ReadPEM(caFile)
		if err != nil {
			return nil, fmt.Errorf("TLS CA: %w", err)
		}
		config.RootCAs = x509.NewCertPool()
		if !config.RootCAs.AppendCertsFromPEM(authorities) {
			return nil, fmt.Errorf("TLS CA: %s holds no PEM certificate", caFile)
		}
	}
	if (certFile == "") != (keyFile == "") {
		return nil, errors.New("a TLS certificate and its key go together: got only one of them")
	}
	if certFile != "" {
		certificate, err := loadKeyPair(certFile, keyFile)
		if err != nil {
			return nil, fmt.Errorf("TLS certificate %s with key %s: %w", certFile, keyFile, err)
		}
		config.Certificates = []tls.Certificate{certificate}
	}
	return config, nil
}

func (s Security) hasTLS() bool {
	return s.CertFile != "" && s.KeyFile != "" && s.CAFile != ""
}

func (s Security) checkFiles() error {
	if !s.hasTLS() && s.CertFile+s.KeyFile+s.CAFile != "" {
		return fmt.Errorf("mutual TLS needs a certificate, its key and a CA: got certificate %q, key %q, CA %q",
			s.CertFile, s.KeyFile, s.CAFile)
	}
	return nil
}

// missing names what an address off loopback would still need.
func (s Security) missing() string {
	switch hasKey := len(s.GossipKey) > 0; {
	case !s.hasTLS() && !hasKey:
		return "TLS (certificate, key and CA) and a gossip key"
	case !s.hasTLS():
		return "TLS (certificate, key and CA)"
	case !hasKey:
		return "a gossip key"
	}
	return ""
}
