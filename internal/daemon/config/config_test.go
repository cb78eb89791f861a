package config_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/spf13/pflag"

	"github.com/geopcap/geopcap/internal/daemon/config"
)

func wantError(t *testing.T, input string, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("%q: got %v, want %q", input, err, want)
	}
}

func TestParseFraction(t *testing.T) {
	for text, want := range map[string]float64{"1%": 0.01, "1.1 %": 0.011, "0.05": 0.05, ".5%": 0.005, "1e-3": 0.001, "0": 0, "0,5 %": 0.005, "0,001": 0.001} {
		if got, err := config.ParseFraction(text); got != want || err != nil {
			t.Errorf("%q: got %v, %v; want %v", text, got, err, want)
		}
	}
	for text, want := range map[string]string{
		"5": "did you mean 5%?", "1": "did you mean 1%?", "": "such as 1%", "NaN": "such as 1%", "1,500%": "could be 1.500% or 1500%", "0x1p-4": "such as 1%",
	} {
		_, err := config.ParseFraction(text)
		wantError(t, text, err, want)
	}
}

func TestParseDuration(t *testing.T) {
	for text, want := range map[string]time.Duration{"10ms": 1e7, "10 ms": 1e7, "0": 0, "1.5s": 15e8, "250µs": 25e4, "1m30s": 9e10, "1,5 S": 15e8} {
		if got, err := config.ParseDuration(text); got != want || err != nil {
			t.Errorf("%q: got %v, %v; want %v", text, got, err, want)
		}
	}
	for text, want := range map[string]string{"10": "did you mean 10ms?", "1 0ms": "such as", "1,500ms": "could be 1.500ms or 1500ms", "9999999h": "such as"} {
		_, err := config.ParseDuration(text)
		wantError(t, text, err, want)
	}
}

type daemon struct {
	ID, DataDir, Listen string
	Join                []string
	Rate                int
	Insecure            bool
	Hold                time.Duration
}

func load(file string, args ...string) (daemon, error) {
	d := daemon{Listen: "default", Join: []string{"default"}}
	flags := pflag.NewFlagSet("daemon", pflag.ContinueOnError)
	flags.StringVar(&d.ID, "id", "", "")
	flags.StringVar(&d.DataDir, "data-dir", "", "")
	flags.StringVar(&d.Listen, "listen", d.Listen, "")
	flags.Var(config.List(&d.Join), "join", "")
	flags.Var(config.Count(&d.Rate, 1), "rate", "")
	flags.BoolVar(&d.Insecure, "insecure", false, "")
	flags.Var(config.Duration(&d.Hold), "hold", "")
	if err := flags.Parse(args); err != nil {
		return d, err
	}
	if err := config.FromEnvironment(flags); err != nil {
		return d, err
	}
	_, err := config.FromFile(flags, "-", strings.NewReader(file), nil)
	return d, err
}

func TestAFlagBeatsTheEnvironmentWhichBeatsTheFile(t *testing.T) {
	t.Setenv("GEOPCAP_ID", "environment")
	t.Setenv("GEOPCAP_DATA_DIR", "environment")
	t.Setenv("GEOPCAP_RATE", "")
	got, err := load("id: file\ndata-dir: file\njoin: [file]\nrate: 010\nInsecure: yes\nhold: 5 ms", "--id=flag", "--join=a,b", "--join=c")
	want := daemon{"flag", "environment", "default", []string{"a", "b", "c"}, 10, true, 5 * time.Millisecond}
	if diff := cmp.Diff(want, got); err != nil || diff != "" {
		t.Error(err, diff)
	}
	t.Setenv("GEOPCAP_HOLD", "5")
	_, err = load("")
	wantError(t, "GEOPCAP_HOLD=5", err, `GEOPCAP_HOLD: got "5"`)
}

func TestAFileKeepsValuesAsWritten(t *testing.T) {
	got, err := load("---\nid: &id 010\ndata_dir: no\njoin:\n  - *id\n  - 1e3\n---\n")
	if diff := cmp.Diff(daemon{ID: "010", DataDir: "no", Listen: "default", Join: []string{"010", "1e3"}}, got); err != nil || diff != "" {
		t.Error(err, diff)
	}
}

func TestABadFileIsRefusedWithItsLine(t *testing.T) {
	for file, want := range map[string]string{
		"id: a\nlisen: b":          `line 2: unknown key "lisen": the nearest known one is "listen"`,
		"data: b":                  `the nearest known one is "data-dir"`,
		"slas: []":                 `unknown key "slas"`,
		"data-dir: a\ndata_dir: b": "line 2: data-dir is already set on line 1",
		"id:":                      "line 1: id has no value",
		"id: [a]":                  "id: want a single value",
		"join: {a: b}":             "want a list",
		"join: &a [*a]":            "want a list",
		"rate: 0":                  `rate: got "0", want a whole number of at least 1`,
		"hold: -1s":                "not negative",
		"insecure: maybe":          "want true or false",
		"```yaml\nid: a":           "line 1 is a Markdown fence",
		"id: a\n// b\nrate: 1":     "line 2 starts with //",
		"id:\u00a0a\nrate: 1":      "line 1 has a no-break space",
		"id: \"\x95\x5c\x8e\xa6\"": "line 1 is in a legacy code page",
		"id:a":                     "a space after the colon",
		"id: a\n---\nid: b":        "line 3: a second YAML document",
		"join:\n  - a\n\t- b":      "line 3 is indented with a tab",
		"rate: 1\nid: caf\xe9":     "line 2: a letter is in a legacy code page",
	} {
		_, err := load(file)
		wantError(t, file, err, want)
	}
}

func TestASecretComesFromAFileOrTheEnvironment(t *testing.T) {
	path := filepath.Join(t.TempDir(), "secret")
	read := func(content string) (string, error) {
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		return config.Secret("a-key", path)
	}
	if got, err := read("\uFEFF\r\n hunter2 \r\n  \r\n"); got != " hunter2 " || err != nil {
		t.Errorf("from a file: got %q, %v", got, err)
	}
	for _, content := range []string{"\n", "hunter2\nmore"} {
		_, err := read(content)
		wantError(t, content, err, "on one line")
		if strings.Contains(fmt.Sprint(err), "hunter2") {
			t.Errorf("the error shows the secret: %v", err)
		}
	}
	t.Setenv("GEOPCAP_A_KEY", "inline")
	if got, err := config.Secret("a-key", ""); got != "inline" || err != nil {
		t.Errorf("from the environment: got %q, %v", got, err)
	}
	_, err := read("other")
	wantError(t, "both", err, "keep one")
}
