package metaapi

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/matching"
	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/exchange"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/stream"
)

// terminal is the account as MetaTrader shows it, worked out from the exchange's trades.
type terminal struct {
	hedging bool
	// nextTrade is the first of each symbol's trades that has not been read.
	nextTrade map[event.Symbol]int64
	positions []*position // oldest first
	deals     []deal
}

// position has the ticket of the order that opened it.
type position struct {
	matching.Position
	id       int64
	symbol   event.Symbol
	clientID string
	openedAt time.Time
}

func (p *position) side() event.Side { return event.SideOf(p.Qty) }

// deal is a trade, or the part of one that went to one position.
type deal struct {
	simctl.Trade
	position      int64
	entry, reason string
}

// note is kept with an order or a conditional that closes a position. Its level is SL or TP for an attribute.
type note struct {
	level    string
	position int64
}

func (n note) String() string { return n.level + "#" + strconv.FormatInt(n.position, 10) }

func readNote(text string) note {
	level, id, _ := strings.Cut(text, "#")
	position, _ := strconv.ParseInt(id, 10, 64) // Zero is no position.
	return note{level, position}
}

// reasonOf gives the last word of an order's and its deals' reason.
func reasonOf(o simctl.Order) string {
	switch o.Origin {
	case "":
		return cmp.Or(readNote(o.Note).level, "EXPERT")
	case event.OriginExternal:
		return "CLIENT"
	default:
		return "SO"
	}
}

// catchUp takes in the trades since the last call, and fits the stops and targets to what is left.
func (s *server) catchUp() {
	t := &s.terminal
	if hedging := s.Exchange.HedgeMode(); t.nextTrade == nil || hedging != t.hedging {
		*t = terminal{hedging: hedging, nextTrade: map[event.Symbol]int64{}}
	}
	for _, listing := range s.Exchange.Rules().Listings {
		symbol := listing.Symbol
		for _, trade := range s.Exchange.Trades(symbol, exchange.Window{FromID: t.nextTrade[symbol], Limit: math.MaxInt}) {
			o, _ := s.Exchange.Order(exchange.Ref{Symbol: symbol, ID: trade.OrderID}) // Every trade has its order.
			t.book(listing, o, trade)
			t.nextTrade[symbol] = trade.ID + 1
		}
	}
	for _, c := range s.Exchange.OpenConditionals("") {
		n := readNote(c.Note)
		p := s.position(n.position)
		if p != nil && p.side() != c.Side && p.Qty.Abs().Equal(c.Qty) {
			continue
		}
		// These fail only if the level has been reached meanwhile, or the exchange has closed.
		if _, err := s.Exchange.CancelConditional(exchange.Ref{ID: c.ID}, exchange.Twist{}); err == nil && p != nil && p.side() != c.Side {
			_ = s.attach(p, n.level, c.Trigger.Price)
		}
	}
}

// maxParts bounds the deals of one trade, so that each can have a ticket of its own.
const maxParts = 1000

func (t *terminal) book(listing exchange.Listing, o simctl.Order, trade simctl.Trade) {
	target, left, part := readNote(o.Note).position, trade.Qty, int64(0)
	apply := func(p *position, qty decimal.Decimal) {
		d := deal{Trade: trade, position: p.id, entry: "IN", reason: reasonOf(o)}
		d.ID, d.Qty, d.Fee = trade.ID*maxParts+part, qty, trade.Fee.Mul(qty).Div(trade.Qty).Round(matching.Places)
		if held := p.Reducible(trade.Side); held.IsPositive() {
			if d.entry = "OUT"; held.Less(qty) {
				d.entry = "INOUT"
			}
			d.ClientID = cmp.Or(d.ClientID, p.clientID) // A close by hand echoes the opening order's.
		}
		p.Position, d.Realised = p.Fill(listing.Instrument, trade.Side, qty, trade.Price)
		t.deals, left, part = append(t.deals, d), left.Sub(qty), part+1
	}
	for _, p := range t.positions {
		switch held := p.Reducible(trade.Side); {
		case p.symbol != trade.Symbol || !left.IsPositive():
		case !t.hedging || p.id == o.ID:
			apply(p, left)
		case held.IsPositive() && (p.id == target || target == 0 && o.ReduceOnly):
			apply(p, decimal.Min(held, left))
		}
	}
	if left.IsPositive() {
		p := &position{id: o.ID, symbol: o.Symbol, clientID: o.ClientID, openedAt: trade.At}
		if target == unexplainedID(listing) {
			p.id, p.Position = target, matching.Position{Qty: trade.Side.Signed(left).Neg(), Entry: trade.Price}
		}
		t.positions = append(t.positions, p)
		apply(p, left)
	}
	t.positions = slices.DeleteFunc(t.positions, func(p *position) bool { return p.Qty.IsZero() })
}

