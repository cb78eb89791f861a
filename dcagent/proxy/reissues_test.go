package proxy

import (
	"bytes"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/pcap"
)

const (
	levelLocalQuorum                                                       = 0x06
	codeUnavailable, codeReadTimeout, codeReadFailure, codeFunctionFailure = 0x1000, 0x1200, 0x1300, 0x1400
)

// puppet is a client and its node, both played by the test.
type puppet struct {
	*rig
	app, node client
}

func startPuppet(t *testing.T, s setup, rule hold.Rule) puppet {
	listener := listen(t)
	p := puppet{rig: startProxy(t, s, listener.Addr().String())}
	p.holds.Set("geopcap", []hold.Rule{rule})
	p.app = p.dial()
	p.app.send(packet{4, 0, 0, opStartup, join(short(1), str("COMPRESSION"), str("lz4"))})
	conn, err := listener.Accept()
	if err != nil || conn.SetDeadline(time.Now().Add(patience)) != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	p.node = client{t, conn}
	p.node.send(packet{0x84, 0, p.next().stream, opSupported, short(0)})
	p.node.send(packet{0x84, 0, p.next().stream, opReady, nil})
	p.app.expect(0, opReady)
	return p
}

func raiseRule(ownHold, raisedHold, patience time.Duration) hold.Rule {
	return hold.Rule{SLA: "all", Hold: ownHold, Raise: hold.Raise{Level: hold.LocalQuorum, Hold: raisedHold, Patience: patience}}
}

func (p puppet) next() packet {
	p.t.Helper()
	request, err := readPacket(p.node)
	if err != nil {
		p.t.Fatal(err)
	}
	return request
}

// expectReissue wants the text at the level, on a stream that is neither a client's nor that of events.
func (p puppet) expectReissue(text string, level int) (stream int) {
	p.t.Helper()
	got := p.next()
	if want := join(long(text), short(level), []byte{0}); got.stream >= -1 || !bytes.Equal(got.body, want) {
		p.t.Fatalf("the node got %q on stream %d, want %q below -1", got.body, got.stream, want)
	}
	return got.stream
}

// finish wants a request to reach the node as it was sent, and its answer to be the client's next.
func (p puppet) finish(request packet) {
	p.t.Helper()
	if got := p.next(); !bytes.Equal(got.bytes(), request.bytes()) {
		p.t.Fatalf("the node got %q, want %q", got.bytes(), request.bytes())
	}
	p.answer(request.stream, "at its own level")
	p.expectAnswer(request.stream, "at its own level")
}

func (p puppet) answer(stream int, text string) {
	p.node.send(packet{0x84, 0, stream, opResult, []byte(text)})
}

func (p puppet) fail(stream, code int) {
	p.node.send(packet{0x84, 0, stream, opError, join(integer(code), str("no"))})
}

func (p puppet) expectAnswer(stream int, text string) {
	p.t.Helper()
	if got := p.app.expect(stream, opResult); string(got.body) != text {
		p.t.Fatalf("the client got %.80q, want %.80q", got.body, text)
	}
}

func TestARaisedReadDiffersOnlyInItsLevel(t *testing.T) {
	p := startPuppet(t, setup{}, raiseRule(forever, 0, forever))
	payload := join(short(1), str("key"), long("value"))
	request := packet{4, flagCompressed | flagPayload | flagTracing, 7, opQuery, nil}
	request.body, _ = lz4Compressor{}.Encode(join(payload, query(7, readCarts).body))
	laterPage := packet{4, 0, 8, opQuery, join(long(readCarts), short(levelOne), []byte{0x08}, long("page two"))}
	p.app.send(request, laterPage)

	first, second := p.next(), p.next()
	if want := join(payload, long(readCarts), short(levelLocalQuorum), []byte{0}); first.flags != flagPayload|flagTracing || !bytes.Equal(first.body, want) {
		t.Errorf("the node got flags %#x and %q, want %q", first.flags, first.body, want)
	}
	if want := join(long(readCarts), short(levelLocalQuorum), []byte{0x08}, long("page two")); !bytes.Equal(second.body, want) {
		t.Errorf("the node got %q, want %q", second.body, want)
	}
	large := strings.Repeat("rows", 100_000)
	p.answer(second.stream, "few rows")
	p.expectAnswer(8, "few rows")
	go p.answer(first.stream, large)
	p.expectAnswer(7, large)
	p.awaitMetric("raised_reads_total", "answered", 2)
}

func TestARaisedReadThatFailsWaitsItsOwnHoldAndIsSentAsItCame(t *testing.T) {
	for code, result := range map[int]string{
		codeUnavailable: "unavailable", codeReadTimeout: "unavailable", codeReadFailure: "unavailable",
		codeFunctionFailure: "failed", codeInvalid: "failed",
	} {
		const ownHold = 3 * brief
		p := startPuppet(t, setup{}, raiseRule(ownHold, brief, forever))
		start := time.Now()
		p.app.send(query(1, readCarts))
		stream := p.expectReissue(readCarts, levelLocalQuorum)
		raisedAfter := time.Since(start)
		p.fail(stream, code)
		p.finish(query(1, readCarts))
		if took := time.Since(start); raisedAfter < brief || took < ownHold {
			t.Errorf("raised after %v and lowered after %v, want at least %v and %v", raisedAfter, took, brief, ownHold)
		}
		p.awaitMetric("raised_reads_total", result, 1)
	}
}

