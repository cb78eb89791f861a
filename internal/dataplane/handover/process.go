package handover

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strconv"
	"syscall"
	"time"
)

// Signal asks a sidecar to replace its program.
const Signal = syscall.SIGUSR2

const (
	// variable has the descriptor of the state, or trialRun.
	variable = "GEOPCAP_HANDOVER"
	trialRun = "trial"
	// consent is what a program prints after a trial. It names the format of the state.
	consent      = "can take over 1\n"
	trialTimeout = 30 * time.Second
)

// IsTrial reports whether this process is only to check its settings, and call [Consent].
func IsTrial() bool { return os.Getenv(variable) == trialRun }

// Consent tells the process that started a trial that this program can take over.
func Consent() error {
	_, err := os.Stdout.WriteString(consent)
	return err
}

// Successor is a program that has passed its trial.
type Successor struct {
	path  string
	state *os.File
}

// FindSuccessor tries the program that is now where this one was started from, with the same arguments.
func FindSuccessor(ctx context.Context) (Successor, error) {
	path, err := exec.LookPath(os.Args[0])
	if err != nil {
		return Successor{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, trialTimeout)
	defer cancel()
	trial := exec.CommandContext(ctx, path, os.Args[1:]...) //nolint:gosec // this process's own command line
	var complaint bytes.Buffer
	trial.Env, trial.Stderr = append(os.Environ(), variable+"="+trialRun), &complaint
	if said, err := trial.Output(); err != nil || string(said) != consent {
		return Successor{}, errors.Join(fmt.Errorf("%s cannot take over, and said: %.1000s", path, bytes.TrimSpace(complaint.Bytes())), err)
	}
	state, err := memoryFile()
	return Successor{path, state}, err
}

// Exec replaces the process. It returns only on failure.
func (s Successor) Exec(state State) error {
	if err := json.NewEncoder(s.state).Encode(state); err != nil {
		return err
	}
	kept, err := Keep(s.state)
	if err != nil {
		return err
	}
	environment := append(os.Environ(), variable+"="+strconv.Itoa(int(kept)))
	return os.NewSyscallError("exec "+s.path, syscall.Exec(s.path, os.Args, environment)) //nolint:gosec // as in the trial
}

// FromPredecessor returns nil unless this process was started by [Successor.Exec].
func FromPredecessor() (*Listener, error) {
	text := os.Getenv(variable)
	if text == "" {
		return nil, nil
	}
	fd, err := strconv.ParseUint(text, 10, 31)
	if err != nil {
		return nil, fmt.Errorf("%s is for the proxy's own use: got %.40q", variable, text)
	}
	file := Socket(fd).file()
	defer file.Close()
	var state State
	_, err = file.Seek(0, io.SeekStart)
	if err = errors.Join(err, json.NewDecoder(file).Decode(&state), os.Unsetenv(variable)); err != nil {
		return nil, fmt.Errorf("read what the last proxy handed over: %w", err)
	}
	return Inherit(state)
}
