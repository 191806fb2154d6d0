package engine_test

import (
	"slices"
	"time"

	"github.com/sluice-trading/sluice/services/internal/engine"
	"github.com/sluice-trading/sluice/services/internal/ledger"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/order"
)

func (v *toyVenue) shows(at time.Time) bool { return v.now.Sub(at) >= v.lag }

// lookup is find as a survey can do it.
func (v *toyVenue) lookup(ref order.Ref) *toyOrder {
	o := v.find(ref)
	if o != nil && v.hidesDuds && o.immediate() && o.executed.IsZero() {
		return nil
	}
	return o
}

// surveyReads are the parts of a survey in the executor's order. The venue can move on between them.
var surveyReads = []func(*toyVenue, *engine.Survey){(*toyVenue).readHoldings, (*toyVenue).readOrders, (*toyVenue).readTrades}

func (v *toyVenue) survey(request engine.SurveyRequest) engine.Survey {
	survey := engine.Survey{SurveyRequest: request}
	for _, read := range surveyReads {
		read(v, &survey)
	}
	return survey
}

func (v *toyVenue) readHoldings(survey *engine.Survey) {
	survey.Capabilities, survey.VenueTime, survey.Instruments = &v.able, v.tick(), []market.Instrument{v.rules}
	survey.Balance = order.Balance{Currency: "USDT", Equity: num("100000")}
	held := ledger.Position{Totals: ledger.Totals{Qty: v.position}, Lots: slices.Clone(v.lots.Lots)}
	for _, trade := range v.trades {
		if undone := trade.Side.Opposite().Signed(trade.Qty); !v.shows(trade.At) {
			if held.Qty = held.Qty.Add(undone); trade.Lot != "" {
				held.MoveLot(trade.Lot, undone)
			}
		}
	}
	if !held.Qty.IsZero() || len(held.Lots) > 0 {
		survey.Holdings = []order.Holding{{Symbol: symbol, Qty: held.Qty, EntryPrice: v.price, Lots: held.Lots}}
	}
}

func (v *toyVenue) readOrders(survey *engine.Survey) {
	for _, o := range v.open() {
		if v.shows(o.born) {
			survey.Open = append(survey.Open, o.report())
		}
	}
	for _, ref := range survey.Expected {
		if o := v.lookup(ref); o == nil || !v.shows(o.born) {
			survey.Missing = append(survey.Missing, ref)
		} else {
			survey.Found = append(survey.Found, o.report())
		}
	}
}

func (v *toyVenue) readTrades(survey *engine.Survey) {
	for _, trade := range v.trades {
		if !survey.TradesSince.IsZero() && !trade.At.Before(survey.TradesSince) && v.shows(trade.At) {
			survey.Trades, survey.Found = append(survey.Trades, trade), append(survey.Found, v.find(trade.Ref()).report())
		}
	}
}
