package gossip

import (
	"bytes"
	"context"
	"errors"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/hashicorp/memberlist"

	"github.com/geopcap/geopcap/internal/daemon/transport"
)

const (
	// bindAttempts bounds the search for a port that is free for both TCP and UDP.
	bindAttempts = 20
	// errorPause keeps a failing socket, as when descriptors run out, from spinning.
	errorPause = 50 * time.Millisecond
)

// sockets is a [memberlist.Transport] over a [transport.Network].
type sockets struct {
	network    transport.Network
	tcp        net.Listener
	udp        net.PacketConn
	advertised netip.AddrPort
	encrypted  bool
	packets    chan *memberlist.Packet
	streams    chan net.Conn

	open    context.Context
	close   context.CancelFunc
	readers sync.WaitGroup
}

func bind(ctx context.Context, config Config) (*sockets, error) {
	host, err := transport.AdvertisedHost(config.Listen, config.Advertise)
	if err != nil {
		return nil, err
	}
	// Memberlist takes only an IP address.
	resolved, err := transport.Resolve(ctx, net.JoinHostPort(host, "0"))
	if err != nil {
		return nil, err
	}
	s := &sockets{
		network: transport.OrHost(config.Network), encrypted: len(config.Key) > 0,
		packets: make(chan *memberlist.Packet), streams: make(chan net.Conn),
	}
	port, err := s.listen(ctx, config.Listen)
	if err != nil {
		return nil, err
	}
	s.advertised = netip.AddrPortFrom(resolved[0].Addr(), port)
	s.open, s.close = context.WithCancel(context.WithoutCancel(ctx))
	s.readers.Go(s.acceptStreams)
	s.readers.Go(s.readPackets)
	return s, nil
}

func (s *sockets) listen(ctx context.Context, address string) (port uint16, err error) {
	_, wanted, err := transport.SplitAddress(address)
	if err != nil {
		return 0, err
	}
	for attempt := 1; ; attempt++ {
		if s.tcp, err = s.network.Listen(ctx, address); err != nil {
			return 0, err
		}
		bound := s.tcp.Addr().String()
		if _, port, err = transport.SplitAddress(bound); err == nil {
			s.udp, err = s.network.ListenPacket(ctx, bound)
		}
		if err == nil {
			return port, nil
		}
		_ = s.tcp.Close()
		if wanted != 0 || attempt == bindAttempts {
			return 0, err
		}
	}
}

func (s *sockets) acceptStreams() {
	for s.open.Err() == nil {
		conn, err := s.tcp.Accept()
		if err != nil {
			s.pause()
			continue
		}
		select {
		case s.streams <- s.newStream(conn, labelBytes+streamHeaderBytes):
		case <-s.open.Done():
			_ = conn.Close()
		}
	}
}

func (s *sockets) readPackets() {
	buffer := make([]byte, 1<<16)
	for s.open.Err() == nil {
		n, from, err := s.udp.ReadFrom(buffer)
		if err != nil {
			s.pause()
			continue
		}
		if n == 0 || (s.encrypted && isPadded(buffer[:n], labelBytes)) {
			continue
		}
		select {
		case s.packets <- &memberlist.Packet{Buf: bytes.Clone(buffer[:n]), From: from, Timestamp: time.Now()}:
		case <-s.open.Done():
		}
	}
}

func (s *sockets) pause() {
	select {
	case <-time.After(errorPause):
	case <-s.open.Done():
	}
}

func (s *sockets) FinalAdvertiseAddr(string, int) (net.IP, int, error) {
	return s.advertised.Addr().AsSlice(), int(s.advertised.Port()), nil
}

func (s *sockets) WriteTo(packet []byte, address string) (time.Time, error) {
	to, err := netip.ParseAddrPort(address)
	if err != nil {
		return time.Time{}, err
	}
	_, err = s.udp.WriteTo(packet, net.UDPAddrFromAddrPort(to))
	return time.Now(), err
}

func (s *sockets) DialTimeout(address string, timeout time.Duration) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(s.open, timeout)
	defer cancel()
	conn, err := s.network.Dial(ctx, address)
	if err != nil {
		return nil, err
	}
	// An answer has no label.
	return s.newStream(conn, streamHeaderBytes), nil
}

func (s *sockets) PacketCh() <-chan *memberlist.Packet { return s.packets }
func (s *sockets) StreamCh() <-chan net.Conn           { return s.streams }

func (s *sockets) Shutdown() error {
	s.close()
	err := errors.Join(s.tcp.Close(), s.udp.Close())
	s.readers.Wait()
	return err
}
