package metaapi

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/order"
)

const (
	pageSize   = 1000
	timeLayout = "2006-01-02T15:04:05.000Z"
)

// history reads every row since a time. It goes on until a page brings nothing new, not until a
// short one, so a server that cuts pages shorter than it was asked to loses us nothing.
func history[Row interface{ key() string }](ctx context.Context, a *adapter, path string, since time.Time) ([]Row, error) {
	// The end is well ahead, for a broker whose clock is.
	path += "/time/" + since.UTC().Format(timeLayout) + "/" + a.Now().Add(24*time.Hour).UTC().Format(timeLayout)
	var rows []Row
	seen := map[string]bool{}
	for offset := 0; ; {
		page, err := list[Row](ctx, a, fmt.Sprintf("%s?offset=%d&limit=%d", path, offset, pageSize), historyCost)
		if err != nil {
			return nil, err
		}
		before := len(rows)
		for _, row := range page {
			if !seen[row.key()] {
				seen[row.key()], rows = true, append(rows, row)
			}
		}
		if offset += len(page); len(rows) == before {
			return rows, nil
		}
	}
}

func compareTickets(a, b ticket) int { return cmp.Or(cmp.Compare(len(a), len(b)), cmp.Compare(a, b)) }

// fills keeps the deals that are trades, oldest first.
func fills(deals []deal) []deal {
	deals = slices.DeleteFunc(deals, func(d deal) bool { return d.side() == "" })
	slices.SortFunc(deals, func(a, b deal) int {
		return cmp.Or(a.Time.Compare(b.Time), compareTickets(a.ID, b.ID), cmp.Compare(a.key(), b.key()))
	})
	return deals
}

func (a *adapter) dealsOf(ctx context.Context, position ticket) ([]deal, error) {
	deals, err := read[[]deal](ctx, a, "/history-deals/position/"+string(position), historyCost)
	return fills(deals), err
}

// Trades implements venue.Reader. It covers every symbol, and counts a position's swap in the fee of the deal that pays it.
func (a *adapter) Trades(ctx context.Context, _ []event.Symbol, since time.Time) ([]order.Trade, error) {
	deals, err := history[deal](ctx, a, "/history-deals", since)
	if err != nil {
		return nil, err
	}
	var trades []order.Trade
	for _, d := range fills(deals) {
		if d.ID == "" || d.Symbol == "" || d.Time.IsZero() || !d.Volume.IsPositive() || !d.Price.IsPositive() || a.hedging() && d.PositionID == "" {
			return nil, transport.Unreadable(fmt.Sprintf("deal %s lacks its symbol, time, volume, price or position", d.ID))
		}
		trade := order.Trade{
			ID: order.TradeID(d.key()), VenueID: d.venueID(), Symbol: d.Symbol, Side: d.side(), Qty: d.Volume.Decimal, Price: d.Price.Decimal,
			Fee: d.Commission.Add(d.Swap.Decimal).Neg(), FeeCurrency: a.account.Load().Currency, Origin: originOf(d.Reason), At: d.Time,
		}
		if !byBroker(d.Reason) {
			trade.ClientID = d.Tag.owner(trade.Side)
		}
		if a.hedging() {
			trade.Lot = order.LotID(d.PositionID)
		}
		trades = append(trades, trade)
	}
	return trades, nil
}

// CashFlows implements venue.Reader.
func (a *adapter) CashFlows(ctx context.Context, since time.Time) ([]order.CashFlow, error) {
	deals, err := history[deal](ctx, a, "/history-deals", since)
	var flows []order.CashFlow
	for _, d := range deals {
		flow := order.CashFlow{
			ID: d.key(), Kind: order.FlowOther, Symbol: d.Symbol, Currency: a.account.Load().Currency,
			Amount: d.Profit.Add(d.Commission.Decimal).Add(d.Swap.Decimal), At: d.Time,
		}
		switch strings.TrimPrefix(d.Type, "DEAL_TYPE_") {
		case "BUY", "SELL", "BUY_CANCELED", "SELL_CANCELED":
			continue
		case "BALANCE", "CREDIT", "BONUS":
			flow.Kind = order.FlowTransfer
		case "INTEREST":
			flow.Kind = order.FlowFunding
		}
		flows = append(flows, flow)
	}
	return flows, err
}
