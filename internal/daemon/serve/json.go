package serve

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"net"
	"net/http"
	"net/url"
	"slices"
	"time"
	"unicode/utf8"

	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/grpc/test/bufconn"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
)

const (
	jsonPrefix = "/v1/"
	// bodyTimeout bounds the upload of a JSON body. The server has no read timeout of
	// its own, which would end gRPC streams.
	bodyTimeout = 30 * time.Second
	// queryKey is the metadata that lists a JSON call's query parameters.
	queryKey = "geopcap-query-bin"
)

// MarshalOptions is how the API writes JSON: with the field names of the .proto
// files, and with zeros, so that a script finds every field.
func MarshalOptions() protojson.MarshalOptions {
	return protojson.MarshalOptions{UseProtoNames: true, EmitUnpopulated: true}
}

func newGateway() *runtime.ServeMux {
	return runtime.NewServeMux(
		runtime.WithMarshalerOption(runtime.MIMEWildcard, &runtime.JSONPb{MarshalOptions: MarshalOptions()}),
		// Splits the path before unescaping it, so that a name can hold a slash.
		runtime.WithUnescapingMode(runtime.UnescapingModeAllExceptReserved),
		// Otherwise a form's POST could stand for any method.
		runtime.WithDisablePathLengthFallback(),
		// Metadata is between daemons; a header must not pose as it.
		runtime.WithIncomingHeaderMatcher(func(string) (string, bool) { return "", false }),
		runtime.WithOutgoingHeaderMatcher(func(string) (string, bool) { return "", false }),
		runtime.WithMetadata(func(_ context.Context, r *http.Request) metadata.MD {
			return metadata.MD{callerKey: {encodeCaller(r.Context())}, queryKey: slices.Sorted(maps.Keys(r.URL.Query()))}
		}),
	)
}

// checkQuery refuses a parameter that the gateway has passed over. A misspelt
// expected_revision would otherwise make a change unconditional.
func checkQuery(ctx context.Context, request any) error {
	message, isProto := request.(proto.Message)
	if !isProto {
		return nil
	}
	fields := message.ProtoReflect().Descriptor().Fields()
	for _, name := range metadata.ValueFromIncomingContext(ctx, queryKey) {
		if fields.ByTextName(name) == nil && fields.ByJSONName(name) == nil {
			return status.Errorf(codes.InvalidArgument, "unknown query parameter %.140q", name)
		}
	}
	return nil
}

func newPipe() (*bufconn.Listener, *grpc.ClientConn, error) {
	pipe := bufconn.Listen(64 << 10)
	client, err := grpc.NewClient("passthrough:///gateway",
		grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) { return pipe.DialContext(ctx) }),
		grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(math.MaxInt32)),
	)
	return pipe, client, err
}

func (s *Server) serveJSON(w http.ResponseWriter, r *http.Request) {
	body, err := readBody(w, r)
	if over, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		refuse(w, r, http.StatusRequestEntityTooLarge, codes.ResourceExhausted,
			fmt.Sprintf("the body is over the limit of %d bytes", over.Limit))
		return
	}
	if err == nil && len(body) > 0 {
		// The gateway would act on the first value and drop what follows it.
		err = json.Unmarshal(body, new(json.RawMessage))
	}
	if err != nil {
		refuse(w, r, http.StatusBadRequest, codes.InvalidArgument, "the body is not one JSON value: "+err.Error())
		return
	}
	if err := checkPlacement(r, body); err != nil {
		refuse(w, r, http.StatusBadRequest, codes.InvalidArgument, err.Error())
		return
	}
	r = r.Clone(r.Context())
	r.Body = io.NopCloser(bytes.NewReader(body))
	// Given no raw path, the gateway unescapes the plain one a second time.
	r.URL.RawPath = r.URL.EscapedPath()
	s.gateway.ServeHTTP(w, r)
}

// checkPlacement refuses fields where the gateway would not read them, and text that it would blame on the server.
func checkPlacement(r *http.Request, body []byte) error {
	query, _ := url.QueryUnescape(r.URL.RawQuery) // The gateway refuses a bad escape itself.
	var fields map[string]json.RawMessage
	switch {
	case r.Method == http.MethodPost && r.URL.RawQuery != "":
		return errors.New("a POST takes its fields in the body, not as query parameters")
	// Some clients send an empty object with every call.
	case (r.Method == http.MethodDelete || r.Method == http.MethodGet) && json.Unmarshal(body, &fields) == nil && len(fields) > 0:
		return fmt.Errorf("a %s takes its fields as query parameters, not in the body", r.Method)
	case !utf8.ValidString(r.URL.Path) || !utf8.ValidString(query):
		return errors.New("the URL is not UTF-8 once unescaped: encode names as UTF-8")
	}
	return nil
}

func readBody(w http.ResponseWriter, r *http.Request) ([]byte, error) {
	// A connection without deadlines is merely read without one.
	controller := http.NewResponseController(w)
	_ = controller.SetReadDeadline(time.Now().Add(bodyTimeout))
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, MaxRequestBytes))
	if err == nil {
		_ = controller.SetReadDeadline(time.Time{})
	}
	return body, err
}
