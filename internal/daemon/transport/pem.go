package transport

import (
	"cmp"
	"crypto/tls"

	"github.com/geopcap/geopcap/internal/text/textfile"
)

// ReadPEM reads a file of certificates or a key, also as an editor or a shell on Windows saves it.
func ReadPEM(path string) ([]byte, error) {
	const limit = 16 << 20 // Far above a system's whole bundle of authorities.
	text, err := textfile.ReadLoosely(path, nil, limit)
	return []byte(text), err
}

func loadKeyPair(certFile, keyFile string) (tls.Certificate, error) {
	certificate, certificateErr := ReadPEM(certFile)
	key, keyErr := ReadPEM(keyFile)
	if err := cmp.Or(certificateErr, keyErr); err != nil {
		return tls.Certificate{}, err
	}
	return tls.X509KeyPair(certificate, key)
}
