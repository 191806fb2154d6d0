package kalshi

import (
	"encoding/json"
	"net/http"
	"slices"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/exchange"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/face"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/stream"
)

// bookWatch is a subscription to books, with each as the subscriber was last told it.
type bookWatch struct {
	sid, seq int
	// askPrice spells the No side, in Yes or in No.
	askPrice func(decimal.Decimal) string
	books    map[event.Symbol]market.Quote
}

// session is one connection. Its subscriptions are numbered in the order of channels.
type session struct {
	*server
	conn     *stream.Conn
	channels []string
}

// serveStream counts every handshake as one for the account, since only a subscription tells.
func (s *server) serveStream(w http.ResponseWriter, r *http.Request) {
	call := simctl.Request{Op: simctl.ConnectAccount, Path: r.URL.Path}
	s.Faults.Log(call)
	if err := s.authenticate(r); err != nil {
		replyFor(err).Write(w)
		return
	}
	if !s.Faults.Admit(w, call, spellFor(r)) {
		return
	}
	ses := &session{server: s}
	s.Streams.Serve(w, r, func(conn *stream.Conn) func([]byte) {
		ses.conn = conn
		return ses.receive
	})
	s.orderFeed.Remove(ses.conn)
	s.fillFeed.Remove(ses.conn)
	s.bookFeed.Remove(ses.conn)
}

type command struct {
	ID     int    `json:"id"`
	Name   string `json:"cmd"`
	Params struct {
		Channels  []string       `json:"channels"`
		Tickers   []event.Symbol `json:"market_tickers"`
		YesPrices bool           `json:"use_yes_price"`
	} `json:"params"`
}

func (ses *session) answer(to command, kind string, body face.Object) {
	ses.conn.Send(face.Encode(face.Object{"id": to.ID, "type": kind, "msg": body}), stream.Fate{})
}

func (ses *session) refuse(c command, code int, words string) {
	ses.answer(c, "error", face.Object{"code": code, "msg": words})
}

func (ses *session) receive(raw []byte) {
	var c command
	if json.Unmarshal(raw, &c) != nil || c.Name != "subscribe" {
		ses.refuse(c, 5, "Unknown command")
		return
	}
	for _, channel := range c.Params.Channels {
		confirm := func(sid *int) {
			ses.channels = append(ses.channels, channel)
			*sid = len(ses.channels)
			ses.answer(c, "subscribed", face.Object{"channel": channel, "sid": *sid})
		}
		switch {
		case slices.Contains(ses.channels, channel):
			ses.refuse(c, 6, "Already subscribed")
		case channel == "user_orders":
			ses.orderFeed.Update(ses.conn, confirm)
		case channel == "fill":
			ses.fillFeed.Update(ses.conn, confirm)
		case channel != "orderbook_delta":
			ses.refuse(c, 8, "Unknown channel name")
		case len(c.Params.Tickers) == 0 || slices.ContainsFunc(c.Params.Tickers, func(t event.Symbol) bool { return shardOf(t) < 0 }):
			ses.refuse(c, 16, "Market not found")
		default:
			ses.bookFeed.Update(ses.conn, func(w *bookWatch) {
				confirm(&w.sid)
				ses.watchBooks(w, c)
			})
		}
	}
}

func (ses *session) watchBooks(w *bookWatch, c command) {
	if w.books, w.askPrice = map[event.Symbol]market.Quote{}, noPrice; c.Params.YesPrices {
		w.askPrice = dollars
	}
	for _, ticker := range c.Params.Tickers {
		quote, _ := ses.Exchange.Quote(ticker)
		w.books[ticker] = quote
		w.send(ses.conn, "orderbook_snapshot", ses.Faults.Fate(simctl.MarketEvent, ticker, ""), face.Object{
			"market_ticker": ticker, "yes_dollars_fp": showLevels(quote.Bids, dollars), "no_dollars_fp": showLevels(quote.Asks, w.askPrice),
		})
	}
}

func (w *bookWatch) send(conn *stream.Conn, kind string, fate stream.Fate, body face.Object) {
	w.seq++
	conn.Send(face.Encode(face.Object{"type": kind, "sid": w.sid, "seq": w.seq, "msg": body}), fate)
}

// MarketMoved implements exchange.Listener. Counts fall before any rises, so the book never crosses on the way.
func (s *server) MarketMoved(move exchange.Move) {
	s.bookFeed.Each(func(conn *stream.Conn, w *bookWatch) {
		before, watched := w.books[move.Symbol]
		if !watched || !move.Changed {
			return
		}
		after, _ := s.Exchange.Quote(move.Symbol)
		w.books[move.Symbol] = after
		tell := func(side string, price func(decimal.Decimal) string, changes []market.Level, sign int64) {
			for _, c := range changes {
				w.send(conn, "orderbook_delta", s.Faults.Fate(simctl.MarketEvent, move.Symbol, ""), face.Object{
					"market_ticker": move.Symbol, "side": side, "price_dollars": price(c.Price), "delta_fp": count(c.Qty.Mul(decimal.FromInt(sign))),
				})
			}
		}
		tell("yes", dollars, surplus(before.Bids, after.Bids), -1)
		tell("no", w.askPrice, surplus(before.Asks, after.Asks), -1)
		tell("yes", dollars, surplus(after.Bids, before.Bids), 1)
		tell("no", w.askPrice, surplus(after.Asks, before.Asks), 1)
	})
}

// surplus is what levels has beyond others.
func surplus(levels, others []market.Level) (more []market.Level) {
	for _, level := range levels {
		if i := slices.IndexFunc(others, func(o market.Level) bool { return o.Price.Equal(level.Price) }); i >= 0 {
			level.Qty = level.Qty.Sub(others[i].Qty)
		}
		if level.Qty.IsPositive() {
			more = append(more, level)
		}
	}
	return more
}

// AccountChanged implements exchange.Listener. Nothing is replayed, and nothing tells of a settlement.
func (s *server) AccountChanged(events []exchange.Event) {
	for i := range events {
		e := &events[i]
		if s.past.record(e); e.Order.ID == 0 || s.orderFeed.Len()+s.fillFeed.Len() == 0 {
			continue
		}
		op, name := e.Op()
		fate := s.Faults.Fate(op, e.Order.Symbol, name)
		publish := func(group *stream.Group[int], kind string, body face.Object) {
			group.Each(func(conn *stream.Conn, sid *int) {
				conn.Send(face.Encode(face.Object{"type": kind, "sid": *sid, "msg": body}), fate)
			})
		}
		if e.Kind == exchange.OrderTraded {
			fill := briefFill(e.Trade)
			fill["market_ticker"], fill["client_order_id"] = e.Trade.Symbol, clientID(name)
			fill["post_position_fp"], fill["ts_ms"] = count(e.Position.Qty), e.Trade.At.UnixMilli()
			publish(&s.fillFeed, "fill", fill)
		}
		publish(&s.orderFeed, "user_order", briefOrder(e.Order))
	}
}
