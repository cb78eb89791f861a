package proxy

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"net"
	"slices"
	"strings"
	"testing"

	"github.com/pierrec/lz4/v4"
)

const segmentLimit = 1<<17 - 1

// segments is a connection of version 5, as the specification has it. It insists
// that a segment marked self-contained holds whole frames, and any other does not.
type segments struct {
	net.Conn
	on, lz4 bool
	unread  []byte
}

func (s *segments) Write(frames []byte) (int, error) {
	if !s.on {
		return s.Conn.Write(frames)
	}
	_, err := s.Conn.Write(s.pack(frames))
	return len(frames), err
}

func (s *segments) pack(frames []byte) (wire []byte) {
	for payload := range slices.Chunk(frames, segmentLimit) {
		var bits uint64
		if len(frames) <= segmentLimit {
			bits = 1
		}
		size := 3
		if s.lz4 {
			size, bits = 5, bits<<17
			if block, _ := (lz4Compressor{}).Encode(payload); len(block) > 4 && len(block) < len(payload) {
				bits, payload = bits|uint64(len(payload)), block[4:]
			}
		}
		header := binary.LittleEndian.AppendUint64(nil, bits<<17|uint64(len(payload)))[:size]
		wire = join(wire, header, headerSum(header), payload, payloadSum(payload))
	}
	return wire
}

func (s *segments) Read(b []byte) (int, error) {
	if !s.on {
		return s.Conn.Read(b)
	}
	if len(s.unread) == 0 {
		var err error
		if s.unread, err = s.unpack(); err != nil {
			return 0, err
		}
	}
	n := copy(b, s.unread)
	s.unread = s.unread[n:]
	return n, nil
}

func (s *segments) unpack() ([]byte, error) {
	size := map[bool]int{false: 3, true: 5}[s.lz4]
	header := make([]byte, size+3)
	if _, err := io.ReadFull(s.Conn, header); err != nil {
		return nil, err
	}
	bits := binary.LittleEndian.Uint64(join(header[:size], make([]byte, 5)))
	rest := make([]byte, bits&segmentLimit+4)
	if _, err := io.ReadFull(s.Conn, rest); err != nil {
		return nil, err
	}
	payload := rest[:len(rest)-4]
	if !bytes.HasSuffix(header, headerSum(header[:size])) || !bytes.HasSuffix(rest, payloadSum(payload)) {
		return nil, errors.New("wrong checksum")
	}
	if bits >>= 17; s.lz4 {
		if plain := make([]byte, bits&segmentLimit); len(plain) > 0 {
			if _, err := lz4.UncompressBlock(payload, plain); err != nil {
				return nil, err
			}
			payload = plain
		}
		bits >>= 17
	}
	left := payload
	for len(left) >= 9 && len(left)-9 >= int(binary.BigEndian.Uint32(left[5:])) {
		left = left[9+binary.BigEndian.Uint32(left[5:]):]
	}
	if (len(left) == 0) != (bits&1 == 1) {
		return nil, errors.New("wrong self-contained flag")
	}
	return payload, nil
}

func headerSum(header []byte) []byte {
	sum := uint32(0x875060)
	for _, b := range header {
		sum ^= uint32(b) << 16
		for range 8 {
			if sum <<= 1; sum&0x1000000 != 0 {
				sum ^= 0x1974F0B
			}
		}
	}
	return binary.LittleEndian.AppendUint32(nil, sum)[:3]
}

func payloadSum(payload []byte) []byte {
	return binary.LittleEndian.AppendUint32(nil, crc32.ChecksumIEEE(join([]byte{0xFA, 0x2D, 0x55, 0xCA}, payload)))
}

// version5 starts the connection, and logs in if there is a password.
func (c client) version5(compression, password string) client {
	c.t.Helper()
	options := join(short(1), str("CQL_VERSION"), str("3.0.0"))
	if compression != "" {
		options = join(short(2), options[2:], str("COMPRESSION"), str(compression))
	}
	c.send(packet{5, 0, 0, opStartup, options})
	framed := client{c.t, &segments{Conn: c.Conn, on: true, lz4: compression != ""}}
	if password == "" {
		c.expect(0, opReady)
		return framed
	}
	c.expect(0, opAuthenticate)
	framed.send(packet{5, 0, 0, opAuthResponse, long("\x00app\x00" + password)})
	framed.expect(0, opAuthSuccess)
	return framed
}

