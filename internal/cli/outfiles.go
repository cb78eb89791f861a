package cli

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/geopcap/geopcap/internal/text/chart"
	"github.com/geopcap/geopcap/internal/text/show"
)

// checkOutput finds a mistyped path before a long run, not after it.
func checkOutput(flag, path, source string) error {
	if path == "" {
		return nil
	}
	if _, err := os.Stat(filepath.Dir(path)); err != nil {
		return fmt.Errorf("--%s: %w: choose a directory that exists", flag, err)
	}
	existing, _ := os.Stat(path)
	if input, _ := os.Stat(source); os.SameFile(existing, input) {
		return fmt.Errorf("--%s: %.140q is the input itself", flag, path)
	}
	return nil
}

func writeOutput(path string, write func(io.Writer) error) error {
	if path == "" {
		return nil
	}
	var content bytes.Buffer
	if err := write(&content); err != nil {
		return err
	}
	return os.WriteFile(path, content.Bytes(), 0o666) //nolint:gosec // results hold no secret, so the umask decides
}

// checkPlot returns the format that --plot asks for, if it is set.
func checkPlot(path, source string) (chart.Format, error) {
	if path == "" {
		return "", nil
	}
	if err := checkOutput("plot", path, source); err != nil {
		return "", err
	}
	format, err := chart.FormatOf(path)
	if err != nil {
		return "", fmt.Errorf("--plot: %w", err)
	}
	return format, nil
}

func printReport(out io.Writer, report interface{ Text() string }, asJSON bool) error {
	if asJSON {
		return show.WriteJSON(out, report)
	}
	_, err := io.WriteString(out, report.Text())
	return err
}
