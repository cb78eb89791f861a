package cli

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/geopcap/geopcap/internal/daemon/config"
	"github.com/geopcap/geopcap/internal/daemon/transport"
	"github.com/geopcap/geopcap/internal/text/show"
)

// DefaultServer is where a federator listens unless told otherwise.
const DefaultServer = "127.0.0.1:7400"

// Client calls the first of several servers that answers.
type Client struct {
	// JSON is the --json flag.
	JSON bool

	servers                   []string
	timeout                   time.Duration
	caFile, certFile, keyFile string
	tokenFile                 string

	tls     *tls.Config
	token   string
	notices io.Writer
	// preferred answered last, so that a watch does not wait for a dead server each time.
	preferred int
}

// NewClient adds the flags that every client command has, and checks them before it runs.
func NewClient(command *cobra.Command) *Client {
	c := &Client{servers: []string{DefaultServer}, timeout: 10 * time.Second}
	flags := pflag.NewFlagSet("client", pflag.ContinueOnError)
	flags.Var(config.List(&c.servers), "server", "federators to try in turn, as `HOST:PORT,...`; also GEOPCAP_SERVER")
	flags.Var(config.Duration(&c.timeout), "timeout", "how long to wait for each server")
	flags.StringVar(&c.caFile, "tls-ca", "", "PEM `file` of the authority that signed the servers' certificates")
	flags.StringVar(&c.certFile, "tls-cert", "", "PEM `file` of this client's certificate")
	flags.StringVar(&c.keyFile, "tls-key", "", "PEM `file` of this client's key")
	flags.StringVar(&c.tokenFile, "token-file", "", "`file` of a token, in place of a certificate; or set GEOPCAP_TOKEN")
	command.Flags().BoolVar(&c.JSON, "json", false, "print JSON")
	command.Flags().AddFlagSet(flags)
	command.Flags().SortFlags = false
	command.PreRunE = func(*cobra.Command, []string) error {
		c.notices = command.ErrOrStderr()
		if err := config.FromEnvironment(flags); err != nil {
			return Usage(err)
		}
		return Usage(c.prepare())
	}
	return c
}

func (c *Client) prepare() (err error) {
	if len(c.servers) == 0 {
		return errors.New("--server: got nothing, want HOST:PORT")
	}
	for _, server := range c.servers {
		if _, _, err := transport.SplitAddress(server); err != nil {
			return fmt.Errorf("--server: got %.140q, want HOST:PORT, such as %s", server, DefaultServer)
		}
	}
	if c.timeout == 0 {
		return errors.New("--timeout: got 0, want a time such as 10s")
	}
	if c.token, err = config.Secret("token", c.tokenFile); err != nil {
		return err
	}
	// A token never travels in plain text.
	if c.caFile+c.certFile+c.keyFile+c.token != "" {
		c.tls, err = transport.ClientTLS(c.caFile, c.certFile, c.keyFile)
	}
	return err
}

// call runs a request on one server after another, until one gives an answer that
// the others would give too. A change keeps its request id, so repeating it is safe.
func (c *Client) call(ctx context.Context, request func(context.Context, *grpc.ClientConn) error) error {
	var failures []error
	for i, attempts := 0, len(c.servers); i < attempts; i++ {
		index := (c.preferred + i) % len(c.servers)
		err := c.callOne(ctx, c.servers[index], request)
		if ctx.Err() != nil && err != nil {
			return errors.New("interrupted before an answer came")
		}
		switch status.Code(err) {
		case codes.OK:
			c.preferred = index
			return nil
		case codes.Unknown:
			// The leader was lost in mid-call. One more round lets its successor settle the matter.
			attempts = 2 * len(c.servers)
			fallthrough
		case codes.Unavailable, codes.DeadlineExceeded, codes.Canceled, codes.Unimplemented, codes.Unauthenticated:
			failures = append(failures, fmt.Errorf("%s: %s", c.servers[index], c.explain(status.Convert(err))))
		default:
			return refusal{status.Convert(err)}
		}
	}
	return errors.Join(failures...)
}

func (c *Client) callOne(ctx context.Context, server string, request func(context.Context, *grpc.ClientConn) error) error {
	conn, err := transport.DialGRPC(nil, server, c.tls)
	if err != nil {
		return err
	}
	defer conn.Close()
	defer show.Waiting(c.notices, server)()
	ctx, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	if c.token != "" {
		ctx = metadata.AppendToOutgoingContext(ctx, "authorization", "Bearer "+strings.TrimSpace(c.token))
	}
	return request(ctx, conn)
}

// rpc is a unary method of a generated client.
type rpc[Service, Request, Response any] func(Service, context.Context, Request, ...grpc.CallOption) (Response, error)

// Invoke runs a method with fail-over.
func Invoke[Service, Request, Response any](ctx context.Context, c *Client,
	connect func(grpc.ClientConnInterface) Service, method rpc[Service, Request, Response], request Request,
) (response Response, err error) {
	err = c.call(ctx, func(ctx context.Context, conn *grpc.ClientConn) (err error) {
		response, err = method(connect(conn), ctx, request)
		return err
	})
	return response, err
}

// refusal is a server's answer, shown without gRPC's framing.
type refusal struct{ status *status.Status }

func (r refusal) Error() string              { return r.status.Message() }
func (r refusal) GRPCStatus() *status.Status { return r.status }

// explain says what to do about a server that gave no answer. gRPC reports the
// causes of a failed connection only as text.
func (c *Client) explain(failure *status.Status) string {
	message := failure.Message()
	switch {
	case failure.Code() == codes.DeadlineExceeded:
		return fmt.Sprintf("no answer within %v: check the address or raise --timeout; a change may still take effect", c.timeout)
	case failure.Code() == codes.Unimplemented:
		return "it does not offer this call: point --server at a federator's --listen address, not an agent's"
	case failure.Code() == codes.Unauthenticated:
		return message + ": pass --tls-cert and --tls-key, or --token-file"
	case strings.Contains(message, "connection refused"):
		return "connection refused: start 'geopcap federator' there, or name another with --server or GEOPCAP_SERVER"
	case strings.Contains(message, "does not look like a TLS handshake"):
		return "it does not speak TLS: leave out the --tls flags, the GEOPCAP_TLS_* variables and any token"
	case strings.Contains(message, "tls: "):
		return message + ": check --tls-ca, --tls-cert and --tls-key"
	case strings.Contains(message, "server preface"), strings.Contains(message, "initial http2 frame"),
		strings.Contains(message, "broken pipe"), strings.Contains(message, "connection reset"):
		return "it broke off the connection: check that this is a --listen address and, if it uses TLS, pass --tls-ca, --tls-cert and --tls-key"
	}
	return message
}

// report prints warnings to standard error, then the answer as JSON or as text.
func (c *Client) report(command *cobra.Command, answer proto.Message, text string, warnings ...string) error {
	Warn(command, warnings)
	if c.JSON {
		return writeMessage(command.OutOrStdout(), answer, "  ")
	}
	_, err := fmt.Fprint(command.OutOrStdout(), text)
	return err
}
