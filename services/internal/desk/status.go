package desk

import (
	"context"
	"fmt"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/command"
)

// Status answers "are we safe?". A desk restricted to one bot leaves out Drift, Alerts and Bus.
type Status struct {
	// Halted is true if any account is.
	Halted        bool            `json:"halted"`
	Accounts      []AccountStatus `json:"accounts"`
	Bots          []BotStatus     `json:"bots"`
	Intents       Backlog         `json:"intents"`
	UnknownOrders int64           `json:"unknown_orders"`
	Drift         []Drift         `json:"drift"`
	Alerts        []Alert         `json:"alerts"` // those that stand
	Bus           *BusStatus      `json:"bus,omitzero"`
}

// AccountStatus is where one account stands. Venue and Mode are empty until an executor has opened it.
type AccountStatus struct {
	Account   event.Account `json:"account"`
	Venue     string        `json:"venue"`
	Mode      event.Mode    `json:"mode"`
	State     event.State   `json:"state"`
	Rule      event.Rule    `json:"rule"`
	Reason    string        `json:"reason"`
	ChangedAt time.Time     `json:"changed_at,omitzero"`
	// Problem is why the account takes no entries, apart from its state.
	Problem  string         `json:"problem"`
	Currency event.Currency `json:"currency"`
	// Equity and PnLToday are nil at a desk restricted to one bot, since they sum up the other bots too.
	Equity       *decimal.Decimal `json:"equity,omitempty"`
	PnLToday     *decimal.Decimal `json:"pnl_today,omitempty"`
	ReconciledAt time.Time        `json:"reconciled_at,omitzero"`
	Leader       string           `json:"leader"`
	LeaderLive   bool             `json:"leader_live"`
	// Flattens are those not yet achieved. The Detail of each says what is left.
	Flattens []command.Command `json:"flattens"`
}

// BotStatus is where one bot stands on one account.
type BotStatus struct {
	Bot         event.BotID     `json:"bot_id"`
	Account     event.Account   `json:"account"`
	State       event.State     `json:"state"`
	Rule        event.Rule      `json:"rule"`
	Reason      string          `json:"reason"`
	LiveGranted bool            `json:"live_granted"`
	Lease       Lease           `json:"lease"`
	PnLToday    decimal.Decimal `json:"pnl_today"`
	Today       []DailyUse      `json:"today"`
}

// LeaseState says whether a bot is running.
type LeaseState string

// States of a bot's newest lease.
const (
	LeaseNone     LeaseState = "none" // others submit for the bot
	LeaseHeld     LeaseState = "held"
	LeaseReleased LeaseState = "released"
	LeaseExpired  LeaseState = "expired"
)

// Lease is a bot's newest lease.
type Lease struct {
	State  LeaseState `json:"state"`
	Epoch  int64      `json:"epoch,omitzero"`
	Holder string     `json:"holder,omitzero"`
}

// DailyUse is what a bot has entered in one currency in this UTC day.
type DailyUse struct {
	// Currency is "*" for a cap on every currency that nothing has counted against yet.
	Currency event.Currency   `json:"currency"`
	Notional decimal.Decimal  `json:"notional"`
	Cap      *decimal.Decimal `json:"cap,omitempty"` // omitzero would drop a cap of zero
	Orders   int              `json:"orders"`
}

// Backlog counts the intents that have no outcome yet.
type Backlog struct {
	Pending          int64 `json:"pending"`
	Held             int64 `json:"held"`
	AwaitingApproval int64 `json:"awaiting_approval"`
}

// Drift is the venue's position less ours.
type Drift struct {
	Account event.Account   `json:"account"`
	Symbol  event.Symbol    `json:"symbol"`
	Qty     decimal.Decimal `json:"qty"`
}

// BusStatus says how well messages are flowing.
type BusStatus struct {
	RelayLive    bool  `json:"relay_live"`
	OutboxUnsent int64 `json:"outbox_unsent"`
	// OutboxLagMS is the age of the oldest unsent message.
	OutboxLagMS int64 `json:"outbox_lag_ms"`
	DeadLetters int64 `json:"dead_letters"`
}

