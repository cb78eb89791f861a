// Package config reads what operators write: flags, GEOPCAP_* variables,
// configuration files and SLA files. Every source goes through the same flags, so
// a value means the same wherever it stands.
package config

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/geopcap/geopcap/internal/text/textfile"
	"github.com/geopcap/geopcap/pcap"
)

// Variable returns the environment variable that stands for a flag.
func Variable(flag string) string {
	return "GEOPCAP_" + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

// FromEnvironment sets each flag that is not set yet from its [Variable], unless
// that is empty.
func FromEnvironment(flags *pflag.FlagSet) error {
	var problems []error
	flags.VisitAll(func(flag *pflag.Flag) {
		text := os.Getenv(Variable(flag.Name))
		if flag.Changed || text == "" {
			return
		}
		if err := set(flag, text); err != nil {
			problems = append(problems, fmt.Errorf("%s: %w", Variable(flag.Name), err))
		}
	})
	return errors.Join(problems...)
}

// FromFile sets each flag that is not set yet from a YAML file whose keys are flag
// names. Where slas is not nil, the file may also list SLAs under "slas".
func FromFile(flags *pflag.FlagSet, path string, stdin io.Reader, slas *[]pcap.SLA) (warnings []string, err error) {
	file, documents, err := readYAML(path, stdin)
	if err != nil || len(documents) == 0 {
		return nil, err
	}
	if len(documents) > 1 {
		return nil, file.errorf(documents[1], "a second YAML document starts here: want one")
	}
	keys := flagKeys(flags)
	delete(keys, "config")
	delete(keys, "help")
	if slas != nil {
		keys["slas"] = file.slasKey(slas)
	}
	err = file.readMapping(documents[0], keys)
	return file.warnings, err
}

// Secret returns what is in the file at path or in the [Variable] of name, or ""
// if there is neither. A secret is never a flag's value, which other users of the
// machine can see. The flag for its file is name + "-file".
func Secret(name, path string) (string, error) {
	const maxSecretBytes = 64 << 10
	inline := os.Getenv(Variable(name))
	if path == "" {
		return inline, nil
	}
	if inline != "" {
		return "", fmt.Errorf("both --%s-file and %s are set: keep one", name, Variable(name))
	}
	text, err := textfile.Read(path, nil, maxSecretBytes)
	if err != nil {
		return "", fmt.Errorf("%s-file: %w", name, err)
	}
	// Spaces on the secret's own line may be part of it.
	lines := slices.DeleteFunc(strings.Split(text, "\n"), func(line string) bool { return strings.TrimSpace(line) == "" })
	if len(lines) != 1 {
		return "", fmt.Errorf("%s-file: want %s to hold the secret alone, on one line", name, path)
	}
	return lines[0], nil
}

func set(flag *pflag.Flag, text string) error {
	var err error
	if flag.Value.Type() == "bool" {
		err = setSwitch(flag, text)
	} else {
		err = flag.Value.Set(text)
	}
	if err != nil {
		return fmt.Errorf("got %.140q, %w", text, err)
	}
	flag.Changed = true
	return nil
}

func setSwitch(flag *pflag.Flag, text string) error {
	switch strings.ToLower(strings.TrimSpace(text)) {
	case "true", "yes", "on", "1":
		return flag.Value.Set("true")
	case "false", "no", "off", "0":
		return flag.Value.Set("false")
	}
	return errors.New("want true or false")
}
