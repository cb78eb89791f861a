package serve

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/geopcap/geopcap/internal/daemon/pki"
)

// callerKey is the metadata in which the JSON gateway, or a federator that forwards a
// call, says whose call it is.
const callerKey = "geopcap-caller-bin"

// anonymous is every caller of a port without TLS. It may do anything, and its name is its address.
const anonymous pki.Role = "anonymous"

var errNoCredentials = errors.New("this call needs a client certificate or a token signed by the daemon's CA")

type callerContextKey struct{}

// Caller returns who made the call of a handler's context. For a forwarded call that is its first sender.
func Caller(ctx context.Context) pki.Identity {
	caller, _ := ctx.Value(callerContextKey{}).(pki.Identity)
	return caller
}

// OnBehalfOfCaller prepares a handler's context for passing its call to another daemon,
// which then applies the first sender's role.
func OnBehalfOfCaller(ctx context.Context) context.Context {
	return metadata.AppendToOutgoingContext(ctx, callerKey, encodeCaller(ctx))
}

func encodeCaller(ctx context.Context) string {
	encoded, _ := json.Marshal(Caller(ctx)) // Two strings always encode.
	return string(encoded)
}

func withCaller(ctx context.Context, caller pki.Identity) context.Context {
	return context.WithValue(ctx, callerContextKey{}, caller)
}

// identify reads a request's credentials. A token comes before a certificate, as it was chosen for this call.
func (g *gate) identify(r *http.Request) (pki.Identity, error) {
	// Not r.TLS, which an HTTP/2 client can unset by naming the scheme http.
	if !g.secured {
		return pki.Identity{Role: anonymous, Name: hostname(r.RemoteAddr)}, nil
	}
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		return g.tokens.Verify(token)
	}
	if r.TLS == nil || len(r.TLS.VerifiedChains) == 0 {
		return pki.Identity{}, errNoCredentials
	}
	return pki.IdentityOf(r.TLS.VerifiedChains[0][0])
}

// firstSender returns the caller, or the one in whose name it calls.
func firstSender(ctx context.Context) (pki.Identity, error) {
	sender := Caller(ctx)
	// Only the gateway's calls, which come through memory, have not been identified at the port.
	fromGateway := sender == pki.Identity{}
	named := metadata.ValueFromIncomingContext(ctx, callerKey)
	if len(named) == 0 && !fromGateway {
		return sender, nil
	}
	if !fromGateway && sender.Role != pki.Federator && sender.Role != anonymous {
		return pki.Identity{}, status.Errorf(codes.PermissionDenied, "%s may not call in another's name: only a federator forwards", sender)
	}
	var first pki.Identity
	if len(named) != 1 || json.Unmarshal([]byte(named[0]), &first) != nil || (first.Role == anonymous && sender.Role == pki.Federator) {
		return pki.Identity{}, status.Error(codes.Unauthenticated, "the forwarded call does not name one known caller")
	}
	return first, nil
}
