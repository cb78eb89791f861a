package cli

import (
	"errors"
	"fmt"

	"github.com/spf13/pflag"

	"github.com/geopcap/geopcap/internal/daemon/config"
	"github.com/geopcap/geopcap/internal/dataplane/cqlnode"
)

// nodeFlags say how doctor and audit reach Cassandra, as an agent's flags do.
type nodeFlags struct {
	cql                    cqlFlags
	username, passwordFile string
	set                    *pflag.FlagSet
}

func (n *nodeFlags) add(flags *pflag.FlagSet, hostsUsage, roleUsage string) {
	n.set = pflag.NewFlagSet("cassandra", pflag.ContinueOnError)
	n.set.SortFlags = false
	n.set.Var(config.List(&n.cql.hosts), "cassandra", hostsUsage)
	n.set.StringVar(&n.username, "cassandra-username", "", roleUsage)
	n.set.StringVar(&n.passwordFile, "cassandra-password-file", "", "`file` of its password; or set GEOPCAP_CASSANDRA_PASSWORD")
	n.cql.addUpstreamTLS(n.set)
	flags.AddFlagSet(n.set)
}

// endpoints also reads the flags' GEOPCAP_* variables. Its errors are faults of usage.
func (n *nodeFlags) endpoints() ([]cqlnode.Endpoint, error) {
	fromEnvironment := config.FromEnvironment(n.set)
	password, unread := config.Secret("cassandra-password", n.passwordFile)
	clientTLS, unusable := n.cql.upstreamTLS()
	if err := errors.Join(fromEnvironment, unread, unusable); err != nil {
		return nil, Usage(err)
	}
	if password != "" && n.username == "" {
		return nil, Usage(errors.New("a Cassandra password is given without --cassandra-username"))
	}
	addresses, err := n.cql.addresses()
	if err != nil {
		return nil, Usage(fmt.Errorf("--cassandra: %w", err))
	}
	var endpoints []cqlnode.Endpoint
	for _, address := range addresses {
		endpoints = append(endpoints, cqlnode.Endpoint{Address: address, Username: n.username, Password: password, TLS: clientTLS})
	}
	return endpoints, nil
}
