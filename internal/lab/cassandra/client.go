package cassandra

import (
	"io"
	"log"
	"time"

	"github.com/gocql/gocql"
)

// Client returns the settings for a superuser's session with this node alone.
func (n *Node) Client() *gocql.ClusterConfig {
	config := gocql.NewCluster(n.Address())
	config.Port = int(n.cluster.cqlPort)
	config.HostFilter = gocql.WhiteListHostFilter(n.forClients().String())
	config.ProtoVersion = 4
	config.Consistency = gocql.LocalOne
	config.NumConns = 1
	config.Timeout = 30 * time.Second // schema changes are slow on a node that has just started
	config.Logger = log.New(io.Discard, "", 0)
	if n.cluster.config.PasswordAuth {
		config.Authenticator = gocql.PasswordAuthenticator{Username: Username, Password: Password}
	}
	if clientTLS := n.cluster.ClientTLS(); clientTLS != nil {
		config.SslOpts = &gocql.SslOptions{Config: clientTLS, EnableHostVerification: true}
	}
	return config
}
