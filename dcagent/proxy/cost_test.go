package proxy

import (
	"bytes"
	"io"
	"slices"
	"testing"

	"github.com/geopcap/geopcap/internal/control/traffic"
)

func TestForwardedPreparedReadDoesNotAllocate(t *testing.T) {
	t.Run("v4", func(t *testing.T) { expectNoAllocations(t, 4, readCarts, slices.Clone, nil) })
	t.Run("while others are sampled", func(t *testing.T) { expectNoAllocations(t, 4, readCarts, slices.Clone, newSampler(1e-6)) })
	t.Run("v5", func(t *testing.T) { expectNoAllocations(t, 5, readCarts, new(segments).pack, nil) })
}

func TestPreparedWriteWithNoHoldDoesNotAllocate(t *testing.T) {
	t.Run("v4", func(t *testing.T) { expectNoAllocations(t, 4, writeCarts, slices.Clone, nil) })
	t.Run("v5", func(t *testing.T) { expectNoAllocations(t, 5, writeCarts, new(segments).pack, nil) })
}

func expectNoAllocations(t *testing.T, version byte, text string, wrap func([]byte) []byte, sampler *traffic.Sampler) {
	ids, parameters := str("0123456789abcdef"), []byte{0, levelOne, 0}
	if version == 5 {
		ids, parameters = join(ids, str("the result's id")), join(short(levelOne), integer(0))
	}
	exchange := func(op byte, body []byte, answerOp byte, answer []byte) [2][]byte {
		return [2][]byte{packet{version, 0, 1, op, body}.bytes(), packet{0x80 | version, 0, 1, answerOp, answer}.bytes()}
	}
	greeting := exchange(opOptions, nil, opSupported, short(0))
	startup := exchange(opStartup, short(0), opReady, nil)
	prepare := exchange(opPrepare, join(long(text), integer(0)), opResult, join(integer(resultPrepared), ids, make([]byte, 20)))
	read := exchange(opExecute, join(ids, parameters), opResult, integer(resultVoid))
	for side := range 2 {
		prepare[side], read[side] = wrap(prepare[side]), wrap(read[side])
	}

	// Allocations are counted across the process, so neither end makes any once it is set up.
	listener := listen(t)
	go func() {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		defer conn.Close()
		script, buf := [][2][]byte{greeting, startup, prepare, read}, make([]byte, 1000)
		for i := 0; err == nil; i = min(i+1, len(script)-1) {
			if _, err = io.ReadFull(conn, buf[:len(script[i][0])]); err == nil {
				_, err = conn.Write(script[i][1])
			}
		}
	}()
	r := startProxy(t, setup{Config: Config{Sampler: sampler}}, listener.Addr().String())
	r.holdCarts(0)
	c, buf := r.dial(), make([]byte, 1000)
	call := func(exchange [2][]byte) {
		c.write(exchange[0])
		if n, err := io.ReadFull(c.Conn, buf[:len(exchange[1])]); err != nil || !bytes.Equal(buf[:n], exchange[1]) {
			t.Fatalf("got %q, %v; want %q", buf[:n], err, exchange[1])
		}
	}
	call(startup)
	call(prepare)

	const reads = 200
	allocations := testing.AllocsPerRun(reads, func() { call(read) })
	if usage := r.holds.Usage()["carts"]; allocations != 0 || usage.Reads+usage.Writes < reads {
		t.Errorf("%v allocations a request; of %d, %+v were covered", allocations, reads, usage)
	}
}
