package proxy

import (
	"io"
	"testing"
)

func TestForwardedPreparedReadDoesNotAllocate(t *testing.T) {
	const id = "0123456789abcdef"
	request, response := execute(1, id).bytes(), packet{0x84, 0, 1, opResult, integer(resultVoid)}.bytes()

	// Allocations are counted across the process, so this node makes none once it is set up.
	listener := listen(t)
	go func() {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		defer conn.Close()
		for _, answer := range []packet{
			{0x84, 0, 0, opSupported, short(0)},
			{0x84, 0, 0, opResult, join(integer(resultPrepared), str(id), make([]byte, 20))},
		} {
			_, _ = readPacket(conn)
			_, _ = conn.Write(answer.bytes())
		}
		for buf := make([]byte, len(request)); err == nil; {
			if _, err = io.ReadFull(conn, buf); err == nil {
				_, err = conn.Write(response)
			}
		}
	}()
	r := startProxy(t, setup{}, listener.Addr().String())
	r.holdCarts(0)
	c := r.dial()
	c.prepare(readCarts)

	const reads = 200
	buf := make([]byte, len(response))
	allocations := testing.AllocsPerRun(reads, func() {
		c.write(request)
		if _, err := io.ReadFull(c.Conn, buf); err != nil {
			t.Fatal(err)
		}
	})
	if covered := r.holds.Covered()["carts"]; allocations != 0 || covered < reads {
		t.Errorf("%v allocations a read; %d of %d reads were covered", allocations, covered, reads)
	}
}
