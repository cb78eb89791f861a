package riak

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/pcap"
)

var errFallBack = errors.New("the raised read is to be sent as it came")

// rAt returns the r of a raised level, or "" where Riak has none.
func rAt(level hold.Level) string {
	switch level {
	case hold.LocalQuorum:
		return "quorum"
	case hold.All:
		return "all"
	default:
		return ""
	}
}

// raise sends a read with a higher r. It reports false, and has written nothing, if that
// failed or took too long: the client must not see an error that it would not have had.
func (p *httpProxy) raise(w http.ResponseWriter, r *http.Request, table pcap.Table, raise hold.Raise) (answered bool) {
	ctx, cancel := context.WithCancel(r.Context())
	defer cancel()
	impatience := time.AfterFunc(raise.Patience, cancel)
	defer impatience.Stop()

	result, forward := hold.Unavailable, *p.forward
	forward.ErrorHandler = func(http.ResponseWriter, *http.Request, error) {}
	forward.ModifyResponse = func(response *http.Response) error {
		// Patience ends with the header, so that a long value is not cut short.
		switch inTime := impatience.Stop(); {
		case !inTime || response.StatusCode == http.StatusServiceUnavailable:
			return errFallBack
		case response.StatusCode == http.StatusBadRequest || response.StatusCode >= http.StatusInternalServerError:
			result = hold.Failed
			return errFallBack
		}
		result = hold.Answered
		return p.forward.ModifyResponse(response)
	}
	raised := r.Clone(ctx)
	raised.URL.RawQuery = withR(r.URL.RawQuery, rAt(raise.Level))
	forward.ServeHTTP(w, raised)
	if result != hold.Answered && r.Context().Err() != nil {
		// A client that has left says nothing of the replicas.
		panic(http.ErrAbortHandler)
	}
	p.holds.Record(table, hold.Raising, result)
	return result == hold.Answered
}

// withR leaves the other parameters as they were written.
func withR(query, r string) string {
	others := slices.DeleteFunc(strings.Split(query, "&"), func(pair string) bool { return pair == "" || strings.HasPrefix(pair, "r=") })
	return strings.Join(append([]string{"r=" + r}, others...), "&")
}
