package cassandra

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"syscall"
)

// process is a child that cannot outlive this one, however this one ends.
type process struct {
	cmd    *exec.Cmd
	log    string
	exited chan struct{}
	err    error // set before exited is closed
}

// A tetherFunc arranges for a command to die with its parent. Release is called
// once the command has exited.
type tetherFunc func(*exec.Cmd) (release func(), err error)

// startProcess runs a command in dir, with its output in dir/output.log.
func startProcess(tie tetherFunc, dir, name string, args ...string) (*process, error) {
	log, err := os.Create(filepath.Join(dir, "output.log"))
	if err != nil {
		return nil, err
	}
	defer log.Close()
	cmd := exec.Command(name, args...) //nolint:gosec // Java or Maven, with the lab's own arguments
	cmd.Dir, cmd.Stdout, cmd.Stderr = dir, log, log
	// In a group of its own it misses Ctrl-C, so the parent can stop its clients first.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	release, err := tie(cmd)
	if err != nil {
		return nil, err
	}

	p := &process{cmd: cmd, log: log.Name(), exited: make(chan struct{})}
	started := make(chan error)
	go func() {
		// Linux signals the child when the thread that started it ends, so keep that thread.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		defer close(p.exited)
		defer release()
		restore := relaxTimers()
		err := cmd.Start()
		restore()
		started <- err
		if err == nil {
			p.err = cmd.Wait()
		}
	}()
	if err := <-started; err != nil {
		return nil, err
	}
	return p, nil
}

// lifeline is the portable tether. A shell beside the command reads a pipe that only
// the parent holds open, and kills their process group when it closes.
func lifeline(cmd *exec.Cmd) (release func(), err error) {
	watched, held, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	const script = `(read -r _ <&3; kill -KILL 0) & exec "$@" 3<&-`
	cmd.Args = append([]string{"sh", "-c", script, "sh", cmd.Path}, cmd.Args[1:]...)
	cmd.Path, cmd.ExtraFiles = "/bin/sh", []*os.File{watched}
	return func() { _, _ = held.Close(), watched.Close() }, nil
}

func (p *process) running() bool {
	select {
	case <-p.exited:
		return false
	default:
		return true
	}
}

// kill returns once the process is gone.
func (p *process) kill() {
	_ = p.cmd.Process.Kill() // fails if it has exited already
	<-p.exited
}

// output returns what the process has printed, or why that cannot be read.
func (p *process) output() []byte {
	output, err := os.ReadFile(p.log)
	if err != nil {
		return []byte(err.Error())
	}
	return output
}

var complaint = regexp.MustCompile(`^(\[?ERROR|Error|Exception|Caused by|Invalid|Unrecognized|[\w.]+(Exception|Error)\b)`)

// cause picks from a Java program's output the lines that say why it failed.
func cause(output []byte) string {
	const most = 6
	lines := strings.Split(strings.TrimSpace(string(output)), "\n")
	picked := slices.DeleteFunc(slices.Clone(lines), func(line string) bool { return !complaint.MatchString(line) })
	if len(picked) == 0 {
		picked = lines[max(0, len(lines)-most):]
	}
	return "\t" + strings.Join(picked[:min(most, len(picked))], "\n\t")
}
