package federator

import (
	"context"
	"errors"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/geopcap/geopcap/federator/internal/replica"
	"github.com/geopcap/geopcap/federator/internal/state"
)

// toStatus gives an error of the replica or the state its gRPC code.
func toStatus(err error) error {
	if _, isStatus := status.FromError(err); isStatus {
		return err
	}
	switch {
	case errors.Is(err, replica.ErrOutcomeUnknown):
		return status.Errorf(codes.Unknown, "%v. The change may have been made: check, or send it again", err)
	case errors.Is(err, replica.ErrNotLeader), errors.Is(err, replica.ErrBusy):
		return status.Errorf(codes.Unavailable, "%v; nothing was changed", err)
	case errors.Is(err, state.ErrNotFound), errors.Is(err, state.ErrNoDatacenter), errors.Is(err, replica.ErrNoMember):
		return status.Error(codes.NotFound, err.Error())
	case errors.Is(err, state.ErrConflict):
		return status.Error(codes.Aborted, err.Error())
	case errors.Is(err, state.ErrLimit), errors.Is(err, state.ErrInUse), errors.Is(err, state.ErrNotEmpty), errors.Is(err, replica.ErrUnfit):
		return status.Error(codes.FailedPrecondition, err.Error())
	case errors.Is(err, context.Canceled), errors.Is(err, context.DeadlineExceeded):
		return status.FromContextError(err).Err()
	}
	return status.Error(codes.Internal, err.Error())
}

// invalid cuts the message short, as it may quote the request and has to fit a header.
func invalid(err error) error {
	return status.Errorf(codes.InvalidArgument, "%.2000s", err.Error())
}
