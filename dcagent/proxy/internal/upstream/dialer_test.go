package upstream

import (
	"io"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func unnamed() string { return "" }

func TestFailedNodeGoesLastForAWhile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := NewDialer(NewRoster([]string{"a", "b", "c"}, unnamed), nil, func(Failure) {})
		expect := func(orders ...string) {
			t.Helper()
			for _, want := range orders {
				if got := d.order(); !slices.Equal(got, strings.Split(want, "")) {
					t.Errorf("got %v, want %s", got, want)
				}
			}
		}
		expect("abc", "bca")
		d.penalise("a", io.EOF)
		expect("bca", "cba", "bca", "cba")
		time.Sleep(penalty)
		expect("abc")
	})
}

func TestPortThatIsNotCQLIsNamed(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	go func() {
		if conn, err := listener.Accept(); err == nil {
			defer conn.Close()
			_, _ = io.WriteString(conn, "HTTP/1.1 400 Bad Request\r\n\r\n")
			_, _ = io.Copy(io.Discard, conn)
		}
	}()
	address := listener.Addr().String()
	_, err = NewDialer(NewRoster([]string{address}, unnamed), nil, func(Failure) {}).Dial(t.Context(), 4, netip.AddrPort{})
	if err == nil || !strings.Contains(err.Error(), address) || !strings.Contains(err.Error(), "is this a CQL port") {
		t.Errorf("got %v", err)
	}
}
