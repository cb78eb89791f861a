//go:build !linux

package cassandra

import "os/exec"

func tether(cmd *exec.Cmd) (release func(), err error) { return lifeline(cmd) }
