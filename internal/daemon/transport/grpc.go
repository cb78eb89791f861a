package transport

import (
	"crypto/tls"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/keepalive"
)

// maxAnswerBytes leaves room for the status of every SLA in every datacenter.
const maxAnswerBytes = 64 << 20

// DialGRPC returns a client of the daemon at HOST:PORT. It connects on first use, and
// again after any loss. A nil network is [Host]; a nil config is plain text.
func DialGRPC(network Network, address string, config *tls.Config) (*grpc.ClientConn, error) {
	if _, _, err := SplitAddress(address); err != nil {
		return nil, err
	}
	secured := insecure.NewCredentials()
	if config != nil {
		secured = credentials.NewTLS(config)
	}
	// With "passthrough" the network resolves the name, anew for each connection.
	return grpc.NewClient("passthrough:///"+address,
		grpc.WithContextDialer(OrHost(network).Dial),
		grpc.WithTransportCredentials(secured),
		// Finds a silently cut link within 15 s. gRPC allows no shorter interval.
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: 10 * time.Second, Timeout: 5 * time.Second}),
		// The default backs off to two minutes, long after a peer has returned.
		grpc.WithConnectParams(grpc.ConnectParams{
			Backoff:           backoff.Config{BaseDelay: 100 * time.Millisecond, Multiplier: 1.6, Jitter: 0.2, MaxDelay: time.Second},
			MinConnectTimeout: 5 * time.Second,
		}),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(maxAnswerBytes)),
	)
}
