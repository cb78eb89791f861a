package serve

import (
	"bytes"
	"io"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"google.golang.org/grpc/stats"
)

func TestBodyIsReadOnlyAsFastAsItsHandlerTakesIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const megabyte = 1 << 20
		request := withBacklog(httptest.NewRequest("POST", "/", bytes.NewReader(make([]byte, 10*megabyte))))
		var read atomic.Int32
		go func() {
			for buffer := make([]byte, megabyte); ; read.Add(1) {
				if _, err := io.ReadFull(request.Body, buffer); err != nil {
					return
				}
			}
		}()
		want := func(megabytes int32) {
			synctest.Wait()
			if read.Load() != megabytes {
				t.Errorf("read %d MiB, want %d", read.Load(), megabytes)
			}
		}
		want(5)
		backlogMeter{}.HandleRPC(request.Context(), &stats.InPayload{WireLength: 2 * megabyte})
		want(7)
		_ = request.Body.Close() // The test fails if this leaves the reader blocked.
	})
}
