package pki

import (
	"crypto/ecdsa"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

// audience keeps out tokens that the same key signed for another purpose.
const audience = "geopcap"

var errDaemonToken = errors.New("a token is for an operator or a reader: daemons use certificates")

type claims struct {
	Role Role `json:"role"`
	jwt.RegisteredClaims
}

// Token makes a JSON Web Token. Daemons check it against their CA, so it needs no change to them.
func (a *Authority) Token(identity Identity, expires time.Time) (string, error) {
	if identity.Role.IsDaemon() {
		return "", errDaemonToken
	}
	if err := errors.Join(identity.validate(), a.outlives(expires)); err != nil {
		return "", err
	}
	return jwt.NewWithClaims(jwt.SigningMethodES256, claims{identity.Role, jwt.RegisteredClaims{
		Subject: identity.Name, Audience: jwt.ClaimStrings{audience}, ExpiresAt: jwt.NewNumericDate(expires),
	}}).SignedString(a.key)
}

// Verifier checks tokens.
type Verifier struct {
	keys jwt.VerificationKeySet
}

// NewVerifier trusts the authorities in a PEM file that have a key of the kind that signs tokens.
func NewVerifier(authorities []byte) Verifier {
	var v Verifier
	for block, rest := pem.Decode(authorities); block != nil; block, rest = pem.Decode(rest) {
		// TLS passes over other blocks too.
		if certificate, err := x509.ParseCertificate(block.Bytes); err == nil && certificate.IsCA {
			if key, isECDSA := certificate.PublicKey.(*ecdsa.PublicKey); isECDSA {
				v.keys.Keys = append(v.keys.Keys, key)
			}
		}
	}
	return v
}

// Verify returns the holder of a token. Its errors quote no part of the token.
func (v Verifier) Verify(token string) (Identity, error) {
	var c claims
	_, err := jwt.ParseWithClaims(token, &c, func(*jwt.Token) (any, error) { return v.keys, nil },
		jwt.WithValidMethods([]string{jwt.SigningMethodES256.Alg()}), jwt.WithAudience(audience), jwt.WithExpirationRequired())
	switch {
	case errors.Is(err, jwt.ErrTokenExpired):
		return Identity{}, errors.New("the token has expired")
	case err != nil:
		return Identity{}, errors.New("the token is damaged, or was not signed by the daemon's CA")
	case c.Role.IsDaemon():
		return Identity{}, errDaemonToken
	}
	identity := Identity{c.Role, c.Subject}
	return identity, identity.validate()
}
