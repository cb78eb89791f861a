//go:build !linux

package cassandra

func relaxTimers() (restore func()) { return func() {} }
