package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/nats-io/nats.go"
	"github.com/spf13/cobra"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/bus"
	"github.com/sluice-trading/sluice/services/internal/desk"
	"github.com/sluice-trading/sluice/services/internal/stack"
	"github.com/sluice-trading/sluice/services/internal/store"
)

const (
	readTimeout    = 30 * time.Second
	commandTimeout = 15 * time.Second
	flattenTimeout = time.Minute
	// partingWait bounds the goodbyes to a server that may be frozen.
	partingWait = 500 * time.Millisecond
)

// deskCommands are the commands that read the books or act on them.
func (a *app) deskCommands() []*cobra.Command {
	return []*cobra.Command{
		a.submitCommand(), a.cancelCommand(), a.amendCommand(), a.closeCommand(), a.queryCommand(),
		a.statusCommand(), a.ordersCommand(), a.fillsCommand(), a.positionsCommand(), a.intentsCommand(),
		a.auditCommand(), a.explainCommand(), a.alertsCommand(), a.deadLettersCommand(),
		a.haltCommand(), a.resumeCommand(), a.pauseCommand(), a.reduceOnlyCommand(), a.cancelAllCommand(), a.flattenCommand(),
		a.approvalsCommand(), a.approveCommand(), a.denyCommand(), a.verifyCommand(), a.doctorCommand(),
	}
}

// visit is one command's use of the desk.
type visit struct {
	*desk.Desk
	pool    *pgxpool.Pool
	timeout time.Duration
}

// bounded limits one step of a command to --timeout.
func (v visit) bounded(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(ctx, v.timeout)
}

// atDesk makes cmd run with a desk, and gives it --timeout. It does not insist on reaching
// Postgres first, since the way out has to work without it.
func (a *app) atDesk(cmd *cobra.Command, timeout time.Duration, run func(context.Context, visit, []string) error) *cobra.Command {
	cmd.Flags().DurationVar(&timeout, "timeout", timeout, "how long to wait for an answer")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if timeout <= 0 {
			return usagef("--timeout must be above zero")
		}
		for _, arg := range args {
			if strings.TrimSpace(arg) == "" {
				return usagef("an argument is empty")
			}
		}
		env, err := a.findStack()
		if err != nil {
			return err
		}
		pool, err := store.Open(cmd.Context(), env[stack.DatabaseURLVariable])
		if err != nil {
			return err
		}
		defer briefly(pool.Close)

		var conn *bus.Conn
		dial := sync.OnceValues(func() (_ *nats.Conn, err error) {
			if conn, err = a.openBus(); err != nil {
				return nil, err
			}
			return conn.NATS, nil
		})
		err = run(cmd.Context(), visit{Desk: desk.New(pool, dial), pool: pool, timeout: timeout}, args)
		if conn != nil {
			briefly(conn.Close)
		}
		if store.IsUnavailable(err) && !errors.Is(err, desk.ErrUndelivered) {
			return fmt.Errorf("no answer from the database (is `sluice up` running?): %w", err)
		}
		return err
	}
	return cmd
}

// briefly runs a clean-up, and leaves it behind if it takes long.
func briefly(cleanUp func()) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		cleanUp()
	}()
	select {
	case <-done:
	case <-time.After(partingWait):
	}
}

// notef prints a line that is no part of a command's result.
func (a *app) notef(format string, args ...any) {
	_, _ = fmt.Fprintln(a.stderr, clean(fmt.Sprintf(format, args...)))
}

func orDash[S ~string](text S) string {
	if text == "" {
		return "-"
	}
	return string(text)
}

func amountCell(amount decimal.Decimal) string {
	if amount.IsZero() {
		return "-"
	}
	return amount.Round(8).String()
}

func moneyCell(amount decimal.Decimal) string { return amount.Round(2).StringFixed(2) }

func timeCell(at time.Time) string {
	if at.IsZero() {
		return "-"
	}
	return at.UTC().Format(time.DateTime)
}

func reasonCell(rule event.Rule, detail string) string {
	if rule == "" || detail == "" {
		return string(rule) + detail
	}
	return string(rule) + ": " + detail
}

// ownerCell names a bot, with its account unless that is the default one.
func ownerCell(account event.Account, bot event.BotID) string {
	if account == event.DefaultAccount || account == "" {
		return orDash(bot)
	}
	return string(bot) + "@" + string(account)
}
