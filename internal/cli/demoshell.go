package cli

import (
	"os"
	"path/filepath"
	"regexp"

	"github.com/geopcap/geopcap/internal/daemon/config"
	"github.com/geopcap/geopcap/internal/text/show"
	"github.com/geopcap/geopcap/internal/tool/demo"
)

func userShell() demo.Shell {
	_, err := os.Stat("cmd/geopcap/main.go")
	shell := demo.Shell{Program: programAsTyped(os.Args[0], err == nil)}
	// Where the variable is set, a command without --server could change a real federation.
	if os.Getenv(config.Variable("server")) == "" {
		shell.Server = DefaultServer
	}
	return shell
}

// `go run` starts its binary from a temporary folder or from the build cache.
var builtByGoRun = regexp.MustCompile(`(/go-build\d+/b\d+/exe|/[0-9a-f]{64}-d)$`)

// programAsTyped returns the words that start this program again from the same folder.
func programAsTyped(path string, inRepository bool) string {
	if inRepository && builtByGoRun.MatchString(filepath.Dir(path)) {
		return "go run ./cmd/geopcap"
	}
	return show.ShellWord(path)
}
