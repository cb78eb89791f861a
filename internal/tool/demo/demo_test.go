package demo

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/grpc"

	"github.com/geopcap/geopcap/internal/lab"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// scriptedStatus answers with the reader's standing at each time since it began.
type scriptedStatus struct {
	geopcapv1.StatusServiceClient
	began  time.Time
	script func(time.Duration) (state string, holdMs, lagMs float64)
}

func (s scriptedStatus) GetStatus(context.Context, *geopcapv1.GetStatusRequest, ...grpc.CallOption) (*geopcapv1.GetStatusResponse, error) {
	state, holdMs, lagMs := s.script(time.Since(s.began))
	standing := &geopcapv1.DatacenterStatus{
		Name: readsIn, State: state, Cause: "too few samples", HoldMs: holdMs,
		Legs: []*geopcapv1.LegStatus{{Datacenter: writesIn, MedianLagMs: &lagMs}},
	}
	return &geopcapv1.GetStatusResponse{Slas: []*geopcapv1.SLAStatus{
		{Name: slaName, Datacenters: []*geopcapv1.DatacenterStatus{standing}},
	}}, nil
}

func settleOverSlowLink(t *testing.T, script func(time.Duration) (string, float64, float64)) (verdict Verdict) {
	synctest.Test(t, func(t *testing.T) {
		s := story{world: newWorld(), screen: newScreen(io.Discard, 0, nil)}
		s.world.wan.Set(writesIn, readsIn, lab.Link{Delay: 70 * time.Millisecond})
		s.world.operator.status = scriptedStatus{began: time.Now(), script: script}
		verdict = s.settle(t.Context())
	})
	return verdict
}

func TestMetOfTheOldLinkDoesNotCount(t *testing.T) {
	got := settleOverSlowLink(t, func(since time.Duration) (string, float64, float64) {
		switch {
		case since < time.Second:
			return "met", 150, 36
		case since < 2*time.Second:
			return "met", 30, 71
		case since < 4*time.Second:
			return "converging", 65, 71
		}
		return "met", 66, 71
	})
	if want := (Verdict{Met: true, State: "met", HoldMs: 66, AfterMs: 4000}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestAnSLAThatIsNotMetInTimeIsSaidNotToBe(t *testing.T) {
	got := settleOverSlowLink(t, func(time.Duration) (string, float64, float64) { return "converging", 80, 71 })
	for _, want := range []string{"not met after 15s", "converging at a hold of 80.0ms", "too few samples"} {
		if got.Met || !strings.Contains(got.text(), want) {
			t.Errorf("got %q, want %q", got.text(), want)
		}
	}
}

func TestATerminalShowsTheWaitOnOneLineAndErasesIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out strings.Builder
		s := newScreen(&out, 20, nil)
		s.wait("Waiting for something with a long name")
		time.Sleep(300 * time.Millisecond)
		s.say("done")
		time.Sleep(time.Second)
		err := s.close()
		want := "\r\x1b[K   | Waiting for so" + "\r\x1b[K   / Waiting for so" + "\r\x1b[Kdone\n" + "\r\x1b[K"
		if err != nil || out.String() != want {
			t.Errorf("got %q and %v, want %q", &out, err, want)
		}
	})
}

func TestATakenAddressIsLeftAloneAndCommandsNameTheOther(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Close()
	shell := Shell{Program: "geopcap", Server: taken.Addr().String()}

	w := newWorld()
	if err := w.start(t.Context(), Config{Store: Memory, Listen: shell.Server}, nil); err != nil {
		t.Fatal(errors.Join(err, w.close()))
	}
	if got, want := shell.command(w.server(), "status"), "geopcap status --server "+w.server(); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	if got := shell.command(shell.Server, "status"); got != "geopcap status" {
		t.Errorf("got %q, want no --server for the default address", got)
	}
	if err := w.close(); err != nil {
		t.Error(err)
	}
}

func TestAClosedPipeEndsTheDemoCleanly(t *testing.T) {
	temp := t.TempDir()
	t.Setenv("TMPDIR", temp)
	reader, writer := io.Pipe()
	_ = reader.Close()
	if err := Run(t.Context(), Config{Store: Memory, Out: writer}); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("got %v, want the pipe's error", err)
	}
	if left, err := os.ReadDir(temp); err != nil || len(left) > 0 {
		t.Errorf("left behind: %v, %v", left, err)
	}
}
