// Package socket makes reads and writes of a TCP connection cheaper on Linux.
//
// Go tells its scheduler of every system call in case it blocks. That wakes the
// monitor thread after each idle moment, which is most of them for a proxy. Calls on
// a non-blocking socket never block, so here they go untold.
package socket
