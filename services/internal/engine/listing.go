package engine

import (
	"slices"
	"strings"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/order"
	"github.com/sluice-trading/sluice/services/internal/ownbook"
)

const (
	// firstPriceWait is how long an order waits for the rules and first price of a newly watched symbol.
	firstPriceWait = 3 * time.Second
	// watchedWhileIdle is how long a symbol that has fallen out of use keeps its prices.
	watchedWhileIdle = 15 * time.Minute
)

// listing is one symbol: its market, and the whole account's stake in it.
type listing struct {
	symbol     event.Symbol
	instrument *market.Instrument
	// unlisted is why the venue's rules could not be had.
	unlisted string
	// watchedAt is zero unless its prices are being followed. wantedAt is when they were last asked for.
	watchedAt, wantedAt time.Time
	// quote.At is the time of the last streamed quote. A polled one is good for exits only.
	quote     market.Quote
	savedMark decimal.Decimal
	leverage  int
	// unvalued are amounts of the symbol's base currency that wait for its first price.
	unvalued []unvalued
	// usedAt is when the account last had a position or an order in it.
	usedAt time.Time

	// slots are those with a position or a live order.
	slots []*slot
	net   decimal.Decimal
	working
	own      ownbook.Book
	emulated []*tracked

	// quarantined is the signed quantity of the overfills that wait for an operator.
	quarantined decimal.Decimal
	overfills   int
	comparison
	closer closer
	dirty  bool
}

func fold(symbol event.Symbol) event.Symbol { return event.Symbol(strings.ToUpper(string(symbol))) }

func (e *Engine) listing(symbol event.Symbol) *listing {
	if l := e.listings.get(fold(symbol)); l != nil {
		return l
	}
	return e.listings.put(fold(symbol), &listing{symbol: symbol})
}

func (e *Engine) watch(l *listing) {
	if l.watchedAt.IsZero() {
		l.watchedAt = e.now
		e.out.Watch = append(e.out.Watch, l.symbol)
	}
	l.wantedAt = e.now
}

// unwatchIdle lets go of the symbols that have fallen out of use, and whose last trades were before a survey's.
// Each holds a connection or spends rate budget, and venues allow only so many.
func (e *Engine) unwatchIdle(survey *Survey) {
	since := slices.MinFunc([]time.Time{e.now.Add(-watchedWhileIdle), survey.TradesSince}, time.Time.Compare)
	for _, l := range e.listings.all {
		if !l.watchedAt.IsZero() && l.wantedAt.Before(since) && l.idleSince(since) && len(l.unvalued) == 0 && !e.configured(l) {
			// What is kept of its price is what a restart keeps, and fires nothing.
			l.watchedAt, l.quote = time.Time{}, market.Quote{Mark: l.quote.Mark, Rate: l.quote.Rate}
			e.out.Unwatch = append(e.out.Unwatch, l.symbol)
		}
	}
}

func (e *Engine) configured(l *listing) bool {
	return slices.ContainsFunc(e.settings.Account.Symbols, func(symbol event.Symbol) bool { return fold(symbol) == fold(l.symbol) })
}

// Instrument gives the rules of a symbol.
func (e *Engine) Instrument(instrument market.Instrument) {
	l := e.listing(instrument.Symbol)
	l.dirty = l.dirty || l.instrument == nil
	l.symbol, l.instrument, l.unlisted = instrument.Symbol, &instrument, ""
}

// Unlisted says that the venue has no symbol that Changes.Watch asked for.
func (e *Engine) Unlisted(symbol event.Symbol, reason string) { e.listing(symbol).unlisted = reason }

// Quote gives a price, at any time. It reports whether the engine now needs a step.
// A quote with no At was polled because its stream is dead, and does not make entries possible.
func (e *Engine) Quote(quote market.Quote) (matters bool) {
	l := e.listing(quote.Symbol)
	if l.watchedAt.IsZero() && !l.wantedAt.IsZero() {
		return false // It trails a stream that was let go, and no other would follow it.
	}
	matters = l.quote.At.IsZero() && len(e.queue.byKey)+len(e.attended) > 0
	if quote.At.IsZero() {
		quote.At = l.quote.At
	}
	if quote.Mark.IsZero() {
		quote.Mark = quote.Mid().Or(l.quote.Mark)
	}
	l.quote = quote
	e.bankUnvalued(l)
	for _, o := range l.emulated {
		matters = e.watchTrigger(o) || matters
	}
	if len(l.slots) == 0 {
		return matters
	}
	for _, s := range l.slots {
		matters = s.bare() || e.breach(s.owner) != nil || matters
	}
	return e.breach(e.account) != nil || matters
}

// idleSince reports whether nothing has been held, ordered or in doubt in the symbol since a time.
func (l *listing) idleSince(since time.Time) bool {
	return len(l.slots) == 0 && l.usedAt.Before(since) && l.agrees() && l.drift.IsZero()
}

// awaitsPrice reports whether a symbol's first streamed price may still be on its way.
func (e *Engine) awaitsPrice(l *listing) bool {
	// No price could come before the venue was reached, or while it wanted no calls.
	from := slices.MaxFunc([]time.Time{l.watchedAt, e.surveys.firstDone, e.record.HeldUntil}, time.Time.Compare)
	return l.quote.At.IsZero() && l.unlisted == "" && !e.due(from.Add(firstPriceWait))
}

// rules returns the instrument, or one with no bounds while it is not known.
func (l *listing) rules() market.Instrument {
	if l.instrument == nil {
		return market.Instrument{Symbol: l.symbol}
	}
	return *l.instrument
}

func (l *listing) multiplier() decimal.Decimal {
	if l.instrument == nil {
		return decimal.One
	}
	return l.instrument.Multiplier()
}

// worstNotional values, in the account's currency, a position after either side's orders have all filled.
func (l *listing) worstNotional(position decimal.Decimal, orders working) decimal.Decimal {
	rules, worst := l.rules(), decimal.Zero
	for _, qty := range [...]decimal.Decimal{position.Add(orders.buying), position.Sub(orders.selling)} {
		worst = decimal.Max(worst, rules.Notional(event.SideOf(qty), qty.Abs(), l.quote.Mark))
	}
	return l.quote.InAccountCurrency(worst)
}

// holdBack counts a trade into quarantine (1) or out of it (-1).
func (l *listing) holdBack(trade order.Trade, count int) {
	l.overfills += count
	l.quarantined = l.quarantined.Add(trade.Side.Signed(trade.Qty).Mul(decimal.FromInt(int64(count))))
}

// atVenue is the position that the venue should show.
func (l *listing) atVenue() decimal.Decimal { return l.net.Add(l.quarantined) }

func (e *Engine) collectListings() {
	for _, l := range e.listings.all {
		if l.unlisted != "" && l.instrument == nil && len(l.slots) == 0 && e.now.Sub(l.watchedAt) > firstPriceWait {
			e.listings.drop(fold(l.symbol)) // It may be listed later, and typos must not pile up.
		}
		if !l.dirty {
			continue
		}
		l.dirty, l.savedMark = false, l.quote.Mark
		e.out.Symbols = append(e.out.Symbols, SymbolRecord{
			Symbol: l.symbol, Instrument: l.instrument, Mark: l.quote.Mark, Rate: l.quote.Rate.Or(decimal.One),
			Leverage: l.leverage, Drift: l.drift,
		})
	}
}
