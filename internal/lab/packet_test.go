package lab_test

import (
	"errors"
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/internal/lab"
)

type packetPair struct {
	t    *testing.T
	a, b net.PacketConn
}

func newPacketPair(t *testing.T, wan *lab.WAN) packetPair {
	open := func(datacenter string) net.PacketConn {
		c, err := wan.Network(datacenter).ListenPacket(t.Context(), "127.0.0.1:0")
		require.NoError(t, err)
		require.NoError(t, c.SetDeadline(time.Now().Add(30*time.Second)))
		t.Cleanup(func() { _ = c.Close() })
		return c
	}
	return packetPair{t, open("a"), open("b")}
}

func (p packetPair) send(text string) {
	_, err := p.a.WriteTo([]byte(text), p.b.LocalAddr())
	require.NoError(p.t, err)
}

func (p packetPair) receive() string {
	buffer := make([]byte, 64)
	n, from, err := p.b.ReadFrom(buffer)
	require.NoError(p.t, err)
	if from.String() != p.a.LocalAddr().String() {
		p.t.Errorf("a packet came from %v, want %v", from, p.a.LocalAddr())
	}
	return string(buffer[:n])
}

func TestPacketsAreDelayedButNotAsReplication(t *testing.T) {
	wan := linked(lab.Link{Delay: time.Hour})
	p := newPacketPair(t, wan)
	p.send("slow")
	wan.Set("a", "b", lab.Link{Delay: 20 * ms, ReplicationDelay: time.Hour})
	start := time.Now()
	p.send("quick")
	if got, took := p.receive(), time.Since(start); got != "quick" || took < 20*ms {
		t.Errorf("received %q after %v, want the later packet after 20ms", got, took)
	}
}

func TestPacketsSentDuringACutAreGone(t *testing.T) {
	wan := linked(lab.Link{Delay: ms})
	p := newPacketPair(t, wan)
	wan.Cut("a", "b")
	p.send("during")
	wan.Heal("a", "b")
	p.send("after")
	if got := p.receive(); got != "after" {
		t.Errorf("received %q", got)
	}
}

func TestLossDropsItsShare(t *testing.T) {
	wan := lab.NewWAN(1)
	p := newPacketPair(t, wan)
	received := 0
	for range 20 { // in batches that fit the socket's buffer
		wan.Set("a", "b", lab.Link{Loss: 0.3})
		for range 50 {
			p.send("data")
		}
		wan.Set("a", "b", lab.Link{})
		p.send("end")
		for p.receive() != "end" {
			received++
		}
	}
	if received < 650 || received > 750 { // 3.4 standard deviations
		t.Errorf("received %d of 1000, want about 700", received)
	}
}

func TestClosedPacketSocketRefusesWrites(t *testing.T) {
	p := newPacketPair(t, linked(lab.Link{Delay: ms}))
	require.NoError(t, p.a.Close())
	if _, err := p.a.WriteTo([]byte{1}, p.b.LocalAddr()); !errors.Is(err, net.ErrClosed) {
		t.Errorf("got %v, want net.ErrClosed", err)
	}
}
