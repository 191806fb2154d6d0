package engine_test

import (
	"encoding/json"
	"slices"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/audit"
	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/engine"
	"github.com/sluice-trading/sluice/services/internal/ledger"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// disk is the committed rows.
type disk struct {
	account   engine.AccountRecord
	standings map[event.BotID]engine.Standing
	marks     map[event.BotID]engine.PnLMark
	usage     map[event.BotID]engine.Usage
	symbols   []engine.SymbolRecord
	positions map[string]ledger.Position
	orders    []order.Order
	trades    []engine.TradeRecord
	fills     []engine.FillRecord
	intents   []engine.Intent
	outcomes  map[int64]engine.Outcome
	commands  map[event.CommandID]command.Command
	alerts    []engine.Alert
	events    []event.OrderEvent
	audit     []audit.Entry
}

// stored is a value as it comes back from a row.
func stored[T any](w *world, value T) (back T) {
	data, err := json.Marshal(value)
	require.NoError(w.t, err)
	require.NoError(w.t, json.Unmarshal(data, &back))
	return back
}

func (w *world) rows(match func(*order.Order) bool) []engine.StoredOrder {
	var rows []engine.StoredOrder
	for _, o := range w.disk.orders {
		if match(&o) {
			trades := slices.DeleteFunc(slices.Clone(w.disk.trades), func(t engine.TradeRecord) bool { return t.ClientID != o.ClientID })
			rows = append(rows, stored(w, engine.StoredOrder{Order: o, Trades: trades}))
		}
	}
	return rows
}

func (w *world) commit(rows *engine.Rows) {
	d := &w.disk
	for _, o := range rows.NewOrders {
		require.False(w.t, slices.ContainsFunc(d.orders, func(old order.Order) bool { return old.ClientID == o.ClientID }), "%s is inserted twice", o.ID)
		d.orders = append(d.orders, stored(w, *o))
	}
	for _, o := range rows.Orders {
		d.orders[slices.IndexFunc(d.orders, func(old order.Order) bool { return old.ClientID == o.ClientID })] = stored(w, *o)
		require.False(w.t, o.FilledQty.Greater(o.Qty.Add(o.OverfillQty)), "%s breaks excess_is_an_overfill", o.ID)
	}
	for _, trade := range rows.Trades {
		require.False(w.t, slices.ContainsFunc(d.trades, func(old engine.TradeRecord) bool { return old.Fingerprint == trade.Fingerprint }), "trade %s is booked twice", trade.ID)
		d.trades = append(d.trades, trade)
	}
	for i := range d.trades {
		d.trades[i].Quarantined = d.trades[i].Quarantined && !slices.Contains(rows.Released, d.trades[i].Fingerprint)
	}
	if rows.Account != nil {
		d.account = stored(w, *rows.Account)
	}
	if rows.Standing != nil {
		d.standings[""] = *rows.Standing
	}
	for _, standing := range rows.Bots {
		d.standings[standing.Bot] = *standing
	}
	for _, mark := range rows.Marks {
		d.marks[mark.Bot] = *mark
	}
	for _, usage := range rows.Usage {
		d.usage[usage.Bot] = *usage
	}
	for _, p := range rows.Positions {
		d.positions[string(p.Bot)+string(p.ID)] = stored(w, *p)
	}
	for _, outcome := range rows.Intents {
		d.outcomes[outcome.Seq] = outcome
	}
	for _, c := range rows.Commands {
		d.commands[c.ID] = c
	}
	if len(rows.Symbols) > 0 {
		d.symbols = rows.Symbols
	}
	d.audit = append(d.audit, rows.Audit...)
	d.fills, d.alerts, d.events = append(d.fills, rows.Fills...), append(d.alerts, rows.Alerts...), append(d.events, rows.Events...)
}