// unexplainedID is the ticket of the position that POST /sim/position makes, with no deal behind it.
func unexplainedID(listing exchange.Listing) int64 { return listing.FirstOrderID - 1 }

// held lists the positions. They add up to the exchange's, even where that was overwritten.
func (s *server) held() []*position {
	var held []*position
	for _, net := range s.Exchange.Account().Positions {
		listing, _ := s.Exchange.Listing(net.Symbol)
		rest := &position{Position: net.Position, id: unexplainedID(listing), symbol: net.Symbol, openedAt: net.UpdatedAt}
		for _, p := range s.terminal.positions {
			switch {
			case p.symbol != net.Symbol:
			case s.terminal.hedging:
				held, rest.Qty, rest.Entry = append(held, p), rest.Qty.Sub(p.Qty), net.Mark
			default:
				rest.id, rest.clientID, rest.openedAt = p.id, p.clientID, p.openedAt
			}
		}
		if !rest.Qty.IsZero() {
			held = append(held, rest)
		}
	}
	return held
}

func (s *server) position(id int64) *position {
	for _, p := range s.held() {
		if p.id == id {
			return p
		}
	}
	return nil
}

// attribute returns a position's SL or TP. Its ID is zero if there is none.
func (s *server) attribute(p *position, level string) simctl.Conditional {
	for _, c := range s.Exchange.OpenConditionals(p.symbol) {
		if readNote(c.Note) == (note{level, p.id}) {
			return c
		}
	}
	return simctl.Conditional{}
}

var levelTypes = map[string]event.OrderType{"SL": event.StopMarket, "TP": event.TakeProfit}

// attach sets an attribute. Its deal will carry the opening order's client id, with the last part rewritten.
func (s *server) attach(p *position, level string, price decimal.Decimal) error {
	terms := simctl.Terms{
		Symbol: p.symbol, Side: p.side().Opposite(), Qty: p.Qty.Abs(), ReduceOnly: !s.terminal.hedging, Note: note{level, p.id}.String(),
	}
	if at := strings.LastIndex(p.clientID, "_"); at >= 0 {
		terms.ClientID = p.clientID[:at+1] + strconv.FormatInt(p.id, 10)
	}
	kind := levelTypes[level]
	_, err := s.Exchange.PlaceConditional(simctl.Conditional{Terms: terms, Type: kind, Trigger: matching.NewTrigger(kind, terms.Side, price, decimal.Zero)}, exchange.Twist{})
	return err
}

// lateDeals are the orders that the history does not show yet, nor their deals, though the positions have moved.
type lateDeals struct {
	mu      sync.Mutex
	byOrder map[int64]lateness
}

type lateness struct {
	until time.Time
	gate  <-chan struct{}
}

func (l *lateDeals) hold(orderID int64, fate stream.Fate) {
	if fate.Delay == 0 && fate.Gate == nil {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.byOrder == nil {
		l.byOrder = map[int64]lateness{}
	}
	l.byOrder[orderID] = lateness{time.Now().Add(fate.Delay), fate.Gate}
}

func (l *lateDeals) hides(orderID int64) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	late := l.byOrder[orderID]
	select {
	case <-late.gate:
		return false
	default:
		return late.gate != nil || time.Now().Before(late.until)
	}
}
