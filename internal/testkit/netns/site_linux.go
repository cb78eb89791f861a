package netns

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"runtime"

	"golang.org/x/sys/unix"
)

// HostsPerSite is how many addresses a site has on the WAN.
const HostsPerSite = 2

const device = "wan"

// Site is one datacenter: a thread with a network and mounts of its own.
type Site struct {
	number byte
	tun    *os.File
	jobs   chan func()
	closed <-chan struct{}
}

// openSite returns a site that lasts as long as the context.
func openSite(ctx context.Context, number byte) (*Site, error) {
	s := &Site{number: number, jobs: make(chan func()), closed: ctx.Done()}
	go func() {
		// Never unlocked, so the thread ends with the site and no other goroutine inherits it.
		runtime.LockOSThread()
		for {
			select {
			case job := <-s.jobs:
				job()
			case <-s.closed:
				return
			}
		}
	}()
	return s, s.Do(s.isolate)
}

// Host returns one of the site's addresses, counted from 0.
func (s *Site) Host(i int) netip.Addr { return netip.AddrFrom4([4]byte{10, 77, s.number, byte(1 + i)}) }

// Do runs a short job inside the site. The sockets, mounts and processes that it makes stay there.
func (s *Site) Do(job func() error) error {
	done := make(chan error, 1)
	select {
	case s.jobs <- func() { done <- job() }:
		return <-done
	case <-s.closed:
		return net.ErrClosed
	}
}

// DialContext connects to one of the site's own addresses. It takes no host names.
func (s *Site) DialContext(ctx context.Context, network, address string) (conn net.Conn, err error) {
	if _, err := netip.ParseAddrPort(address); err != nil {
		return nil, err
	}
	err = s.Do(func() (err error) {
		conn, err = new(net.Dialer).DialContext(ctx, network, address)
		return err
	})
	return conn, err
}

// Listen listens for TCP inside the site.
func (s *Site) Listen(address string) (listener net.Listener, err error) {
	err = s.Do(func() (err error) {
		listener, err = net.Listen("tcp", address)
		return err
	})
	return listener, err
}

func (s *Site) isolate() error {
	if err := unix.Unshare(unix.CLONE_NEWNET | unix.CLONE_NEWNS); err != nil {
		return fmt.Errorf("%w: unshare: %w", ErrUnavailable, err)
	}
	if err := unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, ""); err != nil {
		return fmt.Errorf("%w: make the mounts private: %w", ErrUnavailable, err)
	}
	tun, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return fmt.Errorf("%w: /dev/net/tun: %w", ErrUnavailable, err)
	}
	err = configure(tun, device, unix.TUNSETIFF, flags(unix.IFF_TUN|unix.IFF_NO_PI))
	// Only now can Go's poller wait on it.
	s.tun = os.NewFile(uintptr(tun), device)
	if err != nil {
		return err
	}
	return s.address()
}

// address brings the devices up. The mask sends every other site's packets to the TUN device.
func (s *Site) address() error {
	socket, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(socket)
	for i := range HostsPerSite {
		alias := fmt.Sprintf("%s:%d", device, i)
		err = errors.Join(err,
			configure(socket, alias, unix.SIOCSIFADDR, ip(s.Host(i).AsSlice())),
			configure(socket, alias, unix.SIOCSIFNETMASK, ip(net.CIDRMask(16, 32))))
	}
	return errors.Join(err,
		configure(socket, "lo", unix.SIOCSIFFLAGS, flags(unix.IFF_UP)),
		configure(socket, device, unix.SIOCSIFFLAGS, flags(unix.IFF_UP)))
}

type setting func(*unix.Ifreq) error

func flags(bits uint16) setting {
	return func(request *unix.Ifreq) error { request.SetUint16(bits); return nil }
}

func ip(address []byte) setting {
	return func(request *unix.Ifreq) error { return request.SetInet4Addr(address) }
}

func configure(fd int, name string, ioctl uint, set setting) error {
	request, err := unix.NewIfreq(name)
	if err == nil {
		err = set(request)
	}
	if err == nil {
		err = unix.IoctlIfreq(fd, ioctl, request)
	}
	if err != nil {
		return fmt.Errorf("configure %s (ioctl %#x): %w", name, ioctl, err)
	}
	return nil
}
