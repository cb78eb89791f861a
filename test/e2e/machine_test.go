package e2e_test

import (
	"context"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"
)

// keepCoresAwake spins on each core of a small Linux machine, at a priority that yields to
// everything else, while its host is busy: a virtual core that halts must queue to run again.
// On a quiet host that would do harm, since only an idle core takes over another's work.
func keepCoresAwake(t testing.TB) {
	const smallMachine, busy, period = 4, 0.05, 5 * time.Second
	if _, err := exec.LookPath("chrt"); err != nil || runtime.NumCPU() > smallMachine {
		return
	}
	var running sync.WaitGroup
	t.Cleanup(running.Wait)
	running.Go(func() {
		for steal := 0.0; t.Context().Err() == nil; {
			measure := measureSteal()
			ctx, cancel := context.WithTimeout(t.Context(), period)
			for i := 0; steal >= busy && i < runtime.NumCPU(); i++ {
				// Only the context ends it, and without it the test still runs.
				running.Go(func() {
					_ = exec.CommandContext(ctx, "chrt", "--idle", "0", "sh", "-c", "while kill -0 $PPID; do :; done").Run()
				})
			}
			<-ctx.Done()
			cancel()
			steal = measure()
		}
	})
}

// measureSteal returns a function that gives the share of CPU time that the host
// has taken away since, or 0 where Linux does not say.
func measureSteal() func() float64 {
	read := func() (steal, total float64) {
		const stealColumn = 8
		content, _ := os.ReadFile("/proc/stat")
		fields := strings.Fields(string(content))
		for i := 1; i <= stealColumn && i < len(fields); i++ {
			steal, _ = strconv.ParseFloat(fields[i], 64)
			total += steal
		}
		return steal, total
	}
	stealBefore, totalBefore := read()
	return func() float64 {
		steal, total := read()
		return (steal - stealBefore) / max(total-totalBefore, 1)
	}
}
