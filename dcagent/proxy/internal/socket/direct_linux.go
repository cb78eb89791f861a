package socket

import (
	"io"
	"net"
	"os"
	"sync"
	"syscall"
	"unsafe"
)

// Direct returns a cheaper connection. Anything but plain TCP is returned as it is.
func Direct(conn net.Conn) net.Conn {
	tcp, ok := conn.(*net.TCPConn)
	if !ok {
		return conn
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return conn
	}
	return &direct{tcp, newHalf("read", syscall.SYS_READ, raw.Read), newHalf("write", syscall.SYS_WRITE, raw.Write)}
}

type direct struct {
	*net.TCPConn
	in, out *half
}

func (d *direct) Read(b []byte) (int, error) {
	if len(b) == 0 {
		return 0, nil
	}
	d.in.mu.Lock()
	defer d.in.mu.Unlock()
	n, err := d.in.transfer(b)
	if n == 0 && err == nil {
		return 0, io.EOF
	}
	return n, err
}

func (d *direct) Write(b []byte) (written int, err error) {
	d.out.mu.Lock()
	defer d.out.mu.Unlock()
	for written < len(b) && err == nil {
		var n int
		n, err = d.out.transfer(b[written:])
		written += n
	}
	return written, err
}

// half is one direction. A call's state lives here, as a closure would allocate.
type half struct {
	name  string
	await func(attempt func(fd uintptr) bool) error
	// attempt reports false if the socket is not ready.
	attempt func(fd uintptr) bool

	mu    sync.Mutex
	buf   []byte
	moved uintptr
	errno syscall.Errno
}

func newHalf(name string, trap uintptr, await func(func(uintptr) bool) error) *half {
	h := &half{name: name, await: await}
	h.attempt = func(fd uintptr) bool {
		for h.errno = syscall.EINTR; h.errno == syscall.EINTR; {
			//nolint:gosec // the pointer is converted in the call, as package unsafe requires
			h.moved, _, h.errno = syscall.RawSyscall(trap, fd, uintptr(unsafe.Pointer(&h.buf[0])), uintptr(len(h.buf)))
		}
		return h.errno != syscall.EAGAIN
	}
	return h
}

func (h *half) transfer(b []byte) (int, error) {
	h.buf = b
	err := h.await(h.attempt)
	h.buf = nil
	switch {
	case err != nil:
		return 0, err
	case h.errno != 0:
		return 0, os.NewSyscallError(h.name, h.errno)
	default:
		return int(h.moved), nil
	}
}
