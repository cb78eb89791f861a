package audit

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gocql/gocql"
)

type refusalError int

func (r refusalError) Code() int     { return int(r) }
func (refusalError) Message() string { return "refused" }
func (refusalError) Error() string   { return "refused" }

func TestANewTableIsAwaitedButAMissingRightIsNot(t *testing.T) {
	for name, c := range map[string]struct {
		code           int
		lasts, awaited time.Duration
	}{
		"unconfigured table":      {gocql.ErrCodeInvalid, time.Minute, time.Minute},
		"Unknown CF":              {gocql.ErrCodeServer, time.Second, time.Second},
		"a replica has not heard": {gocql.ErrCodeWriteFailure, time.Second, time.Second},
		"it never comes":          {gocql.ErrCodeInvalid, time.Hour, 75 * time.Second},
		"a missing right":         {gocql.ErrCodeUnauthorized, time.Hour, 0},
	} {
		synctest.Test(t, func(t *testing.T) {
			start := time.Now()
			err := awaitTable(t.Context(), func(context.Context) error {
				if time.Since(start) < c.lasts {
					return refusalError(c.code)
				}
				return nil
			})
			if took := time.Since(start); took.Truncate(time.Second) != c.awaited || errors.Is(err, refusalError(c.code)) != (c.awaited < c.lasts) {
				t.Errorf("%s: got %v after %v", name, err, took)
			}
		})
	}
}
