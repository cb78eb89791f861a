package proxy

import (
	"bytes"
	"testing"
)

func TestStatementIsPreparedAgainInItsOwnKeyspace(t *testing.T) {
	const text = "SELECT v FROM carts"
	old, n := start(t, brief, setup{})
	c := old.dial()
	c.call(query(1, "USE shop"))
	id := c.prepare(text)

	restarted := startProxy(t, setup{}, n.address())
	restarted.holdCarts(brief)
	c = restarted.dial()
	c.call(query(1, "USE other"))
	c.send(execute(1, id))
	c.expectError(1, codeUnprepared, "not prepared here")
	if again := c.prepare(text); again != id {
		t.Fatalf("got id %x, want %x", again, id)
	}
	if got := c.call(execute(1, id)).body; !bytes.HasSuffix(got, []byte("shop.carts")) {
		t.Errorf("got %q", got)
	}
	restarted.awaitHeld(1)

	if got := c.call(execute(1, c.prepare(text))).body; !bytes.HasSuffix(got, []byte("other.carts")) {
		t.Errorf("the same text, prepared anew, gave %q", got)
	}
}

func TestStatementOfABatchIsPreparedAgainInItsOwnKeyspace(t *testing.T) {
	const text, levelOne = "INSERT INTO carts (k) VALUES (?)", 1
	old, n := start(t, 0, setup{})
	c := old.dial()
	c.call(query(1, "USE shop"))
	id := c.prepare(text)

	restarted := startProxy(t, setup{}, n.address())
	restarted.holdWrites(brief)
	c = restarted.dial()
	c.call(query(1, "USE other"))
	c.send(batchOf(levelOne, preparedEntry(id)))
	c.expectError(1, codeUnprepared, "not prepared here")
	if again := c.prepare(text); again != id {
		t.Fatalf("got id %x, want %x", again, id)
	}
	c.call(batchOf(levelOne, preparedEntry(id)))
	restarted.awaitMetric("write_hold_seconds", "", 1)
}
