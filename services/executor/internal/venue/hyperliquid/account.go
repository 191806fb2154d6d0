package hyperliquid

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/order"
)

const (
	// blockAge is how old the latest block, whose time a read gives, is taken to be at most.
	blockAge = time.Second
	// fullPage is the fewest rows at which the venue cuts a history short.
	fullPage = 500
	// rowsPerWeight is how many rows of history cost one more unit of weight.
	rowsPerWeight = 20

	fillsList = "userFillsByTime"
)

type accountState struct {
	Summary struct {
		Value *decimal.Decimal `json:"accountValue"`
	} `json:"marginSummary"`
	Positions []struct {
		Position struct {
			Coin       event.Symbol    `json:"coin"`
			Size       decimal.Decimal `json:"szi"`
			EntryPrice decimal.Decimal `json:"entryPx"`
		} `json:"position"`
	} `json:"assetPositions"`
	Time int64 `json:"time"`
}

// readState also keeps the clock.
func (a *adapter) readState(ctx context.Context) (accountState, error) {
	var state accountState
	asked := time.Now()
	if err := a.read(ctx, query{Type: "clearinghouseState", User: a.user}, light, &state); err != nil {
		return accountState{}, err
	}
	if state.Summary.Value == nil || state.Time <= 0 {
		return accountState{}, transport.Unreadable("the venue did not give the account's value and its time")
	}
	a.clock.Observe(time.UnixMilli(state.Time), time.Since(asked)+blockAge)
	return state, nil
}

// Holdings implements venue.Reader.
func (a *adapter) Holdings(ctx context.Context) ([]order.Holding, error) {
	state, err := a.readState(ctx)
	var holdings []order.Holding
	for _, row := range state.Positions {
		if p := row.Position; !p.Size.IsZero() {
			holdings = append(holdings, order.Holding{Symbol: p.Coin, Qty: p.Size, EntryPrice: p.EntryPrice})
		}
	}
	return holdings, err
}

// Balance implements venue.Reader. It gives no Cash: the venue's entry prices are too coarse to check it by.
func (a *adapter) Balance(ctx context.Context) (order.Balance, error) {
	state, err := a.readState(ctx)
	if err != nil {
		return order.Balance{}, err
	}
	return order.Balance{Currency: currency, Equity: *state.Summary.Value}, nil
}

// Trades implements venue.Reader.
func (a *adapter) Trades(ctx context.Context, _ []event.Symbol, since time.Time) ([]order.Trade, error) {
	fills, err := history[wireFill](ctx, a, fillsList, since)
	if err != nil {
		return nil, err
	}
	for oid, traded := range sumByOrder(fills) {
		if known, _ := recall(&a.memory, &a.memory.traded, oid); traded.Greater(known) {
			remember(&a.memory, &a.memory.traded, oid, traded)
		}
	}
	return tradesOf(fills, a.user)
}

func sumByOrder(fills []wireFill) map[int64]decimal.Decimal {
	sums := map[int64]decimal.Decimal{}
	for _, fill := range fills {
		sums[fill.OID] = sums[fill.OID].Add(fill.Size)
	}
	return sums
}

// ledgerEntry is a payment of funding, or any other movement of money.
type ledgerEntry struct {
	Time  int64  `json:"time"`
	Hash  string `json:"hash"`
	Delta struct {
		Type           string          `json:"type"`
		Coin           event.Symbol    `json:"coin"`
		USDC           decimal.Decimal `json:"usdc"`
		ToPerp         bool            `json:"toPerp"`
		User           string          `json:"user"`
		Destination    string          `json:"destination"`
		NetWithdrawn   decimal.Decimal `json:"netWithdrawnUsd"`
		Value          decimal.Decimal `json:"usdcValue"`
		SourceDex      string          `json:"sourceDex"`
		DestinationDex string          `json:"destinationDex"`
	} `json:"delta"`
}

func (e ledgerEntry) millis() int64 { return e.Time }

func (e ledgerEntry) id() string {
	return fmt.Sprintf("%s-%d-%s", e.Delta.Type, e.Time, cmp.Or(string(e.Delta.Coin), e.Hash))
}

// income is what the entry added to the perpetuals balance, whose dex has the empty name.
func (e ledgerEntry) income(user address) (amount decimal.Decimal) {
	d := e.Delta
	switch d.Type {
	case "funding", "deposit", "vaultDistribution":
		return d.USDC
	case "withdraw", "vaultCreate", "vaultDeposit":
		return d.USDC.Neg()
	case "vaultWithdraw":
		return d.NetWithdrawn
	case "accountClassTransfer":
		if d.ToPerp {
			return d.USDC
		}
		return d.USDC.Neg()
	case "internalTransfer", "subAccountTransfer", "send":
		if strings.EqualFold(d.Destination, string(user)) && d.DestinationDex == "" {
			amount = d.USDC.Or(d.Value)
		}
		if strings.EqualFold(d.User, string(user)) && d.SourceDex == "" {
			amount = amount.Sub(d.USDC.Or(d.Value))
		}
	}
	return amount
}

// CashFlows implements venue.Reader.
func (a *adapter) CashFlows(ctx context.Context, since time.Time) ([]order.CashFlow, error) {
	var flows []order.CashFlow
	for list, kind := range map[string]order.FlowKind{"userFunding": order.FlowFunding, "userNonFundingLedgerUpdates": order.FlowTransfer} {
		entries, err := history[ledgerEntry](ctx, a, list, since)
		if err != nil {
			return nil, err
		}
		for _, e := range entries {
			if amount := e.income(a.user); !amount.IsZero() && isPerpetual(e.Delta.Coin) {
				flows = append(flows, order.CashFlow{
					ID: e.id(), Kind: kind, Symbol: e.Delta.Coin, Currency: currency, Amount: amount, At: time.UnixMilli(e.Time).UTC(),
				})
			}
		}
	}
	slices.SortStableFunc(flows, func(a, b order.CashFlow) int { return a.At.Compare(b.At) })
	return flows, nil
}

type historyRow interface {
	id() string
	millis() int64
}

// history reads a list that is paged by time alone. A full page may end within a millisecond,
// so the next starts at that same one, and the repeats are dropped.
func history[Row historyRow](ctx context.Context, a *adapter, list string, since time.Time) ([]Row, error) {
	var rows []Row
	seen := map[string]bool{}
	for start := max(since.UnixMilli(), 0); ; {
		var page []Row
		if err := a.read(ctx, query{Type: list, User: a.user, StartTime: &start}, heavy, &page); err != nil {
			return nil, err
		}
		// The rows are paid for already. If that overdraws the budget, the next read is refused anyway.
		_ = a.limiter.Take(transport.Cost{Weight: len(page) / rowsPerWeight}, true)
		slices.SortStableFunc(page, func(a, b Row) int { return cmp.Compare(a.millis(), b.millis()) })
		for _, row := range page {
			if !seen[row.id()] {
				seen[row.id()], rows = true, append(rows, row)
			}
		}
		if len(page) == 0 {
			return rows, nil
		}
		last := page[len(page)-1].millis()
		switch {
		case last < start:
			return nil, transport.Unreadable("the venue answered with history from before the time asked for")
		case len(page) >= fullPage && last > start:
			start = last
		case isTail(list, len(page)):
			return rows, nil
		default:
			start = last + 1
		}
	}
}

// isTail reports whether a short page surely ends its list. The page size of fills is not relied on,
// since a missed fill costs more than one further read.
func isTail(list string, rows int) bool { return list != fillsList && rows < fullPage }
