package sim

import (
	"embed"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"

	"github.com/geopcap/geopcap/internal/text/show"
)

//go:embed scenarios/*.yaml
var builtIn embed.FS

// Names lists the built-in scenarios, in order.
func Names() []string {
	files, _ := builtIn.ReadDir("scenarios") // the compiler has checked that it exists
	names := make([]string, len(files))
	for i, file := range files {
		names[i] = strings.TrimSuffix(file.Name(), ".yaml")
	}
	return names
}

// Load returns the built-in scenario of that name, or else the one in that file.
func Load(nameOrPath string, stdin io.Reader) (Scenario, error) {
	if text, err := builtIn.ReadFile("scenarios/" + nameOrPath + ".yaml"); err == nil {
		return Parse(string(text))
	}
	s, err := readScenario(nameOrPath, stdin)
	if errors.Is(err, fs.ErrNotExist) {
		err = fmt.Errorf("%.140q is neither a file nor a built-in scenario: the nearest built-in one is %s",
			nameOrPath, show.Nearest(nameOrPath, Names()))
	}
	return s, err
}
