package cli

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"

	"github.com/spf13/pflag"

	"github.com/geopcap/geopcap/dcagent/proxy"
	"github.com/geopcap/geopcap/internal/daemon/transport"
	"github.com/geopcap/geopcap/internal/dataplane/cqlnode"
)

const defaultProbeKeyspace = "geopcap"

// cqlFlags describe both sides of a proxy, the same for an agent's and a sidecar.
type cqlFlags struct {
	hosts []string

	cassandraTLS                                               bool
	cassandraCA, cassandraCert, cassandraKey, cassandraTLSName string

	advertise, nodePorts         string
	proxyCA, proxyCert, proxyKey string
	localOnly                    bool
	maxRequestMiB                uint16
}

func (c *cqlFlags) addUpstreamTLS(flags *pflag.FlagSet) {
	flags.BoolVar(&c.cassandraTLS, "cassandra-tls", false, "use TLS toward Cassandra; any --cassandra-tls-* flag does too")
	flags.StringVar(&c.cassandraCA, "cassandra-tls-ca", "", "PEM `file` of the authority that signed the nodes (default the system's)")
	flags.StringVar(&c.cassandraCert, "cassandra-tls-cert", "", "PEM `file` of the certificate to show the nodes")
	flags.StringVar(&c.cassandraKey, "cassandra-tls-key", "", "PEM `file` of its key")
	flags.StringVar(&c.cassandraTLSName, "cassandra-tls-server-name", "", "the `name` in the nodes' certificates (default each node's address)")
}

func (c *cqlFlags) add(flags *pflag.FlagSet) {
	c.addUpstreamTLS(flags)
	flags.StringVar(&c.advertise, "proxy-advertise", "", "the `HOST:PORT` that drivers are told to dial (default the one they reached)")
	flags.StringVar(&c.nodePorts, "proxy-node-ports", "", "a `FIRST-LAST` range with a port for each node, so that drivers on other hosts route by token")
	flags.BoolVar(&c.localOnly, "proxy-local-only", false, "hide the other datacenters from drivers, which then neither use them nor fail over")
	flags.Uint16Var(&c.maxRequestMiB, "proxy-max-request-mib", 16, "the largest request that the proxy takes, in `MiB`, up to 256")
	flags.StringVar(&c.proxyCert, "proxy-tls-cert", "", "PEM `file` of the certificate that the proxy shows drivers")
	flags.StringVar(&c.proxyKey, "proxy-tls-key", "", "PEM `file` of its key")
	flags.StringVar(&c.proxyCA, "proxy-tls-ca", "", "demand of drivers a certificate signed by the authority in this PEM `file`")
}

// upstreamTLS returns nil for plain text.
func (c *cqlFlags) upstreamTLS() (*tls.Config, error) {
	if !c.cassandraTLS && c.cassandraCA+c.cassandraCert+c.cassandraKey+c.cassandraTLSName == "" {
		return nil, nil
	}
	config, err := transport.ClientTLS(c.cassandraCA, c.cassandraCert, c.cassandraKey)
	if err != nil {
		return nil, fmt.Errorf("cassandra-tls: %w", err)
	}
	config.ServerName = c.cassandraTLSName
	return config, nil
}

// listenerTLS returns nil for plain text.
func (c *cqlFlags) listenerTLS() (*tls.Config, error) {
	if c.proxyCA+c.proxyCert+c.proxyKey == "" {
		return nil, nil
	}
	if c.proxyCert == "" || c.proxyKey == "" {
		return nil, errors.New("TLS toward drivers needs both --proxy-tls-cert and --proxy-tls-key")
	}
	config, err := transport.ClientTLS(c.proxyCA, c.proxyCert, c.proxyKey)
	if err != nil {
		return nil, fmt.Errorf("proxy-tls: %w", err)
	}
	if c.proxyCA != "" {
		config.ClientCAs, config.ClientAuth = config.RootCAs, tls.RequireAndVerifyClientCert
	}
	return config, nil
}

// proxyConfig describes a proxy that will listen on the address, and lead to Riak if that was chosen.
func (c *cqlFlags) proxyConfig(ctx context.Context, riak *riakFlags, listen string, insecure bool) (config proxy.Config, err error) {
	config.Advertise, config.NodePorts = c.advertise, c.nodePorts
	config.LocalOnly, config.MaxRequestBytes = c.localOnly, int(c.maxRequestMiB)<<20
	if riak.chosen() {
		config.Upstreams = riak.urls
		config.UpstreamTLS, err = riak.upstreamTLS()
	} else if config.Upstreams, err = c.addresses(); err == nil {
		config.UpstreamTLS, err = c.upstreamTLS()
	}
	if err != nil {
		return config, err
	}
	if config.TLS, err = c.listenerTLS(); err != nil || config.TLS != nil || insecure {
		return config, err
	}
	return config, requireLoopback(ctx, listen, "--proxy-tls-cert and --proxy-tls-key")
}

// addresses returns the nodes as HOST:PORT.
func (c *cqlFlags) addresses() (addresses []string, err error) {
	for _, host := range c.hosts {
		address, err := cqlnode.ParseAddress(host)
		if err != nil {
			return nil, err
		}
		addresses = append(addresses, address.String())
	}
	return addresses, nil
}
