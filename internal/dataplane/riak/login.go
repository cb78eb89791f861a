package riak

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptrace"
	"time"
)

const (
	// slowestLogin takes two of Riak's cores at the default rate of probes, and is longer than the lag of a LAN.
	slowestLogin = 10 * time.Millisecond
	// loginTrials are timed, and the quickest counts, so that one pause is not blamed on the login.
	loginTrials = 3
	// loginRetry is how long Riak is left alone after that.
	loginRetry = time.Minute
)

// slowLoginError is for a user whose source is password, which Riak hashes anew for each request.
type slowLoginError struct {
	user string
	cost time.Duration
	at   time.Time
}

func (e *slowLoginError) Error() string {
	return fmt.Sprintf("Riak takes %v to check the password of each request, so probes would overload it and none are sent: "+
		"give the user a trust source, with 'riak admin security add-source %s AGENT_ADDRESS/32 trust'", e.cost.Round(time.Millisecond), e.user)
}

// checkLogin compares a ping that logs in with one that is turned away at once.
func (s *Store) checkLogin(ctx context.Context) error {
	if s.config.Username == "" {
		return nil
	}
	if slow := s.slowLogin.Load(); slow != nil && time.Since(slow.at) < loginRetry {
		return slow
	}
	anonymous, loggedIn := time.Hour, time.Hour
	for range loginTrials {
		without, err := s.timePing(ctx, true)
		if err != nil {
			return err
		}
		with, err := s.timePing(ctx, false)
		if err != nil {
			return err
		}
		// The factor spares a cluster that is slow with every request.
		if anonymous, loggedIn = min(anonymous, without), min(loggedIn, with); loggedIn < slowestLogin+2*anonymous {
			s.slowLogin.Store(nil)
			return nil
		}
	}
	slow := &slowLoginError{user: s.config.Username, cost: loggedIn - anonymous, at: time.Now()}
	s.slowLogin.Store(slow)
	return slow
}

// timePing leaves out the time to connect.
func (s *Store) timePing(ctx context.Context, anonymous bool) (time.Duration, error) {
	var connected time.Time
	ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{GotConn: func(httptrace.GotConnInfo) { connected = time.Now() }})
	a, err := s.send(ctx, request{method: http.MethodGet, path: "/ping", anonymous: anonymous})
	if err == nil && !anonymous && a.status == http.StatusUnauthorized {
		err = a.refusal()
	}
	if err != nil {
		return 0, fmt.Errorf("log in as %s: %w", s.config.Username, err)
	}
	return time.Since(connected), nil
}
