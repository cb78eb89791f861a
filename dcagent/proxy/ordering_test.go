package proxy

import (
	"bytes"
	"testing"
	"time"
)

func TestRequestsOvertakeAHeldRead(t *testing.T) {
	r, n := start(t, forever, setup{})
	c := r.dial()
	atAll := packet{4, 0, 4, opQuery, join(long(readCarts), short(levelAll), []byte{0})}
	c.send(query(1, "TRUNCATE shop.carts"), query(2, readCarts), query(3, "USE other"), atAll)
	for _, stream := range []int{1, 3, 4} {
		c.expect(stream, opResult)
	}
	r.awaitMetric("waiting_reads", "", 1)
	r.awaitMetric("requests_total", "", 3)
	if got := n.ran(readCarts); len(got) != 1 {
		t.Errorf("the node ran %v", got)
	}
}

func TestUseWaitsForAHeldReadThatNeedsTheKeyspace(t *testing.T) {
	for _, prepared := range []bool{false, true} {
		r, _ := start(t, brief, setup{})
		c := r.dial()
		useShop, useOther := query(1, `USE "shop"`), query(3, "USE other")
		if prepared {
			useShop, useOther = execute(1, c.prepare(`USE "shop"`)), execute(3, c.prepare("USE other"))
		}
		c.send(useShop, query(2, "SELECT v FROM carts"), useOther, query(4, "SELECT v FROM carts"))
		for i, want := range []string{"shop", "shop.carts", "other", "other.carts"} {
			if got := c.expect(i+1, opResult).body; !bytes.HasSuffix(got, []byte(want)) {
				t.Errorf("prepared %v: answer %d is %q, want %s", prepared, i+1, got, want)
			}
		}
		r.awaitHeld(1)
	}
}

func TestFailedUseKeepsTheKeyspace(t *testing.T) {
	r, _ := start(t, brief, setup{})
	c := r.dial()
	c.send(query(1, "USE shop"), query(2, "USE missing"), query(3, "SELECT v FROM carts"))
	c.expect(1, opResult)
	c.expectError(2, codeInvalid, "no such keyspace")
	c.expect(3, opResult)
	r.awaitHeld(1)
}

func TestPreparedStatementKeepsItsKeyspace(t *testing.T) {
	r, _ := start(t, forever, setup{})
	preparer, executor := r.dial(), r.dial()
	preparer.call(query(1, "USE shop"))
	inShop := preparer.prepare("SELECT v FROM carts")
	preparer.call(query(1, "USE other"))
	inOther := preparer.prepare("SELECT v FROM carts")

	executor.call(query(1, "USE shop"))
	executor.call(execute(1, inOther))
	preparer.send(execute(1, inShop))
	r.awaitHeld(1)
}

func TestShutdownAnswersHeldReads(t *testing.T) {
	t.Parallel()
	const hold = 300 * time.Millisecond
	r, n := start(t, hold, setup{})
	c := r.dial()
	silent := r.dial()
	r.awaitMetric("connections", "", 2)
	sent := time.Now()
	c.send(query(1, readCarts))
	r.awaitHeld(1)
	go r.stop()
	c.expect(1, opResult)
	c.expectEnd()
	silent.expectEnd()
	if waited := n.ran(readCarts)[0].at.Sub(sent); waited < hold {
		t.Errorf("the read was released after %v, want %v", waited, hold)
	}
}

func TestShutdownRefusesNewRequestsAndIsBounded(t *testing.T) {
	t.Parallel()
	r, _ := start(t, forever, setup{limits: func(l *limits) { l.drain = time.Second }})
	c := r.dial()
	c.send(query(1, readCarts))
	r.awaitHeld(1)
	go r.stop()
	eventually(t, "a request is refused", func() bool {
		c.send(query(2, "TRUNCATE shop.carts"))
		response, err := readPacket(c)
		return err == nil && bytes.HasPrefix(response.body, integer(codeOverloaded))
	})
	c.expectEnd()
	r.stop()
	r.awaitMetric("waiting_reads", "", 0)
}