func TestARaisedReadThatHangsIsGivenUpAndItsAnswerDropped(t *testing.T) {
	p := startPuppet(t, setup{}, raiseRule(0, 0, brief))
	p.app.send(query(1, readCarts))
	hanging := p.expectReissue(readCarts, levelLocalQuorum)
	p.finish(query(1, readCarts))

	// An answer on another connection ends the table's rest, but this node gets no more to hang on.
	p.holds.Record(pcap.Table{Keyspace: "shop", Name: "carts"}, hold.Raising, hold.Answered)
	p.app.send(query(1, readCarts))
	p.finish(query(1, readCarts))

	const write = "DELETE FROM shop.carts"
	p.app.send(query(1, write))
	p.answer(hanging, "too late")
	p.finish(query(1, write))
	p.awaitMetric("raised_reads_total", "unavailable", 1)
	p.app.send(query(1, readCarts))
	p.expectReissue(readCarts, levelLocalQuorum)
}

func TestUseWaitsForARaisedReadThatMayFallBack(t *testing.T) {
	p := startPuppet(t, setup{}, raiseRule(0, 0, forever))
	p.app.send(query(1, "USE shop"))
	p.node.send(packet{0x84, 0, p.next().stream, opResult, join(integer(resultKeyspace), str("shop"))})
	p.app.expect(1, opResult)

	const unqualified = "SELECT v FROM carts"
	p.app.send(query(2, unqualified), query(3, "USE other"))
	p.fail(p.expectReissue(unqualified, levelLocalQuorum), codeInvalid)
	p.finish(query(2, unqualified))
	p.node.expect(3, opQuery)
}

func TestWithoutRoomAReadKeepsItsLevelAndHold(t *testing.T) {
	p := startPuppet(t, setup{limits: func(l *limits) { l.reissues.Bytes = 600 }}, raiseRule(brief, 0, forever))
	for range 2 {
		start := time.Now()
		p.app.send(query(1, readCarts), query(2, readCarts))
		raised := p.expectReissue(readCarts, levelLocalQuorum)
		if p.finish(query(2, readCarts)); time.Since(start) < brief {
			t.Error("the read that was not raised was not held either")
		}
		p.answer(raised, "raised")
		p.expectAnswer(1, "raised")
	}
}

func TestARaisedReadThatCannotBeHeldIsAnsweredOnce(t *testing.T) {
	p := startPuppet(t, setup{limits: func(l *limits) { l.held.PerQueue = 1 }}, raiseRule(0, time.Nanosecond, time.Nanosecond))
	p.app.send(query(1, readCarts))
	// At its own level it needs no hold, so the client must see no error.
	p.finish(query(1, readCarts))
	p.app.send(query(2, "DELETE FROM shop.carts"))
	p.finish(query(2, "DELETE FROM shop.carts"))
}

func TestNobodyWaitsForARepairAndFewAreUnanswered(t *testing.T) {
	p := startPuppet(t, setup{limits: func(l *limits) { l.reissues.Repairs = 1 }}, hold.Rule{SLA: "all", Repair: 1})
	read := func(wantRepair bool) (repair int) {
		p.app.send(query(1, readCarts))
		p.finish(query(1, readCarts))
		if wantRepair {
			return p.expectReissue(readCarts, levelAll)
		}
		return 0
	}
	repair := read(true)
	read(false)
	p.awaitMetric("repair_reads_total", "skipped", 1)
	p.answer(repair, "repaired")
	p.awaitMetric("repair_reads_total", "answered", 1)
	p.fail(read(true), codeInvalid)
	p.awaitMetric("repair_reads_total", "failed", 1)
	read(true)

	// Nor does a shutdown wait for it.
	go p.stop()
	p.app.expectEnd()
}

func TestRaisedAndRepairedReadsDoNotAllocate(t *testing.T) {
	rule := raiseRule(0, 0, forever)
	rule.Repair = 1
	p := startPuppet(t, setup{}, rule)
	p.app.send(packet{4, 0, 0, opPrepare, long(readCarts)})
	const id = "0123456789abcdef"
	p.node.send(packet{0x84, 0, p.next().stream, opResult, join(integer(resultPrepared), str(id), make([]byte, 20))})
	p.app.expect(0, opResult)

	request, answer := execute(1, id).bytes(), packet{0x84, 0, 1, opResult, integer(resultVoid)}.bytes()
	got, reply := make([]byte, len(request)), bytes.Clone(answer)
	const reads = 200
	allocations := testing.AllocsPerRun(reads, func() {
		p.app.write(request)
		for range 2 {
			_, _ = io.ReadFull(p.node.Conn, got)
			copy(reply[2:4], got[2:4])
			p.node.write(reply)
		}
		if _, err := io.ReadFull(p.app.Conn, got[:len(answer)]); err != nil || !bytes.Equal(got[:len(answer)], answer) {
			t.Fatalf("got %q, %v", got, err)
		}
	})
	if raised := p.metric("raised_reads_total", "answered"); allocations != 0 || raised < reads {
		t.Errorf("%v allocations a read; %d of %d reads were raised", allocations, raised, reads)
	}
}
