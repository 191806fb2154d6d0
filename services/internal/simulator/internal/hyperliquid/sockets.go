package hyperliquid

import (
	"encoding/json"
	"net/http"
	"slices"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/exchange"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/face"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/stream"
)

const (
	maxConnections = 10
	snapshotFills  = 100
)

// watchlist is a connection's subscriptions to prices.
type watchlist map[watch]bool

type watch struct {
	channel string
	coin    event.Symbol
}

func message(channel string, data any) []byte {
	return face.Encode(face.Object{"channel": channel, "data": data})
}

// serveStream counts every handshake as one for the account, since only a subscription tells.
func (s *server) serveStream(w http.ResponseWriter, r *http.Request) {
	defer s.connections.Add(-1)
	if s.connections.Add(1) > maxConnections && s.RateLimits {
		tooMany.Write(w)
		return
	}
	call := simctl.Request{Op: simctl.ConnectAccount, Path: r.URL.Path}
	if s.Faults.Log(call); !s.Faults.Admit(w, call, spell) {
		return
	}
	var conn *stream.Conn
	s.Streams.Serve(w, r, func(opened *stream.Conn) func([]byte) {
		conn = opened
		conn.Send([]byte("Websocket connection established."), stream.Fate{})
		return func(raw []byte) { s.receive(conn, raw) }
	})
	s.orderFeed.Remove(conn)
	s.fillFeed.Remove(conn)
	s.marketFeed.Remove(conn)
}

func (s *server) receive(conn *stream.Conn, raw []byte) {
	var command struct {
		Method       string `json:"method"`
		Subscription query  `json:"subscription"`
	}
	err := json.Unmarshal(raw, &command)
	send := func(data []byte) { conn.Send(data, stream.Fate{}) }
	ack := func() { send(message("subscriptionResponse", json.RawMessage(raw))) }
	q := command.Subscription
	_, listed := s.Exchange.Listing(q.Coin)
	switch {
	case err == nil && command.Method == "ping":
		send([]byte(`{"channel":"pong"}`))
	case err != nil || command.Method != "subscribe":
		send(message("error", "Error parsing JSON into valid websocket request"))
	case (q.Type == "orderUpdates" || q.Type == "userFills") && !s.owns(q):
		ack()
	case q.Type == "orderUpdates":
		s.orderFeed.Update(conn, func(*struct{}) { ack() })
	case q.Type == "userFills":
		s.fillFeed.Update(conn, func(*struct{}) { ack() })
		recent := s.Exchange.Trades("", exchange.Window{Limit: snapshotFills, Newest: true})
		send(message(q.Type, face.Object{"isSnapshot": true, "user": s.user, "fills": s.showFills(recent)}))
	case (q.Type == "l2Book" || q.Type == "activeAssetCtx") && listed:
		s.marketFeed.Update(conn, func(list *watchlist) {
			if ack(); *list == nil {
				*list = watchlist{}
			}
			(*list)[watch{q.Type, q.Coin}] = true
			quote, _ := s.Exchange.Quote(q.Coin)
			conn.Send(s.priceMessage(q.Type, quote), s.Faults.Fate(simctl.MarketEvent, q.Coin, ""))
		})
	default:
		send(message("error", "Invalid subscription"))
	}
}

func (s *server) priceMessage(channel string, quote market.Quote) []byte {
	if channel == "l2Book" {
		return message(channel, s.showBook(quote))
	}
	return message(channel, face.Object{"coin": quote.Symbol, "ctx": s.showContext(quote)})
}

// MarketMoved implements exchange.Listener.
func (s *server) MarketMoved(move exchange.Move) {
	s.marketFeed.Each(func(conn *stream.Conn, list *watchlist) {
		for _, channel := range []string{"l2Book", "activeAssetCtx"} {
			if (*list)[watch{channel, move.Symbol}] {
				quote, _ := s.Exchange.Quote(move.Symbol)
				conn.Send(s.priceMessage(channel, quote), s.Faults.Fate(simctl.MarketEvent, move.Symbol, ""))
			}
		}
	})
}

// AccountChanged implements exchange.Listener. A partial fill brings no update of its order.
func (s *server) AccountChanged(events []exchange.Event) {
	if s.orderFeed.Len()+s.fillFeed.Len() == 0 {
		return
	}
	for i := range events {
		e := &events[i]
		var update withStatus[fullOrder]
		switch {
		case e.Kind == exchange.OrderAccepted && e.Order.ConditionalID == 0, e.Kind == exchange.OrderEnded, e.Kind == exchange.OrderTraded:
			update = showOrder(e.Order)
		case e.Kind == exchange.ConditionalChanged && !slices.Contains([]simctl.Stage{simctl.Triggered, simctl.Finished}, e.Conditional.Stage):
			update = showTrigger(e.Conditional)
		default:
			continue
		}
		op, clientID := e.Op()
		fate := s.Faults.Fate(op, e.Position.Symbol, clientID)
		publish := func(group *stream.Group[struct{}], data []byte) {
			group.Each(func(conn *stream.Conn, _ *struct{}) { conn.Send(data, fate) })
		}
		if e.Kind == exchange.OrderTraded {
			publish(&s.fillFeed, message("userFills", face.Object{"user": s.user, "fills": []face.Object{s.showFill(e.Trade, e.Order)}}))
		}
		if e.Kind != exchange.OrderTraded || e.Order.Status == event.StatusFilled {
			publish(&s.orderFeed, message("orderUpdates", []withStatus[briefOrder]{{update.Order.briefOrder, update.Status, update.ChangedAt}}))
		}
	}
}
