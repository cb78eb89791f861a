package handover

import (
	"os"

	"golang.org/x/sys/unix"
)

// memoryFile keeps the clients' passwords off the disk.
func memoryFile() (*os.File, error) {
	fd, err := unix.MemfdCreate("geopcap-handover", unix.MFD_CLOEXEC)
	if err != nil {
		return nil, os.NewSyscallError("memfd_create", err)
	}
	return Socket(fd).file(), nil
}
