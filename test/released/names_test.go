package released

import (
	"encoding/json"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/internal/cli"
	"github.com/geopcap/geopcap/internal/daemon/config"
	"github.com/geopcap/geopcap/internal/lab"
	"github.com/geopcap/geopcap/internal/lab/federation"
	"github.com/geopcap/geopcap/internal/lab/memstore"
	"github.com/geopcap/geopcap/pcap"
)

// commandLine has a line for each word of a choice, so that a choice may gain words.
func commandLine() (names []string) {
	var walk func(*cobra.Command)
	walk = func(command *cobra.Command) {
		names = append(names, "command "+command.CommandPath())
		add := func(f *pflag.Flag) {
			name := fmt.Sprintf("flag %s --%s", command.CommandPath(), f.Name)
			for kind := range strings.SplitSeq(f.Value.Type(), "|") {
				names = append(names, name+" takes "+kind)
			}
			if f.DefValue != "" {
				names = append(names, name+" defaults to "+f.DefValue)
			}
			if f.Shorthand != "" {
				names = append(names, name+" is -"+f.Shorthand)
			}
		}
		command.LocalFlags().VisitAll(add)
		command.InheritedFlags().VisitAll(add)
		for _, child := range command.Commands() {
			walk(child)
		}
	}
	walk(cli.NewRootCommand())
	return names
}

// configurationKeys offers each likely key to the reader of its file, and lists those that it knows.
func configurationKeys(t *testing.T) (names []string) {
	offer := func(file string, keys []string, read func(text string) error) {
		known := func(key string) bool { return !strings.Contains(fmt.Sprint(read(key+": x\n")), "unknown key") }
		require.False(t, known("no-such-key"), file)
		for _, key := range keys {
			if known(key) {
				names = append(names, "key "+file+" "+key)
			}
		}
	}
	for _, daemon := range []string{"agent", "federator", "proxy"} {
		command, _, err := cli.NewRootCommand().Find([]string{daemon})
		require.NoError(t, err)
		var slas *[]pcap.SLA
		if daemon == "agent" {
			slas = new([]pcap.SLA)
		}
		offer(daemon, append(flagNames(command.Flags()), "slas"), func(text string) error {
			_, err := config.FromFile(command.Flags(), "-", strings.NewReader(text), slas)
			return err
		})
	}
	flags := pflag.NewFlagSet("sla", pflag.ContinueOnError)
	config.SLAFlags(flags)
	ofTheAPI := []string{"name", "revision", "fresh_within_ms", "deadline_ms", "max_hold_ms", "window_ms"}
	offer("sla", append(flagNames(flags), ofTheAPI...), func(text string) error {
		_, _, err := config.ReadSLAs("-", strings.NewReader("- "+text))
		return err
	})
	for _, key := range inSource(t, `\b(?:optional|required)\("([a-z-]+)"`, "internal/tool/sim") {
		names = append(names, "key scenario "+key)
	}
	return names
}

func flagNames(flags *pflag.FlagSet) (names []string) {
	flags.VisitAll(func(f *pflag.Flag) { names = append(names, f.Name) })
	return names
}

// routes are the API's, from the document that is generated with them, and the others that daemons answer.
func routes(t *testing.T) (names []string) {
	var api struct{ Paths map[string]map[string]any }
	require.NoError(t, json.Unmarshal([]byte(fileText(t, root+"internal/daemon/openapi/geopcap.swagger.json")), &api))
	for path, methods := range api.Paths {
		for method := range methods {
			names = append(names, "route api "+strings.ToUpper(method)+" "+path)
		}
	}
	wan := lab.ThreeDatacenters(1)
	stores := memstore.New(wan)
	t.Cleanup(func() { require.NoError(t, stores.Close()) })
	f, err := federation.Start(t.Context(), federation.Config{
		WAN: wan, Store: func(datacenter string) (store.Store, error) { return stores.Probes(datacenter), nil },
	})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, f.Close()) })
	for daemon, address := range map[string]string{"federator": f.Servers()[0], "agent": f.Agent("dc1").Addr()} {
		for _, path := range []string{"/", "/healthz", "/readyz", "/metrics", "/openapi.json", "/v1/status", "/v1/measurements", "/page/snapshot"} {
			response, err := http.Get("http://" + address + path)
			require.NoError(t, err)
			require.NoError(t, response.Body.Close())
			if response.StatusCode != http.StatusNotFound {
				names = append(names, "route "+daemon+" GET "+path)
			}
		}
	}
	return names
}

// metrics are named in the daemons' source. Their types and labels are on the page that is generated from running daemons.
func metrics(t *testing.T) (names []string) {
	for _, name := range inSource(t, `"(geopcap_[a-z_]+)"`, "dcagent", "federator", "internal/cli", "internal/daemon", "internal/dataplane") {
		names = append(names, "metric "+name)
	}
	for _, row := range regexp.MustCompile("(?m)^\\| `(geopcap_\\w+)` \\| (\\w+) \\| (.*?) \\|").FindAllStringSubmatch(fileText(t, root+"docs/metrics.md"), -1) {
		names = append(names, fmt.Sprintf("metric %s is a %s by [%s]", row[1], row[2], strings.ReplaceAll(row[3], "`", "")))
	}
	return names
}

// inSource returns the pattern's group wherever it matches in the folders' Go, tests aside.
func inSource(t *testing.T, pattern string, folders ...string) (found []string) {
	expression := regexp.MustCompile(pattern)
	for _, folder := range folders {
		require.NoError(t, fs.WalkDir(os.DirFS(root), folder, func(path string, _ fs.DirEntry, err error) error {
			if strings.HasSuffix(path, ".go") && !strings.HasSuffix(path, "_test.go") {
				for _, match := range expression.FindAllStringSubmatch(fileText(t, root+path), -1) {
					found = append(found, match[1])
				}
			}
			return err
		}))
	}
	slices.Sort(found)
	return slices.Compact(found)
}