// query5 names the keyspace beside the text, unless it is empty.
func query5(stream int, text, keyspace string) packet {
	parameters := integer(0)
	if keyspace != "" {
		parameters = join(integer(0x80), str(keyspace))
	}
	return packet{5, 0, stream, opQuery, join(long(text), short(levelOne), parameters)}
}

// prepare5 returns the request that executes the statement.
func (c client) prepare5(text, keyspace string) packet {
	c.t.Helper()
	response := c.call(packet{5, 0, 1, opPrepare, join(long(text), integer(1), str(keyspace))})
	f := fields(response.body)
	if response.flags&flagWarnings != 0 {
		for range f.short() {
			f.str()
		}
	}
	f.integer()
	return packet{5, 0, 1, opExecute, join(str(f.str()), str(f.str()), short(levelOne), integer(0))}
}

func TestVersion5(t *testing.T) {
	t.Parallel()
	for _, compression := range []string{"", "lz4"} {
		for _, password := range []string{"", "secret"} {
			n := (&node{password: password}).start(t)
			r := startProxy(t, setup{}, n.address())
			r.holdCarts(forever)
			c := r.dial().version5(compression, password)

			c.send(query5(1, "TRUNCATE a", ""), query5(2, readCarts, ""), query5(3, "TRUNCATE b", ""))
			c.expect(1, opResult)
			c.expect(3, opResult)
			r.awaitHeld(1)

			r.holdCarts(brief)
			large := readCarts + strings.Repeat(" ", 3*segmentLimit)
			c.call(query5(1, large, ""))
			c.call(query5(1, "SELECT v FROM carts", "shop"))
			c.call(query5(1, "SELECT v FROM shop.carts", "other"))
			c.call(c.prepare5("SELECT v FROM carts", "shop"))
			r.awaitHeld(5)

			c.call(query5(1, "USE shop", ""))
			c.call(query5(1, "SELECT v FROM carts", "other"))
			c.call(c.prepare5("SELECT v FROM carts", "other"))
			if body := c.call(query5(1, "SELECT * FROM peers_v2", "system")).body; !bytes.HasSuffix(body, integer(0)) {
				t.Errorf("peers were shown: %q", body)
			}
			r.awaitHeld(5)
			r.awaitMetric("unclassified_total", "", 0)
			if len(n.ran(large)) != 1 {
				t.Error("the large read did not arrive whole")
			}
		}
	}
}

func TestCorruptSegmentEndsTheConnectionAfterItsAnswers(t *testing.T) {
	for want, position := range map[string]int{"header's checksum": 1, "payload's checksum": 12} {
		r, n := start(t, brief, setup{})
		bare := r.dial()
		c := bare.version5("", "")
		broken := new(segments).pack(query5(2, "TRUNCATE a", "").bytes())
		broken[position]++
		bare.write(join(new(segments).pack(query5(1, readCarts, "").bytes()), broken))
		answers := map[int]packet{}
		for range 2 {
			p, err := readPacket(c)
			if err != nil {
				t.Fatal(err)
			}
			answers[p.stream] = p
		}
		if answers[1].op != opResult || !bytes.Contains(answers[0].body, []byte(want)) || len(n.ran("TRUNCATE")) > 0 {
			t.Errorf("want a result and %q, got %+v", want, answers)
		}
		c.expectEnd()
		r.awaitMetric("refused_total", "malformed", 1)
	}
}

func TestVersionCannotChangeOnAConnection(t *testing.T) {
	r, _ := start(t, 0, setup{})
	c := r.dial()
	c.call(query(1, readCarts))
	c.send(packet{5, 0, 2, opStartup, short(0)})
	c.expectError(2, codeProtocol, "version 5 on a connection of version 4")
	c.expectEnd()
}

func TestOldNodeMakesTheDriverStepDown(t *testing.T) {
	n := (&node{legacy: true}).start(t)
	r := startProxy(t, setup{}, n.address())
	c := r.dial()
	c.send(packet{5, 0, 3, opOptions, nil})
	// gocql v2 does not step down after an error in another version than it asked in.
	if p := c.expectError(3, codeProtocol, "unsupported protocol version (5)"); p.version != 0x85 || !bytes.HasSuffix(p.body, []byte("is 4")) {
		t.Errorf("got %+v", p)
	}
	r.dial().call(query(1, readCarts))
	r.awaitMetric("upstream_failures_total", n.address(), 0)
}
