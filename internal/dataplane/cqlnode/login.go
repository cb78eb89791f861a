package cqlnode

import (
	"errors"

	"github.com/gocql/gocql"
)

// Login gives a password to whichever authenticator the node names, as other drivers do. Left to
// itself gocql knows ten classes, and neither LDAP nor those that Cassandra 5 has for mutual TLS.
type Login struct{ Username, Password string }

// Challenge implements [gocql.Authenticator].
func (l Login) Challenge(class []byte) ([]byte, gocql.Authenticator, error) {
	plain := gocql.PasswordAuthenticator{Username: l.Username, Password: l.Password, AllowedAuthenticators: []string{string(class)}}
	response, _, err := plain.Challenge(class)
	return response, passwordSent{}, err
}

// Success implements [gocql.Authenticator].
func (Login) Success([]byte) error { return nil }

// passwordSent ends a login. Without it gocql panics on a second challenge.
type passwordSent struct{}

func (passwordSent) Challenge([]byte) ([]byte, gocql.Authenticator, error) {
	return nil, nil, errors.New("the node's authenticator asks for more than a password: use a role that logs in with one")
}

func (passwordSent) Success([]byte) error { return nil }
