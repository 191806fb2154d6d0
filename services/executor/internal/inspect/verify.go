package inspect

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/sluice-trading/sluice/internal/timing"
	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/inspect/inspectdb"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/order"
)

const (
	checkVenue      = "venue"
	checkDoubles    = "P1 no order traded twice at the venue"
	checkTrades     = "P3 venue trades are booked once"
	checkHoldings   = "P3 positions equal the venue's"
	checkOpenOrders = "open orders match the venue's"
)

// shortestHistory is the fewest trades that a venue keeps. One that shows this many may have forgotten older ones.
const shortestHistory = 1000

// rereadPauses come before each further reading. A difference counts only if every reading shows it.
var rereadPauses = []time.Duration{250 * time.Millisecond, 500 * time.Millisecond, time.Second, 2 * time.Second}

// differences describes what does not match, by the thing that it is about.
type differences map[string]string

// lasting keeps those of d that were also there before.
func (d differences) lasting(before differences) differences {
	maps.DeleteFunc(d, func(subject, _ string) bool { return before[subject] == "" })
	return d
}

func (d differences) list() []string { return slices.Collect(maps.Values(d)) }

// Verify compares an account's books with the venue. It changes neither, and trading may go on meanwhile.
func Verify(ctx context.Context, v venue.Venue, pool *pgxpool.Pool, account event.Account) []command.Finding {
	findings, err := verify(ctx, v, pool, account, rereadPauses)
	if err != nil {
		return []command.Finding{failed(checkVenue, "could not compare the books with the venue: "+err.Error())}
	}
	return findings
}

func verify(ctx context.Context, v venue.Venue, pool *pgxpool.Pool, account event.Account, pauses []time.Duration) ([]command.Finding, error) {
	since, err := horizon(ctx, v, pool, account)
	if err != nil {
		return nil, err
	}
	s, err := takeSnapshot(ctx, v, pool, account, since)
	if err != nil {
		return nil, err
	}
	earlier := make(map[tradeKey]bool, len(s.trades))
	for _, trade := range s.trades {
		earlier[keyOf(trade)] = true
	}
	trades, holdings, open := s.compareTrades(), s.compareHoldings(earlier), s.compareOpenOrders()
	for _, pause := range pauses {
		if len(trades)+len(holdings)+len(open) == 0 {
			break
		}
		if !timing.Sleep(ctx, pause) {
			return nil, ctx.Err()
		}
		if s, err = takeSnapshot(ctx, v, pool, account, since); err != nil {
			return nil, err
		}
		trades, holdings, open = s.compareTrades().lasting(trades), s.compareHoldings(earlier).lasting(holdings), s.compareOpenOrders().lasting(open)
	}

	doubles, err := s.findDoubles(ctx, v, inspectdb.New(pool), account)
	if err != nil {
		return nil, err
	}
	return []command.Finding{
		doubles,
		judged(checkTrades, trades.list(), fmt.Sprintf("trades compared: %d, since %s", len(earlier), since.Format(time.RFC3339))),
		judged(checkHoldings, holdings.list(), fmt.Sprintf("positions at the venue: %d", len(s.holdings))),
		judged(checkOpenOrders, open.list(), fmt.Sprintf("open orders at the venue: %d", len(s.open))),
	}, nil
}

func (s *snapshot) compareTrades() differences {
	found := differences{}
	note := func(key tradeKey, problem string) { found[key.String()] = key.String() + " " + problem }
	unmatched := maps.Clone(s.booked)
	for _, trade := range s.trades {
		key := keyOf(trade)
		delete(unmatched, key)
		switch rows := s.booked[key]; {
		case len(rows) == 0:
			note(key, "is not booked")
		case len(rows) > 1:
			note(key, fmt.Sprintf("is booked %d times", len(rows)))
		case !sameNumbers(rows[0], trade):
			row := rows[0]
			note(key, fmt.Sprintf("is booked as %s %s at %s with a fee of %s %s, but was %s %s at %s with a fee of %s %s",
				row.Side, row.Qty, row.Price, row.Fee, row.FeeCurrency, trade.Side, trade.Qty, trade.Price, trade.Fee, trade.FeeCurrency))
		}
	}
	for key, rows := range unmatched {
		if len(s.trades) < shortestHistory || rows[0].TradedAt.After(s.trades[0].At) {
			note(key, "is booked, but the venue does not show it")
		}
	}
	return found
}

func sameNumbers(row inspectdb.TradesSinceRow, trade order.Trade) bool {
	return event.Side(row.Side) == trade.Side && row.Qty.Equal(trade.Qty) && row.Price.Equal(trade.Price) &&
		row.Fee.Equal(trade.Fee) && (trade.Fee.IsZero() || event.Currency(row.FeeCurrency) == trade.FeeCurrency)
}

// compareHoldings allows for trades made since the first reading and not booked yet, or a busy
// account would never match. The holdings were read at some point in their sequence.
func (s *snapshot) compareHoldings(earlier map[tradeKey]bool) differences {
	ours, theirs, gaps := map[event.Symbol]decimal.Decimal{}, map[event.Symbol]decimal.Decimal{}, map[event.Symbol]decimal.Decimal{}
	for _, row := range s.positions {
		ours[event.Symbol(row.Symbol)], gaps[event.Symbol(row.Symbol)] = row.Qty, row.Qty.Neg()
	}
	for _, holding := range s.holdings {
		theirs[holding.Symbol], gaps[holding.Symbol] = holding.Qty, gaps[holding.Symbol].Add(holding.Qty)
	}
	for _, trade := range s.trades {
		if key, gap := keyOf(trade), gaps[trade.Symbol]; !gap.IsZero() && !earlier[key] && s.booked[key] == nil {
			gaps[trade.Symbol] = gap.Sub(trade.Side.Signed(trade.Qty))
		}
	}
	found := differences{}
	for symbol, gap := range gaps {
		if !gap.IsZero() {
			found[string(symbol)] = fmt.Sprintf("the venue holds %s %s, and the books %s", theirs[symbol], symbol, ours[symbol])
		}
	}
	return found
}

func (s *snapshot) compareOpenOrders() differences {
	byClientID, byVenueID := map[order.ClientID]int{}, map[orderKey]int{}
	for i, row := range s.live {
		byClientID[order.ClientID(row.ClientID)] = i
		byVenueID[orderKey{event.Symbol(row.Symbol), order.VenueID(row.VenueOrderID)}] = i
	}
	found, matched := differences{}, map[int]bool{}
	for _, report := range s.open {
		i, live := byClientID[report.ClientID]
		if !live {
			i, live = byVenueID[orderKey{report.Symbol, report.VenueID}]
		}
		subject := fmt.Sprintf("order %s in %s", report.VenueID, report.Symbol)
		switch {
		case !live:
			found[subject] = subject + " is open at the venue, but not live in the books"
		case matched[i]:
			found[subject] = fmt.Sprintf("%s is a second open order for order %s of bot %s", subject, s.live[i].OrderID, s.live[i].BotID)
		default:
			matched[i] = true
		}
	}
	for i, row := range s.live {
		// One without a venue id is held here, as an algorithm's parent is.
		status := event.Status(row.Status)
		if !matched[i] && row.VenueOrderID != "" && (status == event.StatusOpen || status == event.StatusPartiallyFilled) {
			found[row.ClientID] = fmt.Sprintf("order %s of bot %s is open in the books, but not at the venue", row.OrderID, row.BotID)
		}
	}
	return found
}
