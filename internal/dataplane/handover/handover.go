// Package handover lets a sidecar replace its program and keep its sockets. The proxy
// gives them to a [Listener] as it stops, the process executes the new program, and the
// proxy there takes them from its own Listener. Meanwhile requests wait in the kernel.
package handover

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"sync"
	"sync/atomic"
	"syscall"

	"golang.org/x/sys/unix"
)

// Socket is a file descriptor that outlasts an exec.
type Socket int

// State passes from one release to the next as JSON, so its fields keep their names and meanings.
type State struct {
	Main Socket
	// Endpoints are the listeners for single nodes, by node.
	Endpoints map[netip.AddrPort]Socket
	// Home is the node behind the main listener, if drivers see several.
	Home    netip.AddrPort
	Roster  Roster
	Clients []Client
}

// Roster is what the proxy has learned of the cluster.
type Roster struct {
	// Reached has what each upstream resolved to.
	Reached map[string]netip.AddrPort
	// Members has each node's datacenter.
	Members map[netip.AddrPort]string
}

// Client is a connection on which every request that was read has been answered.
type Client struct {
	Socket Socket
	// Node is that of the endpoint that it came to, if any.
	Node    netip.AddrPort
	Version byte
	// Login has the frames with which it set up the connection, its password included.
	Login    [][]byte
	Keyspace string
	// SeesPeers is set if it was shown other nodes, and ReadPorts if it read their ports.
	SeesPeers, ReadPorts bool
	// Unread are bytes of frames that have come. The start of a segment may follow, in Unopened.
	Unread, Unopened []byte
}

// Keep returns a copy of a listener's or a connection's descriptor.
func Keep(socket any) (kept Socket, err error) {
	conn, ok := socket.(syscall.Conn)
	if !ok {
		return 0, fmt.Errorf("a %T has no descriptor", socket)
	}
	raw, err := conn.SyscallConn()
	if err != nil {
		return 0, err
	}
	var fd int
	var failure error
	err = raw.Control(func(own uintptr) { fd, failure = unix.FcntlInt(own, unix.F_DUPFD, unix.Stderr+1) })
	return Socket(fd), errors.Join(err, failure)
}

func (s Socket) file() *os.File { return os.NewFile(uintptr(s), "inherited") }

// Listener uses the socket up.
func (s Socket) Listener() (net.Listener, error) {
	file := s.file()
	defer file.Close()
	return net.FileListener(file)
}

// Conn uses the socket up.
func (s Socket) Conn() (net.Conn, error) {
	file := s.file()
	defer file.Close()
	return net.FileConn(file)
}

// Listener is a proxy's main listener, with what the proxy inherits and what it leaves.
// A nil one inherits nothing, and never begins a handover.
type Listener struct {
	net.Listener
	inherited State

	begun atomic.Bool
	mu    sync.Mutex
	left  State
}

// Wrap is for a proxy that has no predecessor.
func Wrap(listener net.Listener) *Listener { return &Listener{Listener: listener} }

// Inherit returns the listener of the proxy that left the state.
func Inherit(state State) (*Listener, error) {
	listener, err := state.Main.Listener()
	if err != nil {
		return nil, fmt.Errorf("take over the listener: %w", err)
	}
	return &Listener{Listener: listener, inherited: state}, nil
}

// TakeInherited returns the predecessor's state, once.
func (l *Listener) TakeInherited() (state State) {
	if l != nil {
		state, l.inherited = l.inherited, State{}
	}
	return state
}

// Begin makes the proxy hand its sockets over when it is stopped.
func (l *Listener) Begin() error {
	main, err := Keep(l.Listener)
	if err == nil {
		l.Leave(func(s *State) { s.Main, s.Endpoints = main, map[netip.AddrPort]Socket{} })
		l.begun.Store(true)
	}
	return err
}

// Begun reports whether [Listener.Begin] has succeeded.
func (l *Listener) Begun() bool { return l != nil && l.begun.Load() }

// Leave adds to the successor's state. It is safe for concurrent use.
func (l *Listener) Leave(add func(*State)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	add(&l.left)
}

// Left returns the successor's state, once the proxy has stopped.
func (l *Listener) Left() State { return l.left }
