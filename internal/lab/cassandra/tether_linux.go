package cassandra

import (
	"os/exec"
	"syscall"
)

func tether(cmd *exec.Cmd) (release func(), err error) {
	cmd.SysProcAttr.Pdeathsig = syscall.SIGKILL
	return func() {}, nil
}
