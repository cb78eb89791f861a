package e2e_test

import (
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"strings"
	"testing"
)

// keepCoresAwake spins on each core of a small Linux machine, at a priority that yields
// to everything else. A virtual core that halts must queue at its host to run again.
func keepCoresAwake(t testing.TB) {
	const smallMachine = 4
	if _, err := exec.LookPath("chrt"); err != nil || runtime.NumCPU() > smallMachine {
		return
	}
	for range runtime.NumCPU() {
		spinner := exec.CommandContext(t.Context(), "chrt", "--idle", "0", "sh", "-c", "while kill -0 $PPID; do :; done")
		if err := spinner.Start(); err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = spinner.Wait() })
	}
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
