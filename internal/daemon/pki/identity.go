// Package pki is a federation's certificate authority. It issues the certificates
// and tokens that carry a role, and reads them back.
package pki

import (
	"crypto/x509"
	"fmt"
	"slices"

	"github.com/geopcap/geopcap/pcap"
)

// Role says what a caller may do.
type Role string

// The roles.
const (
	Reader    Role = "reader"
	Operator  Role = "operator"
	Agent     Role = "agent"
	Federator Role = "federator"
)

// Roles lists them all.
func Roles() []Role { return []Role{Federator, Agent, Operator, Reader} }

// IsDaemon reports whether the role is that of a federator or an agent.
func (r Role) IsDaemon() bool { return r == Federator || r == Agent }

// Identity is who holds a certificate or a token. An agent's name is its datacenter.
type Identity struct {
	Role Role
	Name string
}

func (i Identity) String() string { return string(i.Role) + " " + i.Name }

func (i Identity) validate() error {
	if !slices.Contains(Roles(), i.Role) {
		return fmt.Errorf("role: got %.140q, want one of %q", i.Role, Roles())
	}
	return pcap.ValidateName("name", i.Name)
}

// IdentityOf reads a verified certificate: its one organizational unit is the role,
// and its common name is the name.
func IdentityOf(certificate *x509.Certificate) (Identity, error) {
	identity := Identity{Name: certificate.Subject.CommonName}
	if units := certificate.Subject.OrganizationalUnit; len(units) == 1 {
		identity.Role = Role(units[0])
	}
	if err := identity.validate(); err != nil {
		return Identity{}, fmt.Errorf("the certificate needs a role as its one OU and a name as its CN, as from 'geopcap tls issue': %w", err)
	}
	return identity, nil
}
