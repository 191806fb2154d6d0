package gate

import (
	"strings"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/limits"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/order"
)

var (
	d         = decimal.MustParse
	wednesday = time.Date(2026, time.January, 7, 12, 0, 0, 0, time.UTC)
)

// ordinary is a market buy of 1 at 100, on paper, with nothing held and nothing set.
func ordinary() *Input {
	in := &Input{
		Now: wednesday, Stage: Send, Mode: event.Paper, Action: event.PlaceOrder, Equity: d("1000"),
		Order:      event.Terms{Side: event.Buy, Type: event.Market, Qty: d("1"), TimeInForce: event.GTC},
		Instrument: market.Instrument{Symbol: "ABCUSDT", Class: market.Crypto, Quote: "USDT", Trading: true, Step: d("0.01"), Tick: d("0.01")},
		Quote:      market.Quote{Bid: d("100"), Ask: d("100"), Mark: d("100"), At: wednesday},
		Capabilities: order.Capabilities{
			Types: []event.OrderType{event.Market, event.Limit}, TimesInForce: []event.TimeInForce{event.GTC, event.IOC}, Leverage: true,
		},
		Bot:     Scope{State: event.Active, OpeningEquity: d("1000")},
		Account: Scope{State: event.Active, OpeningEquity: d("1000")},
	}
	configure(in, "")
	return in
}

// configure stores limits written as "name=value; name=value". They are the bot's, unless a name starts with "account.".
func configure(in *Input, settings string) {
	var rows []limits.Row
	for setting := range strings.SplitSeq(settings, "; ") {
		name, value, ok := strings.Cut(setting, "=")
		row := limits.Row{Bot: "bot", Name: name, Value: value}
		if name, shared := strings.CutPrefix(name, "account."); shared {
			row.Bot, row.Name = "", name
		}
		if ok {
			rows = append(rows, row)
		}
	}
	table := limits.NewTable(rows, nil)
	in.Bot.Limits, in.Account.Limits = table.For(in.Mode, "bot", in.Instrument.Symbol), table.For(in.Mode, "", in.Instrument.Symbol)
}

func hold(in *Input, qty string) {
	in.Position, in.Bot.Position, in.Account.Position = d(qty), d(qty), d(qty)
}

func limitAt(in *Input, price string) { in.Order.Type, in.Order.Price = event.Limit, d(price) }

func goLive(in *Input) { in.Mode, in.LiveGranted, in.Order.StopLoss = event.Live, true, d("99") }

func eventContract(in *Input) {
	in.Instrument.Class, in.Instrument.Tick = market.EventContract, d("0.001")
	in.Quote.Bid, in.Quote.Ask, in.Quote.Mark = d("0.2"), d("0.2"), d("0.2")
}

// book reads levels written as "qty@price".
func book(levels ...string) (side []market.Level) {
	for _, level := range levels {
		qty, price, _ := strings.Cut(level, "@")
		side = append(side, market.Level{Qty: d(qty), Price: d(price)})
	}
	return side
}
