package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/geopcap/geopcap/internal/cli"
	"github.com/geopcap/geopcap/internal/config"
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
	command.Args = cli.Arguments()
	command.PreRunE = func(command *cobra.Command, _ []string) error {
		err := config.FromEnvironment(flags)
		if err == nil && *path != "" {
			err = config.FromFile(flags, *path, command.InOrStdin(), d.slas)
		}
		if err == nil {
			err = require(flags, d.required...)
		}
		return cli.Usage(err)
	}
	command.RunE = func(command *cobra.Command, _ []string) error {
		logger, err := newLogger(command.ErrOrStderr(), level, format)
		if err != nil {
			return err
		}
		ctx := command.Context()
		// A signal during the start is a clean stop too.
		if err := d.run(ctx, logger); ctx.Err() == nil || (err != nil && !errors.Is(err, context.Canceled)) {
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

func require(flags *pflag.FlagSet, names ...string) error {
	var missing []error
	for _, name := range names {
		if flags.Lookup(name).Value.String() == "" {
			missing = append(missing, fmt.Errorf("--%s is missing: give the flag, %s, or the key in --config", name, config.Variable(name)))
		}
	}
	return errors.Join(missing...)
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
