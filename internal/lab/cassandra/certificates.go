package cassandra

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"
)

// Certificates names the PEM files of a cluster with TLS.
type Certificates struct {
	// CAFile signed the nodes' certificate.
	CAFile string
	// CertFile and KeyFile identify a client.
	CertFile, KeyFile string

	serverFile string
	client     *tls.Config
}

func (c *Cluster) issueCertificates() error {
	if c.config.TLS == NoTLS {
		return nil
	}
	ca, err := issue("lab CA", x509.Certificate{IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign}, nil)
	if err != nil {
		return err
	}
	names := x509.Certificate{DNSNames: []string{"localhost"}}
	for _, n := range c.nodes {
		names.IPAddresses = append(names.IPAddresses, n.listen.AsSlice())
	}
	server, err := issue("node", names, ca)
	if err != nil {
		return err
	}
	client, err := issue("client", x509.Certificate{}, ca)
	if err != nil {
		return err
	}

	config := &tls.Config{RootCAs: x509.NewCertPool(), MinVersion: tls.VersionTLS12}
	config.RootCAs.AddCert(ca.certificate)
	if c.config.TLS == MutualTLS {
		config.Certificates = []tls.Certificate{{Certificate: [][]byte{client.certificate.Raw}, PrivateKey: client.key}}
	}
	write := func(name string, content []byte) string {
		path := filepath.Join(c.dir.path, name)
		err = errors.Join(err, os.WriteFile(path, content, 0o600))
		return path
	}
	c.certificates = Certificates{
		CAFile:     write("ca.pem", ca.certificatePEM),
		CertFile:   write("client.pem", client.certificatePEM),
		KeyFile:    write("client-key.pem", client.keyPEM),
		serverFile: write("node.pem", slices.Concat(server.keyPEM, server.certificatePEM)),
		client:     config,
	}
	return err
}

type identity struct {
	certificate            *x509.Certificate
	key                    *rsa.PrivateKey
	certificatePEM, keyPEM []byte
}

// issue makes a key and its certificate, which is self-signed if ca is nil.
func issue(name string, template x509.Certificate, ca *identity) (*identity, error) {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		return nil, err
	}
	template.Subject = pkix.Name{CommonName: name}
	template.NotBefore, template.NotAfter = time.Now().Add(-time.Hour), time.Now().AddDate(1, 0, 0)
	if ca == nil {
		ca = &identity{certificate: &template, key: key}
	}
	der, err := x509.CreateCertificate(rand.Reader, &template, ca.certificate, key.Public(), ca.key)
	if err != nil {
		return nil, fmt.Errorf("sign the %s certificate: %w", name, err)
	}
	certificate, err := x509.ParseCertificate(der)
	if err != nil {
		return nil, err
	}
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return nil, err
	}
	return &identity{
		certificate:    certificate,
		key:            key,
		certificatePEM: pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}),
		keyPEM:         pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}),
	}, nil
}
