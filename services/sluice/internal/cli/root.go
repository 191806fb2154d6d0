// Package cli is the sluice command line. Every command takes --json, and exits with 0 when it is
// done, 1 when it was refused or failed, and 2 when it was used wrongly.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/spf13/cobra"

	"github.com/sluice-trading/sluice/services/internal/plural"
)

const (
	exitFailed = 1
	exitUsage  = 2
)

// insufficientPrivilege is the SQLSTATE of a missing grant.
const insufficientPrivilege = "42501"

// app is what every command shares.
type app struct {
	stdin          io.Reader
	stdout, stderr io.Writer

	json bool
	dir  string
	// started tells a command's own failure from cobra's refusal to run it.
	started bool
}

func (a *app) commands() []*cobra.Command {
	return []*cobra.Command{
		a.initCommand(), a.upCommand(), a.runCommand(), a.migrateCommand(), a.botCommand(),
		a.limitsCommand(), a.tokenCommand(), a.mcpCommand(),
		a.drillCommand(),
		a.backtestCommand(),
		a.provisionCommand(),
		a.versionCommand(),
	}
}

// Main runs one command line and returns its exit status.
func Main(args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	a := &app{stdin: stdin, stdout: stdout, stderr: stderr}
	root := &cobra.Command{
		Use:           "sluice",
		Short:         "Sluice checks what strategies want to trade, places it at most once, and keeps the books",
		Version:       currentBuild().Version,
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.PersistentFlags().BoolVar(&a.json, "json", false, "print JSON")
	root.PersistentFlags().StringVar(&a.dir, "dir", "", "the local stack's `directory` (default $SLUICE_DIR, or .sluice)")
	root.AddCommand(a.commands()...)
	root.AddCommand(a.deskCommands()...)
	root.SetFlagErrorFunc(listFlags)
	root.SetArgs(args)
	root.SetIn(stdin)
	root.SetOut(stdout)
	root.SetErr(stderr)
	root.InitDefaultCompletionCmd()
	for _, cmd := range root.Commands() {
		a.instrument(cmd)
	}

	// The first signal cancels the command; a second one kills it.
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop)
	cmd, err := root.ExecuteContextC(ctx)
	return a.report(cmd, err)
}

// listFlags answers an unknown flag with those that the command has.
func listFlags(cmd *cobra.Command, err error) error {
	if !strings.HasPrefix(err.Error(), "unknown flag") {
		return err
	}
	return fmt.Errorf("%w. The flags are:\n%s", err, cmd.Flags().FlagUsages())
}

// instrument notes when a command starts, has it show its form after wrong arguments, and makes a
// group refuse an unknown subcommand.
func (a *app) instrument(cmd *cobra.Command) {
	if check := cmd.Args; check != nil && !cmd.HasSubCommands() {
		cmd.Args = func(cmd *cobra.Command, args []string) error {
			if check(cmd, args) != nil {
				return usagef("got %s, but the form is: %s", plural.Count(len(args), "argument"), cmd.UseLine())
			}
			return nil
		}
	}
	if run := cmd.RunE; run != nil {
		cmd.RunE = func(cmd *cobra.Command, args []string) error {
			a.started = true
			return run(cmd, args)
		}
	} else if cmd.HasSubCommands() {
		cmd.Args = cobra.NoArgs
		cmd.RunE = func(cmd *cobra.Command, _ []string) error {
			var names []string
			for _, sub := range cmd.Commands() {
				names = append(names, sub.Name())
			}
			return usagef("%s needs one of: %s", cmd.CommandPath(), strings.Join(names, ", "))
		}
	}
	for _, sub := range cmd.Commands() {
		a.instrument(sub)
	}
}

func (a *app) report(cmd *cobra.Command, err error) int {
	if err == nil {
		return 0
	}
	if errors.Is(err, errReported) {
		return exitFailed
	}
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok && refusal.Code == insufficientPrivilege {
		err = fmt.Errorf("%w\nThis database login may not do that. If the shell has a bot's credentials, use another shell, or name the stack with --dir", err)
	}
	_, misused := errors.AsType[usageError](err)
	misused = misused || !a.started
	if a.json {
		_ = writeJSON(a.stderr, map[string]string{"error": err.Error()}, "")
	} else {
		_, _ = fmt.Fprintln(a.stderr, "sluice:", cleanLines(strings.TrimSpace(err.Error())))
		if misused {
			_, _ = fmt.Fprintf(a.stderr, "See `%s --help`.\n", cmd.CommandPath())
		}
	}
	if misused {
		return exitUsage
	}
	return exitFailed
}

// errReported makes a command exit with 1 when its output has already said why.
var errReported = errors.New("refused or failed")

type usageError struct{ error }

// usagef returns an error that makes a command exit with 2.
func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }
