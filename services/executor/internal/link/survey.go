package link

import (
	"context"
	"slices"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/internal/engine"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// Books says what is already stored, so that a survey hands the engine only what is new.
type Books interface {
	UnbookedTrades(context.Context, []order.Trade) ([]order.Trade, error)
	UnbookedFlows(context.Context, []order.CashFlow) ([]order.CashFlow, error)
	UnknownOrders(context.Context, []order.Ref) ([]order.Ref, error)
}

// Survey reads the venue for a reconciliation. Holdings come first and trades last,
// so every trade behind what was seen is itself seen.
func (l *Link) Survey(ctx context.Context, books Books, request engine.SurveyRequest) engine.Survey {
	if request.Urgent {
		ctx = venue.Urgent(ctx)
	}
	s := &surveyor{link: l, books: books, Survey: engine.Survey{SurveyRequest: request}}
	for _, read := range []func(context.Context) error{s.account, s.rules, s.tradedElsewhere, s.openOrders, s.lookups, s.trades, s.flows} {
		if s.Err = read(ctx); s.Err != nil {
			break
		}
	}
	return s.Survey
}

type surveyor struct {
	engine.Survey
	link  *Link
	books Books
	// listed are the symbols in scope that the venue has. Asking it about any other would fail.
	listed   []event.Symbol
	resolved map[event.Symbol]bool
}

func (s *surveyor) account(ctx context.Context) (err error) {
	if err = s.link.Ready(ctx); err != nil {
		return err
	}
	s.Capabilities = new(s.link.Capabilities())
	if s.Holdings, err = s.link.Holdings(ctx); err != nil {
		return err
	}
	if s.VenueTime = s.link.Now(); s.Full {
		s.Balance, err = s.link.Balance(ctx)
	}
	return err
}

func (s *surveyor) rules(ctx context.Context) error {
	for _, symbol := range s.Symbols {
		if err := s.include(ctx, symbol); err != nil {
			return err
		}
	}
	for _, holding := range s.Holdings {
		if !s.Full {
			break
		}
		if err := s.include(ctx, holding.Symbol); err != nil {
			return err
		}
		if s.TradesSince.IsZero() && slices.Contains(s.listed, holding.Symbol) {
			quote, err := s.link.Quote(ctx, holding.Symbol)
			if err != nil {
				return err
			}
			s.Quotes = append(s.Quotes, quote)
		}
	}
	return nil
}

// tradedElsewhere finds the symbols in which a position was opened and closed again while nobody listened.
func (s *surveyor) tradedElsewhere(ctx context.Context) error {
	finder, ok := s.link.Venue.(venue.TradeFinder)
	if !ok || !s.Unheard {
		return nil
	}
	var symbols []event.Symbol
	symbols, s.IncomeErr = finder.TradedSymbols(ctx, s.TradesSince)
	for _, symbol := range symbols {
		if err := s.include(ctx, symbol); err != nil {
			return err
		}
	}
	return nil
}

// include brings a symbol into the survey's scope, with its rules.
func (s *surveyor) include(ctx context.Context, symbol event.Symbol) error {
	if s.resolved[symbol] {
		return nil
	}
	if s.resolved == nil {
		s.resolved = map[event.Symbol]bool{}
	}
	s.resolved[symbol] = true
	instrument, err := s.link.Instrument(ctx, symbol)
	if order.IsNotFound(err) {
		return nil
	}
	if err == nil {
		s.Instruments, s.listed = append(s.Instruments, instrument), append(s.listed, instrument.Symbol)
	}
	return err
}

func (s *surveyor) openOrders(ctx context.Context) (err error) {
	if s.Full {
		s.Open, err = s.link.OpenOrders(ctx, nil)
	} else if len(s.listed) > 0 {
		s.Open, err = s.link.OpenOrders(ctx, s.listed)
	}
	for _, report := range s.Open {
		if err == nil {
			err = s.include(ctx, report.Symbol)
		}
	}
	return err
}

func (s *surveyor) lookups(ctx context.Context) error {
	open := map[order.Ref]bool{}
	for _, report := range s.Open {
		open[order.Ref{Symbol: report.Symbol, VenueID: report.VenueID}] = true
		open[order.Ref{ClientID: report.ClientID}] = report.ClientID != ""
	}
	for _, ref := range s.Expected {
		if open[order.Ref{ClientID: ref.ClientID}] || open[order.Ref{Symbol: ref.Symbol, VenueID: ref.VenueID}] {
			continue
		}
		if !slices.Contains(s.listed, ref.Symbol) {
			s.Missing = append(s.Missing, ref)
			continue
		}
		switch report, err := s.link.Lookup(ctx, ref); {
		case order.IsNotFound(err):
			s.Missing = append(s.Missing, ref)
		case err != nil:
			return err
		default:
			s.Found = append(s.Found, report)
		}
	}
	return nil
}

func (s *surveyor) trades(ctx context.Context) error {
	if s.TradesSince.IsZero() || len(s.listed) == 0 && !s.Full {
		return nil
	}
	trades, err := s.link.Trades(ctx, s.listed, s.TradesSince)
	if err != nil {
		return err
	}
	if trades, err = s.books.UnbookedTrades(ctx, trades); err != nil {
		return err
	}
	for _, trade := range trades {
		if !s.resolved[trade.Symbol] {
			if err := s.include(ctx, trade.Symbol); err != nil {
				return err
			}
		}
		if !slices.Contains(s.listed, trade.Symbol) {
			// It has been delisted since, and the trade must still be booked.
			s.Instruments, s.listed = append(s.Instruments, market.Instrument{Symbol: trade.Symbol}), append(s.listed, trade.Symbol)
		}
	}
	unasked, err := s.attribute(ctx, trades)
	s.Trades = slices.DeleteFunc(trades, func(trade order.Trade) bool { return unasked[trade.Ref()] })
	return err
}

// attribute looks up the orders behind trades that name none that we know, since a trade may not
// carry its client id. If it is cut short it returns the orders that it did not get to.
func (s *surveyor) attribute(ctx context.Context, trades []order.Trade) (map[order.Ref]bool, error) {
	reported := map[order.Ref]bool{}
	for _, report := range slices.Concat(s.Open, s.Found) {
		reported[order.Ref{Symbol: report.Symbol, VenueID: report.VenueID}] = true
	}
	var refs []order.Ref
	for _, trade := range trades {
		if trade.ClientID == "" && !reported[trade.Ref()] {
			refs = append(refs, trade.Ref())
		}
	}
	unknown, err := s.books.UnknownOrders(ctx, refs)
	if err != nil {
		unknown = refs
	}
	unasked := map[order.Ref]bool{}
	for _, ref := range unknown {
		if err == nil {
			var report order.Report
			if report, err = s.link.Lookup(ctx, ref); err == nil {
				s.Found = append(s.Found, report)
			} else if order.IsNotFound(err) {
				err = nil
			}
		}
		unasked[ref] = err != nil
	}
	return unasked, err
}

func (s *surveyor) flows(ctx context.Context) (err error) {
	if s.Full && !s.FlowsSince.IsZero() && s.IncomeErr == nil {
		var flows []order.CashFlow
		if flows, s.IncomeErr = s.link.CashFlows(ctx, s.FlowsSince); s.IncomeErr == nil {
			s.Flows, err = s.books.UnbookedFlows(ctx, flows)
		}
	}
	return err
}
