package cli

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/geopcap/geopcap/internal/daemon/config"
	"github.com/geopcap/geopcap/internal/daemon/transport"
)

// securityFlags secure the connections between GeoPCAP's own processes.
type securityFlags struct {
	transport.Security
	gossipKeyFile string
}

func (s *securityFlags) addTLS(flags *pflag.FlagSet) {
	flags.StringVar(&s.CertFile, "tls-cert", "", "PEM `file` of this daemon's certificate")
	flags.StringVar(&s.KeyFile, "tls-key", "", "PEM `file` of its key")
	flags.StringVar(&s.CAFile, "tls-ca", "", "PEM `file` of the authority that signs peers' and clients' certificates")
	flags.BoolVar(&s.Insecure, "insecure", false, "allow addresses other than loopback without encryption")
}

func (s *securityFlags) addGossipKey(flags *pflag.FlagSet) {
	flags.StringVar(&s.gossipKeyFile, "gossip-key-file", "", "`file` of the shared gossip key in base64; or set GEOPCAP_GOSSIP_KEY")
}

// load returns the settings with the gossip key read in, once the TLS files prove usable.
func (s *securityFlags) load() (transport.Security, error) {
	security := s.Security
	if _, err := s.ClientTLS(); err != nil {
		return security, err
	}
	encoded, err := config.Secret("gossip-key", s.gossipKeyFile)
	if err != nil || encoded == "" {
		return security, err
	}
	security.GossipKey, err = base64.StdEncoding.DecodeString(strings.TrimSpace(encoded))
	if err != nil || !slices.Contains([]int{16, 24, 32}, len(security.GossipKey)) {
		return security, errors.New("gossip key: want 16, 24 or 32 bytes in base64, as 'openssl rand -base64 32' prints")
	}
	return security, nil
}

// requireLoopback guards a port that has no TLS. The remedy names the flags that give it some.
func requireLoopback(ctx context.Context, address, remedy string) error {
	host, _, err := transport.SplitAddress(address)
	if err != nil {
		return err
	}
	exposed := fmt.Errorf("%s can be reached from other machines: set %s, or pass --insecure", address, remedy)
	if host == "" {
		return exposed
	}
	resolved, err := transport.Resolve(ctx, address)
	for _, bound := range resolved {
		if !bound.Addr().IsLoopback() {
			return exposed
		}
	}
	return err
}
