package pki

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"regexp"
	"time"
)

const (
	authorityLifetime = 10 * 365 * 24 * time.Hour
	// clockSkew makes a new certificate valid at once on a machine whose clock is behind.
	clockSkew = time.Hour
)

var hostName = regexp.MustCompile(`^(\*\.)?[\w-]+(\.[\w-]+)*$`)

// Pair is a certificate and its private key, in PEM.
type Pair struct {
	Certificate, Key []byte
}

// Authority signs certificates and tokens.
type Authority struct {
	certificate *x509.Certificate
	key         *ecdsa.PrivateKey
}

// NewAuthority makes an authority for ten years, and the pair that [LoadAuthority] reads.
func NewAuthority() (*Authority, Pair, error) {
	pair, err := sign(&x509.Certificate{
		Subject: pkix.Name{CommonName: "GeoPCAP CA " + rand.Text()[:8]}, NotAfter: time.Now().Add(authorityLifetime),
		IsCA: true, BasicConstraintsValid: true, MaxPathLenZero: true, KeyUsage: x509.KeyUsageCertSign,
	}, nil)
	if err != nil {
		return nil, Pair{}, err
	}
	authority, err := LoadAuthority(pair)
	return authority, pair, err
}

// LoadAuthority reads the certificate and key of an authority.
func LoadAuthority(pair Pair) (*Authority, error) {
	loaded, err := tls.X509KeyPair(pair.Certificate, pair.Key)
	if err != nil {
		return nil, err
	}
	key, isECDSA := loaded.PrivateKey.(*ecdsa.PrivateKey)
	if !isECDSA || key.Curve != elliptic.P256() || !loaded.Leaf.IsCA {
		return nil, errors.New("want a CA with an ECDSA P-256 key, as from 'geopcap tls init'")
	}
	return &Authority{loaded.Leaf, key}, nil
}

// Issue makes a client's certificate. With hosts, which are names or IP addresses, it is a server's too.
func (a *Authority) Issue(identity Identity, hosts []string, expires time.Time) (Pair, error) {
	if err := errors.Join(identity.validate(), a.outlives(expires)); err != nil {
		return Pair{}, err
	}
	template := &x509.Certificate{
		Subject:  pkix.Name{CommonName: identity.Name, OrganizationalUnit: []string{string(identity.Role)}},
		NotAfter: expires, KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth},
	}
	if len(hosts) > 0 {
		template.ExtKeyUsage = append(template.ExtKeyUsage, x509.ExtKeyUsageServerAuth)
	}
	for _, host := range hosts {
		switch ip := net.ParseIP(host); {
		case ip != nil:
			template.IPAddresses = append(template.IPAddresses, ip)
		case hostName.MatchString(host):
			template.DNSNames = append(template.DNSNames, host)
		default:
			return Pair{}, fmt.Errorf("host: got %.140q, want a name or an IP address, without a port", host)
		}
	}
	return sign(template, a)
}

func (a *Authority) outlives(expires time.Time) error {
	if expires.After(a.certificate.NotAfter) {
		return fmt.Errorf("it would outlive the CA, which expires on %s", a.certificate.NotAfter.Format(time.DateOnly))
	}
	return nil
}

// sign certifies a new key, by an authority or else by itself.
func sign(template *x509.Certificate, by *Authority) (Pair, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return Pair{}, err
	}
	if by == nil {
		by = &Authority{template, key}
	}
	template.NotBefore = time.Now().Add(-clockSkew)
	certificate, err := x509.CreateCertificate(rand.Reader, template, by.certificate, key.Public(), by.key)
	if err != nil {
		return Pair{}, err
	}
	private, err := x509.MarshalPKCS8PrivateKey(key)
	return Pair{
		Certificate: pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}),
		Key:         pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private}),
	}, err
}
