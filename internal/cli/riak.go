package cli

import (
	"crypto/tls"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/geopcap/geopcap/internal/daemon/config"
	"github.com/geopcap/geopcap/internal/daemon/transport"
	"github.com/geopcap/geopcap/internal/dataplane/riak"
)

// riakFlags describe the way to Riak, for an agent or a sidecar.
type riakFlags struct {
	urls                   []string
	ca                     string
	username, passwordFile string
}

func (r *riakFlags) addTLS(flags *pflag.FlagSet) {
	flags.StringVar(&r.ca, "riak-tls-ca", "", "PEM `file` of the authority that signed Riak's https nodes (default the system's)")
}

func (r *riakFlags) addLogin(flags *pflag.FlagSet) {
	flags.StringVar(&r.username, "riak-username", "", "the `user` with which to probe Riak")
	flags.StringVar(&r.passwordFile, "riak-password-file", "", "`file` of its password; or set GEOPCAP_RIAK_PASSWORD")
}

func (r *riakFlags) chosen() bool { return len(r.urls) > 0 }

// checkFlags refuses settings for the store that was not chosen, which would be ignored.
func (r *riakFlags) checkFlags(flags *pflag.FlagSet) error {
	var misplaced []error
	flags.VisitAll(func(flag *pflag.Flag) {
		forCassandra := strings.HasPrefix(flag.Name, "cassandra") ||
			slices.Contains([]string{"probe-replication", "print-cql", "proxy-advertise", "proxy-node-ports", "proxy-local-only", "proxy-max-request-mib"}, flag.Name)
		switch {
		case flag.Value.String() == flag.DefValue:
		case r.chosen() && forCassandra:
			misplaced = append(misplaced, fmt.Errorf("--%s is for Cassandra: leave it out with Riak", flag.Name))
		case !r.chosen() && strings.HasPrefix(flag.Name, "riak"):
			misplaced = append(misplaced, fmt.Errorf("--%s is for Riak: leave it out with Cassandra", flag.Name))
		}
	})
	return errors.Join(misplaced...)
}

// upstreamTLS returns nil for the system's authorities, or for plain text.
func (r *riakFlags) upstreamTLS() (*tls.Config, error) {
	if r.ca == "" {
		return nil, nil
	}
	config, err := transport.ClientTLS(r.ca, "", "")
	if err != nil {
		return nil, fmt.Errorf("riak-tls-ca: %w", err)
	}
	return config, nil
}

func (r *riakFlags) openStore(datacenter, keyspace string) (store *riak.Store, err error) {
	c := riak.StoreConfig{URLs: r.urls, Datacenter: datacenter, Keyspace: keyspace, Username: r.username}
	if c.Password, err = config.Secret("riak-password", r.passwordFile); err != nil {
		return nil, err
	}
	if c.TLS, err = r.upstreamTLS(); err != nil {
		return nil, err
	}
	return riak.NewStore(c)
}
