// Package cli is every command: its flags, its wiring and its exit code.
package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/geopcap/geopcap/internal/text/show"
)

const (
	exitFailed  = 1
	exitUsage   = 2
	exitVerdict = 3
)

// usageError is a fault in the command line, found before anything was done.
type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

// Usage marks an error as a fault in how the command was called. It keeps nil.
func Usage(err error) error {
	if err == nil {
		return nil
	}
	return usageError{err}
}

// verdictError is the answer "no" from a check that ran to its end.
type verdictError struct{ error }

// Verdict marks an error as what a check found, so that a script can tell it from a failure to check.
func Verdict(err error) error { return verdictError{err} }

// Execute runs a command tree, prints its error and returns the exit code.
func Execute(ctx context.Context, root *cobra.Command) int {
	root.SilenceErrors, root.SilenceUsage = true, true
	root.SetFlagErrorFunc(explainFlagError)
	completeHelp(root)
	root.SetIn(interruptible(ctx, root.InOrStdin(), root.ErrOrStderr()))
	command, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	for line := range strings.SplitSeq(err.Error(), "\n") {
		fmt.Fprintf(root.ErrOrStderr(), "%s: %s\n", root.Name(), show.Printable(line))
	}
	if _, misused := errors.AsType[usageError](err); misused && ctx.Err() == nil {
		fmt.Fprintf(root.ErrOrStderr(), "Run '%s --help' for usage and an example.\n", command.CommandPath())
		return exitUsage
	}
	if _, found := errors.AsType[verdictError](err); found {
		return exitVerdict
	}
	return exitFailed
}

// completeHelp gives cobra's help command an example, and has it refuse an unknown command.
func completeHelp(root *cobra.Command) {
	root.InitDefaultHelpCmd()
	help, _, err := root.Find([]string{"help"})
	if err != nil || help == root {
		return
	}
	help.Example = "  geopcap help sla set"
	help.Args = func(_ *cobra.Command, args []string) error {
		topic, rest, err := root.Find(args)
		if err == nil && len(rest) > 0 && topic.HasSubCommands() {
			return unknownCommand(topic, rest[0])
		}
		return err
	}
}

func explainFlagError(command *cobra.Command, err error) error {
	if invalid, ok := errors.AsType[*pflag.InvalidValueError](err); ok {
		cause := invalid.Unwrap()
		if invalid.GetFlag().Value.Type() == "bool" {
			cause = errors.New("want true or false")
		}
		err = fmt.Errorf("--%s: got %.140q, %w", invalid.GetFlag().Name, invalid.GetValue(), cause)
	} else if unknown, ok := errors.AsType[*pflag.NotExistError](err); ok && unknown.GetSpecifiedShortnames() == "" {
		var names []string
		command.Flags().VisitAll(func(flag *pflag.Flag) { names = append(names, flag.Name) })
		err = fmt.Errorf("%w: the nearest known one is --%s", err, show.Nearest(unknown.GetSpecifiedName(), names))
	}
	return Usage(err)
}

// Group makes a command the parent of others. Alone it prints its help; with an
// unknown word it fails, where cobra would print help and succeed.
func Group(parent *cobra.Command, children ...*cobra.Command) *cobra.Command {
	parent.AddCommand(children...)
	parent.SuggestionsMinimumDistance = 2
	parent.Args = cobra.ArbitraryArgs
	// What follows a mistyped command is that command's flags.
	parent.FParseErrWhitelist.UnknownFlags = true
	parent.RunE = func(command *cobra.Command, args []string) error {
		if len(args) == 0 {
			_ = command.Help() // it never fails
			return Usage(errors.New("a command is missing: it goes before any flag"))
		}
		return unknownCommand(command, args[0])
	}
	return parent
}

func unknownCommand(parent *cobra.Command, typed string) error {
	if near := parent.SuggestionsFor(typed); len(near) > 0 {
		return Usage(fmt.Errorf("unknown command %q: did you mean %s?", typed, show.Nearest(typed, near)))
	}
	var known []string
	for _, child := range parent.Commands() {
		if child.IsAvailableCommand() {
			known = append(known, child.Name())
		}
	}
	return Usage(fmt.Errorf("unknown command %q: want one of %s", typed, strings.Join(known, ", ")))
}

// Arguments accepts exactly the named arguments.
func Arguments(names ...string) cobra.PositionalArgs {
	return func(command *cobra.Command, args []string) error {
		switch {
		case len(args) < len(names):
			return Usage(fmt.Errorf("%s is missing", names[len(args)]))
		case len(args) > len(names):
			return Usage(fmt.Errorf("unexpected argument %.140q: want '%s', with no space in a list (a,b) or a time (10ms)",
				args[len(names)], command.UseLine()))
		}
		return nil
	}
}
