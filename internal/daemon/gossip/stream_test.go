package gossip

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"net"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/geopcap/geopcap/internal/daemon/transport"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
)

// faultyNetwork passes all that a member writes through a function.
type faultyNetwork struct {
	transport.Host
	packet func([]byte)
	write  func([]byte) error
	open   atomic.Int32
}

func (n *faultyNetwork) Dial(ctx context.Context, address string) (net.Conn, error) {
	conn, err := n.Host.Dial(ctx, address)
	if err != nil {
		return nil, err
	}
	n.open.Add(1)
	return faultyConn{conn, n}, nil
}

func (n *faultyNetwork) Listen(ctx context.Context, address string) (net.Listener, error) {
	listener, err := n.Host.Listen(ctx, address)
	return faultyListener{listener, n}, err
}

func (n *faultyNetwork) ListenPacket(ctx context.Context, address string) (net.PacketConn, error) {
	conn, err := n.Host.ListenPacket(ctx, address)
	return faultyPackets{conn, n}, err
}

type faultyListener struct {
	net.Listener
	network *faultyNetwork
}

func (l faultyListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	return faultyConn{conn, l.network}, err
}

type faultyConn struct {
	net.Conn
	network *faultyNetwork
}

func (c faultyConn) Write(data []byte) (int, error) {
	if err := c.network.write(data); err != nil {
		return 0, err
	}
	return c.Conn.Write(data)
}

func (c faultyConn) Close() error {
	c.network.open.Add(-1)
	return c.Conn.Close()
}

type faultyPackets struct {
	net.PacketConn
	network *faultyNetwork
}

func (c faultyPackets) WriteTo(packet []byte, to net.Addr) (int, error) {
	c.network.packet(packet)
	return c.PacketConn.WriteTo(packet, to)
}

func TestADamagedVersionOfEncryptionIsRefused(t *testing.T) {
	t.Parallel()
	var damaging atomic.Bool
	damaging.Store(true)
	// As in memberlist's net.go and label.go: type 10 is an encrypted stream, and 244 a label.
	network := &faultyNetwork{
		packet: func(packet []byte) {
			if packet[0] == 244 && damaging.Load() {
				packet[2+packet[1]] = 0
			}
		},
		write: func(data []byte) error {
			if data[0] == 10 {
				data[5] = 0
			}
			return nil
		},
	}
	key, received := transporttest.GossipKey(), make(chan []byte, 1)
	sound := start(t, "a", Config{Key: key, OnMessage: func(payload []byte) {
		select {
		case received <- payload:
		default:
		}
	}})
	faulty := start(t, "b", Config{Key: key, Network: network})

	if err := faulty.join(t.Context(), sound.Addr(), true); err == nil || len(sound.Members()) != 1 {
		t.Errorf("a damaged call: got %v and the members %v", err, sound.Members())
	}
	transporttest.WantError(t, sound.join(t.Context(), faulty.Addr(), true), "encryption version 0")

	// Taken for padding, the last byte is longer than the message.
	if err := faulty.Send(sound.Self(), bytes.Repeat([]byte{0xff}, 32)); err != nil {
		t.Fatal(err)
	}
	damaging.Store(false)
	transporttest.Eventually(t, func() error {
		if err := faulty.Send(sound.Self(), []byte("whole")); err != nil || len(received) == 0 {
			return errors.Join(err, errors.New("nothing arrived"))
		}
		return nil
	})
	if got := <-received; string(got) != "whole" {
		t.Errorf("received %q", got)
	}
}

func TestAConnectionThatIsResetAtOnceIsClosed(t *testing.T) {
	t.Parallel()
	key, network := transporttest.GossipKey(), &faultyNetwork{write: func([]byte) error { return syscall.ECONNRESET }}
	seed, node := start(t, "a", Config{Key: key}), start(t, "b", Config{Key: key, Network: network})
	transporttest.WantError(t, node.join(t.Context(), seed.Addr(), true), "reset")
	if open := network.open.Load(); open != 0 {
		t.Errorf("%d connections are left open", open)
	}
}

// lineCounter counts the log lines that hold a phrase.
type lineCounter struct {
	phrase        string
	all, warnings atomic.Int32
}

func (c *lineCounter) Write(line []byte) (int, error) {
	if strings.Contains(string(line), c.phrase) {
		if bytes.Contains(line, []byte("level=WARN")) {
			c.warnings.Add(1)
		}
		c.all.Add(1)
	}
	return len(line), nil
}

func TestAMemberWithAnotherKeyDoesNotFloodTheLog(t *testing.T) {
	t.Parallel()
	lines := &lineCounter{phrase: "Decrypt packet failed"}
	logger := slog.New(slog.NewTextHandler(lines, &slog.HandlerOptions{Level: slog.LevelDebug}))
	node := start(t, "a", Config{Key: transporttest.GossipKey(), Logger: logger})
	other := start(t, "b", Config{Key: transporttest.GossipKey()})
	transporttest.Eventually(t, func() error {
		if err := other.Send(node.Self(), []byte("ping")); err != nil || lines.all.Load() < 40 {
			return errors.Join(err, errors.New("too few have arrived"))
		}
		return nil
	})
	if n := lines.warnings.Load(); n == 0 || n > 20 {
		t.Errorf("40 packets gave %d warnings", n)
	}
}
