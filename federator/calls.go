package federator

import (
	"context"
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/geopcap/geopcap/federator/internal/state"
	"github.com/geopcap/geopcap/internal/serve"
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
	id := request.GetRequestId()
	if len(id) > maxRequestIDBytes {
		return nil, invalid(fmt.Errorf("request_id: got %d bytes, want at most %d", len(id), maxRequestIDBytes))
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
