// Package paper is a broker that fills orders against prices without touching a market. It is a
// netting margin account: it holds limit orders and stops, charges fees and slippage, and refuses
// what the account cannot cover. It charges no funding and never liquidates.
//
// It has no clock, lock or I/O, so the same calls give the same fills under the same ids.
// Paper trading drives it with Quote, and a backtest with OpenBar and CloseBar.
package paper

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/matching"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// FillMode says where in its bar a market order fills.
type FillMode string

// Fill modes.
const (
	AtOpen  FillMode = "open"
	AtClose FillMode = "close"
	AtMid   FillMode = "mid" // halfway between the high and the low
)

const maxLeverage = 125

// Settings are the account's terms.
type Settings struct {
	Currency event.Currency `json:"currency"`
	// Balance is what a new account holds.
	Balance decimal.Decimal `json:"balance"`
	// Leverage applies to a symbol until an order asks for another.
	Leverage    int             `json:"leverage"`
	MakerFeeBps decimal.Decimal `json:"maker_fee_bps"`
	TakerFeeBps decimal.Decimal `json:"taker_fee_bps"`
	// SlippageBps moves a taker's price by this many basis points for each million of notional.
	SlippageBps decimal.Decimal `json:"slippage_bps_per_million"`
	// ParticipationPct is the most that orders may take of a bar's volume, or of a quote's size
	// at the best price. Zero fills every order whole.
	ParticipationPct decimal.Decimal `json:"participation_pct"`
	Fill             FillMode        `json:"fill"`
}

// DefaultSettings has the fees of an ordinary Binance futures account.
func DefaultSettings() Settings {
	return Settings{
		Currency: "USDT", Balance: decimal.FromInt(100_000), Leverage: 20,
		MakerFeeBps: decimal.FromInt(2), TakerFeeBps: decimal.FromInt(5), Fill: AtOpen,
	}
}

// Validate says what is wrong with the settings, if anything.
func (s Settings) Validate() error {
	mostFee := decimal.FromInt(1000)
	switch {
	case !s.Balance.IsPositive():
		return errors.New("the balance must be above 0")
	case s.Leverage < 1 || s.Leverage > maxLeverage:
		return fmt.Errorf("the leverage must be from 1 to %d", maxLeverage)
	case s.MakerFeeBps.Abs().Greater(mostFee) || s.TakerFeeBps.Abs().Greater(mostFee):
		return fmt.Errorf("a fee must be within %s basis points of 0", mostFee)
	case s.SlippageBps.IsNegative():
		return errors.New("the slippage cannot be negative")
	case s.ParticipationPct.IsNegative() || s.ParticipationPct.Greater(decimal.FromInt(100)):
		return errors.New("the participation must be from 0 to 100 per cent")
	case s.Fill != AtOpen && s.Fill != AtClose && s.Fill != AtMid:
		return fmt.Errorf("the fill mode is %.32q; it must be %s, %s or %s", s.Fill, AtOpen, AtClose, AtMid)
	}
	return nil
}

// Capabilities is what the broker does itself.
func Capabilities() order.Capabilities {
	return order.Capabilities{
		Types:        []event.OrderType{event.Market, event.Limit, event.StopMarket, event.StopLimit, event.TakeProfit, event.TrailingStop},
		TimesInForce: []event.TimeInForce{event.GTC, event.IOC, event.FOK},
		PostOnly:     true, AmendPrice: true, AmendQty: true, RestingReduceOnly: true, Leverage: true,
		ProvesAbsence: true, PushesOrders: true,
	}
}

// Event is one change to an order, with the trade that made it, if one did.
type Event struct {
	Report order.Report
	Trade  *order.Trade
}

// Broker is one account. It is not safe for concurrent use.
type Broker struct {
	settings Settings
	fees     matching.Fees
	state
	events []Event
}

var basisPoint, percent = decimal.New(1, 4), decimal.New(1, 2)

// New opens an account with valid settings.
func New(settings Settings) *Broker {
	return &Broker{
		settings: settings,
		fees:     matching.Fees{Maker: settings.MakerFeeBps.Mul(basisPoint), Taker: settings.TakerFeeBps.Mul(basisPoint)},
		state:    state{Format: stateFormat, Currency: settings.Currency, Cash: settings.Balance},
	}
}

// List makes a symbol tradable, or updates its rules.
func (b *Broker) List(instrument market.Instrument) {
	if k := b.book(instrument.Symbol); k != nil {
		k.Instrument = instrument
		return
	}
	b.Books = append(b.Books, &book{Instrument: instrument, Leverage: b.settings.Leverage})
}

func (b *Broker) book(symbol event.Symbol) *book {
	for _, k := range b.Books {
		if k.Instrument.Symbol == symbol {
			return k
		}
	}
	return nil
}

// TakeEvents returns what has happened since it was last called, oldest first.
func (b *Broker) TakeEvents() []Event {
	events := b.events
	b.events = nil
	return events
}

// DrainEvents is TakeEvents for a caller that keeps none of them. visit must not call the broker.
func (b *Broker) DrainEvents(visit func(*Event)) {
	for i := range b.events {
		visit(&b.events[i])
	}
	b.events = b.events[:0]
}

// Balance values the account at the last prices.
func (b *Broker) Balance() order.Balance {
	return order.Balance{Currency: b.Currency, Equity: b.Equity(), Cash: b.Cash}
}

// Equity is the cash and the unrealised profit.
func (b *Broker) Equity() decimal.Decimal {
	equity := b.Cash
	for _, k := range b.Books {
		if !k.Position.Qty.IsZero() {
			equity = equity.Add(k.Position.Unrealised(k.Instrument, k.Mark))
		}
	}
	return equity
}

// Holdings lists the positions.
func (b *Broker) Holdings() []order.Holding {
	var holdings []order.Holding
	for _, k := range b.Books {
		if !k.Position.Qty.IsZero() {
			holdings = append(holdings, order.Holding{Symbol: k.Instrument.Symbol, Qty: k.Position.Qty, EntryPrice: k.Position.Entry})
		}
	}
	return holdings
}

// OpenOrders lists the open orders in the symbols, or in all if none is given.
func (b *Broker) OpenOrders(symbols []event.Symbol) []order.Report {
	var reports []order.Report
	for _, k := range b.Books {
		if len(symbols) == 0 || slices.Contains(symbols, k.Instrument.Symbol) {
			for _, o := range k.Open {
				reports = append(reports, o.report())
			}
		}
	}
	return reports
}

// Lookup finds an open order, or a finished one that is still remembered.
func (b *Broker) Lookup(ref order.Ref) (order.Report, error) {
	if _, o := b.findOpen(ref); o != nil {
		return o.report(), nil
	}
	for _, o := range slices.Backward(b.Finished) {
		if o.is(ref) {
			return o.report(), nil
		}
	}
	return order.Report{}, notFound("there is no such order")
}

// TradesSince returns the remembered trades at or after a time, oldest first.
func (b *Broker) TradesSince(since time.Time) []order.Trade {
	return slices.DeleteFunc(slices.Clone(b.Trades), func(trade order.Trade) bool { return trade.At.Before(since) })
}
