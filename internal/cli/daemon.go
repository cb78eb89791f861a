package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"net"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/geopcap/geopcap/internal/daemon/config"
	"github.com/geopcap/geopcap/internal/daemon/serve"
	"github.com/geopcap/geopcap/internal/daemon/transport"
	"github.com/geopcap/geopcap/pcap"
)

// daemon is what differs between the long-running commands.
type daemon struct {
	// required names the flags that must have a value, from any source.
	required []string
	// slas, if set, receives the SLAs of the configuration file.
	slas *[]pcap.SLA
	// run returns when its context ends.
	run func(context.Context, *slog.Logger) error
}

// attach adds the flags that all daemons share, and makes the command run this one.
func (d daemon) attach(command *cobra.Command) *cobra.Command {
	flags, level, format := command.Flags(), "info", "text"
	path := flags.String("config", "", "YAML `file` whose keys are these flags' names")
	flags.Var(config.Choice(&level, "debug", "info", "warn", "error"), "log-level", "the least `level` to log: debug, info, warn or error")
	flags.Var(config.Choice(&format, "text", "json"), "log-format", "how to write the log to standard error")
	flags.SortFlags = false

	command.Long += `

Each flag can also be a key of the --config file, or a variable: --log-level is
GEOPCAP_LOG_LEVEL. A flag beats a variable, which beats the file.`
	command.Args = Arguments()
	var warnings []string
	command.PreRunE = func(command *cobra.Command, _ []string) error {
		err := config.FromEnvironment(flags)
		if err == nil && *path != "" {
			warnings, err = config.FromFile(flags, *path, command.InOrStdin(), d.slas)
		}
		if err == nil {
			err = errors.Join(requireFlags(flags, d.required...), checkAddresses(flags))
		}
		return Usage(err)
	}
	command.RunE = func(command *cobra.Command, _ []string) error {
		logger, err := newLogger(command.ErrOrStderr(), level, format)
		if err != nil {
			return err
		}
		for _, warning := range warnings {
			logger.Warn("check the configuration", "cause", warning)
		}
		ctx := command.Context()
		// A signal during the start is a clean stop too.
		if err := withAdvice(d.run(ctx, logger)); ctx.Err() == nil || (err != nil && !errors.Is(err, context.Canceled)) {
			if err != nil && format == "json" {
				// In place of the plain message, which a collector of JSON would drop.
				logger.Error("failed", "error", err)
				command.Root().SetErr(io.Discard)
			}
			return err
		}
		logger.Info("stopped")
		return nil
	}
	return command
}

func requireFlags(flags *pflag.FlagSet, names ...string) error {
	var missing []error
	for _, name := range names {
		if flags.Lookup(name).Value.String() == "" {
			missing = append(missing, fmt.Errorf("--%s is missing: give the flag, %s, or the key in --config", name, config.Variable(name)))
		}
	}
	return errors.Join(missing...)
}

// checkAddresses names the flag, which the code that opens the socket cannot.
func checkAddresses(flags *pflag.FlagSet) error {
	var wrong []error
	for _, name := range []string{"listen", "gossip", "raft", "join", "proxy", "agent", "metrics-listen"} {
		flag := flags.Lookup(name)
		if flag == nil || flag.Value.String() == "" {
			continue
		}
		for address := range strings.SplitSeq(flag.Value.String(), ",") {
			if _, _, err := transport.SplitAddress(address); err != nil {
				wrong = append(wrong, fmt.Errorf("--%s: got %.140q, want HOST:PORT", name, address))
			}
		}
	}
	return errors.Join(wrong...)
}

// badSetting marks an error that no restart can cure, for exit code 2. A name that
// does not resolve is not one: at boot, it may a moment later.
func badSetting(err error) error {
	if _, unresolved := errors.AsType[*net.DNSError](err); unresolved {
		return err
	}
	return Usage(err)
}

// withAdvice says what to do about the system's refusals, and marks a daemon's own.
func withAdvice(err error) error {
	if _, refused := errors.AsType[serve.SettingError](err); refused {
		return badSetting(err)
	}
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		return fmt.Errorf("%w: stop the process that has this port, or choose another", err)
	case errors.Is(err, syscall.EADDRNOTAVAIL):
		return fmt.Errorf("%w: bind an address of this machine; behind NAT, give the outer one as --advertise or --proxy-advertise", err)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("%w: give this user access, or choose another", err)
	}
	return err
}

func newLogger(w io.Writer, levelName, format string) (*slog.Logger, error) {
	var level slog.Level
	if err := level.UnmarshalText([]byte(levelName)); err != nil {
		return nil, err
	}
	options := &slog.HandlerOptions{Level: level}
	if format == "json" {
		return slog.New(slog.NewJSONHandler(w, options)), nil
	}
	return slog.New(slog.NewTextHandler(w, options)), nil
}