// Status reads the state of the whole installation at one moment.
func (d *Desk) Status(ctx context.Context) (Status, error) {
	status := Status{Accounts: []AccountStatus{}, Bots: []BotStatus{}, Drift: []Drift{}, Alerts: []Alert{}}
	err := d.snapshot(ctx, func(view *Desk) error {
		for _, read := range []func(context.Context, *Status) error{view.readAccounts, view.readBots, view.readBacklog, view.readHealth} {
			if err := read(ctx, &status); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return Status{}, fmt.Errorf("read status: %w", err)
	}
	return status, nil
}

func (d *Desk) readAccounts(ctx context.Context, status *Status) error {
	rows, err := d.queries.AccountStatusList(ctx, string(d.only))
	if err != nil {
		return err
	}
	flattenRows, err := d.queries.FlattenListUnfinished(ctx, string(d.only))
	if err != nil {
		return err
	}
	flattens, err := commandsOf(flattenRows)
	if err != nil {
		return err
	}
	for _, row := range rows {
		account := AccountStatus{
			Account: event.Account(row.Account), Venue: row.Venue, Mode: event.Mode(row.Mode), State: event.Active,
			Rule: event.Rule(row.Rule), Reason: row.Reason, Problem: row.Problem,
			Currency: event.Currency(row.Currency), ReconciledAt: utc(row.ReconciledAt),
			Leader: row.Leader, LeaderLive: row.LeaderLive, Flattens: []command.Command{},
		}
		if d.only == "" {
			account.Equity, account.PnLToday = &row.Equity, &row.PnlToday
		}
		if row.ChangedAt.Unix() > 0 {
			account.ChangedAt = row.ChangedAt.UTC()
		}
		if row.Halted {
			account.State, status.Halted = event.Halted, true
		} else if row.Reducing {
			account.State = event.Reducing
		}
		for _, flatten := range flattens {
			if flatten.Account == account.Account {
				account.Flattens = append(account.Flattens, flatten)
			}
		}
		status.Accounts = append(status.Accounts, account)
	}
	return nil
}

func (d *Desk) readBots(ctx context.Context, status *Status) error {
	rows, err := d.queries.BotStatusList(ctx, string(d.only))
	if err != nil {
		return err
	}
	useRows, err := d.queries.DailyUseList(ctx)
	if err != nil {
		return err
	}
	type key struct{ account, bot string }
	today := map[key][]DailyUse{}
	for _, row := range useRows {
		use := DailyUse{Currency: event.Currency(row.QuoteCurrency), Notional: row.Notional, Orders: int(row.Orders)}
		if row.Capped {
			use.Cap = &row.Cap
		}
		today[key{row.Account, row.BotID}] = append(today[key{row.Account, row.BotID}], use)
	}
	for _, row := range rows {
		lease := Lease{State: LeaseState(row.Lease), Epoch: row.LeaseEpoch, Holder: row.LeaseHolder}
		status.Bots = append(status.Bots, BotStatus{
			Bot: event.BotID(row.BotID), Account: event.Account(row.Account), State: event.State(row.State),
			Rule: event.Rule(row.Rule), Reason: row.Reason, LiveGranted: row.LiveGranted, Lease: lease, PnLToday: row.PnlToday,
			Today: append([]DailyUse{}, today[key{row.Account, row.BotID}]...),
		})
	}
	return nil
}

func (d *Desk) readBacklog(ctx context.Context, status *Status) error {
	row, err := d.queries.BacklogCount(ctx, string(d.only))
	status.Intents = Backlog{Pending: row.Pending, Held: row.Held, AwaitingApproval: row.AwaitingApproval}
	status.UnknownOrders = row.UnknownOrders
	return err
}

func (d *Desk) readHealth(ctx context.Context, status *Status) error {
	if d.only != "" {
		return nil
	}
	drift, err := d.queries.DriftList(ctx)
	if err != nil {
		return err
	}
	for _, row := range drift {
		status.Drift = append(status.Drift, Drift{Account: event.Account(row.Account), Symbol: event.Symbol(row.Symbol), Qty: row.Drift})
	}
	bus, err := d.queries.BusStatus(ctx)
	if err != nil {
		return err
	}
	status.Bus = &BusStatus{RelayLive: bus.RelayLive, OutboxUnsent: bus.Unsent, OutboxLagMS: max(bus.LagMs, 0), DeadLetters: bus.DeadLetters}
	status.Alerts, err = collect(ctx, d.Alerts, AlertFilter{OnlyStanding: true})
	return err
}
