package federator

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/geopcap/geopcap/federator/internal/state"
	"github.com/geopcap/geopcap/internal/daemon/serve"
)

const maxRequestIDBytes = 64

// changeRequest is a request that goes into the log.
type changeRequest interface {
	proto.Message
	GetRequestId() string
}

// change commits a command on the leader, in the caller's name, and answers from the state just after it.
func change[Response any](ctx context.Context, f *forwarder, request changeRequest, command state.Command,
	answer func(after *state.State) *Response,
) (*Response, error) {
	id, err := retryKey(request.GetRequestId(), command)
	if err != nil {
		return nil, invalid(err)
	}
	return onLeader(ctx, f, mutating, request, func(ctx context.Context) (*Response, error) {
		origin := state.Origin{Author: serve.Caller(ctx).String(), UnixMilli: time.Now().UnixMilli(), RequestID: id}
		after, err := f.replica.Apply(ctx, command.From(origin))
		if err != nil {
			return nil, err
		}
		return answer(after), nil
	})
}

// retryKey ties a request id to its command, so that another change that reuses the id is made, not dropped.
func retryKey(requestID string, command state.Command) (string, error) {
	if requestID == "" {
		return "", nil
	}
	if len(requestID) > maxRequestIDBytes {
		return "", fmt.Errorf("request_id: got %d bytes, want at most %d", len(requestID), maxRequestIDBytes)
	}
	encoded, err := command.Encode()
	sum := sha256.Sum256(append(encoded, requestID...))
	return hex.EncodeToString(sum[:16]), err
}

// read answers on the leader, from a state that holds every change acknowledged before the call.
func read[Response any](ctx context.Context, f *forwarder, request proto.Message, answer func(*state.State) (*Response, error)) (*Response, error) {
	return onLeader(ctx, f, readOnly, request, func(ctx context.Context) (*Response, error) {
		current, err := f.replica.Read(ctx)
		if err != nil {
			return nil, err
		}
		return answer(current)
	})
}
