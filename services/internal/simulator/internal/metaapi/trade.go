package metaapi

import (
	"encoding/json"
	"io"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/exchange"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/face"
)

const (
	maxComment = 26
	// stopsLevel is how many points from the market a stop, a target or a pending order must be.
	stopsLevel = 10
)

var clientIDForm = regexp.MustCompile(`^[a-zA-Z0-9]+_[a-zA-Z0-9]+_[a-zA-Z0-9]+$`)

// number is a decimal that is a JSON number, and never a string.
type number struct{ decimal.Decimal }

func (n number) MarshalJSON() ([]byte, error) { return []byte(n.String()), nil }

func (n *number) UnmarshalJSON(data []byte) error { return n.UnmarshalText(data) }

// instruction is the body of POST /trade. A field that the face would ignore is refused.
type instruction struct {
	Action     string       `json:"actionType"`
	Symbol     event.Symbol `json:"symbol"`
	Volume     number       `json:"volume"`
	OpenPrice  number       `json:"openPrice"`
	StopLoss   number       `json:"stopLoss"`
	TakeProfit number       `json:"takeProfit"`
	OrderID    int64        `json:"orderId,string"`
	PositionID int64        `json:"positionId,string"`
	ClientID   string       `json:"clientId"`
	Comment    string       `json:"comment"`
}

func (in *instruction) read(body io.Reader) error {
	decoder := json.NewDecoder(body)
	decoder.DisallowUnknownFields()
	switch err := decoder.Decode(in); {
	case err != nil:
		return invalid(err.Error())
	case in.ClientID != "" && !clientIDForm.MatchString(in.ClientID):
		return invalid("clientId must be three alphanumeric parts joined by underscores")
	case len(in.ClientID)+len(in.Comment) > maxComment:
		return invalid("clientId and comment may have 26 characters together")
	case in.Action != "POSITION_MODIFY" && (!in.StopLoss.IsZero() || !in.TakeProfit.IsZero()):
		return invalid("the simulator takes stopLoss and takeProfit only with POSITION_MODIFY")
	}
	return nil
}

func (in *instruction) describe(call *simctl.Request) {
	call.Symbol, call.ClientID = in.Symbol, in.ClientID
	switch in.Action {
	case "ORDER_MODIFY":
		call.Op = simctl.Amend
	case "ORDER_CANCEL":
		call.Op = simctl.Cancel
	case "POSITION_MODIFY":
		call.Op = simctl.PlaceConditional
	case "POSITION_PARTIAL", "POSITION_CLOSE_ID":
		call.Reducing = true
	}
}

func (s *server) trade(r *request) (any, error) {
	in, twist := r.instruction, face.Twist(r.effect)
	terms := simctl.Terms{ClientID: in.ClientID, Symbol: in.Symbol, Side: event.Sell, Qty: in.Volume.Decimal}
	if strings.HasPrefix(in.Action, "ORDER_TYPE_BUY") {
		terms.Side = event.Buy
	}
	switch in.Action {
	case "ORDER_TYPE_BUY", "ORDER_TYPE_SELL":
		return s.place(terms, twist)
	case "ORDER_TYPE_BUY_LIMIT", "ORDER_TYPE_SELL_LIMIT":
		if terms.Price, terms.TimeInForce = in.OpenPrice.Decimal, event.GTC; !s.clearOfMarket(in.Symbol, terms.Side, terms.Price, false) {
			return nil, invalidPrice
		}
		return s.place(terms, twist)
	case "ORDER_MODIFY", "ORDER_CANCEL":
		return s.changeOrder(in, twist)
	case "POSITION_MODIFY", "POSITION_PARTIAL", "POSITION_CLOSE_ID":
		p := s.position(in.PositionID)
		if p == nil {
			return nil, noSuchPosition
		}
		if in.Action == "POSITION_MODIFY" {
			return s.modify(p, in)
		}
		if in.Action == "POSITION_CLOSE_ID" {
			terms.Qty = p.Qty.Abs()
		}
		if terms.Qty.Greater(p.Qty.Abs()) {
			return nil, invalidCloseSize
		}
		terms.Symbol, terms.Side, terms.Note = p.symbol, p.side().Opposite(), note{position: p.id}.String()
		return s.place(terms, twist)
	default:
		return nil, unsupported
	}
}

func (s *server) place(terms simctl.Terms, twist exchange.Twist) (any, error) {
	o, err := s.Exchange.Place(terms, twist)
	answer := done.result()
	if o.Status == event.StatusExpired {
		if answer = donePartly.result(); o.ExecutedQty.IsZero() {
			answer = rejected.result()
		}
	}
	answer.OrderID, answer.PositionID = o.ID, readNote(o.Note).position
	return answer, err
}

// clearOfMarket reports whether an order on this side may wait at price: short of the touch for a limit, beyond it for a stop.
func (s *server) clearOfMarket(symbol event.Symbol, side event.Side, price decimal.Decimal, stop bool) bool {
	listing, listed := s.Exchange.Listing(symbol)
	if !listed {
		return false
	}
	quote, _ := s.Exchange.Quote(symbol)
	distance := side.Signed(quote.Touch(side).Or(quote.Mark).Sub(price))
	if stop {
		distance = distance.Neg()
	}
	return price.IsPositive() && price.IsMultipleOf(listing.Tick) && !distance.Less(listing.Tick.Mul(decimal.FromInt(stopsLevel)))
}

// ticketRef names the order with a ticket. The symbol is empty if no order can have it.
func (s *server) ticketRef(ticket int64) exchange.Ref {
	for _, listing := range s.Exchange.Rules().Listings {
		if listing.FirstOrderID/ticketRange == ticket/ticketRange {
			return exchange.Ref{Symbol: listing.Symbol, ID: ticket}
		}
	}
	return exchange.Ref{ID: -1}
}

func (s *server) changeOrder(in instruction, twist exchange.Twist) (any, error) {
	ref := s.ticketRef(in.OrderID)
	o, err := s.Exchange.Order(ref)
	switch {
	case err != nil || o.Status != event.StatusOpen:
		return nil, noSuchOrder
	case in.Action == "ORDER_CANCEL":
		_, err = s.Exchange.Cancel(ref, twist)
	case !s.clearOfMarket(o.Symbol, o.Side, in.OpenPrice.Decimal, false):
		return nil, invalidPrice
	default:
		_, err = s.Exchange.Amend(ref, o.Qty, in.OpenPrice.Decimal)
	}
	answer := done.result()
	answer.OrderID = o.ID
	return answer, err
}

// modify sets both of a position's levels. One that is left out is cleared.
func (s *server) modify(p *position, in instruction) (any, error) {
	wanted := map[string]decimal.Decimal{"SL": in.StopLoss.Decimal, "TP": in.TakeProfit.Decimal}
	maps.DeleteFunc(wanted, func(level string, price decimal.Decimal) bool {
		return s.attribute(p, level).Trigger.Price.Equal(price)
	})
	if len(wanted) == 0 {
		return nil, noChanges
	}
	for level, price := range wanted {
		if !price.IsZero() && !s.clearOfMarket(p.symbol, p.side().Opposite(), price, level == "SL") {
			return nil, invalidStops
		}
	}
	for _, level := range slices.Sorted(maps.Keys(wanted)) {
		if old := s.attribute(p, level); old.ID != 0 {
			if _, err := s.Exchange.CancelConditional(exchange.Ref{ID: old.ID}, exchange.Twist{}); err != nil {
				return nil, noSuchPosition // It has just fired.
			}
		}
		if price := wanted[level]; !price.IsZero() {
			if err := s.attach(p, level, price); err != nil {
				return nil, err
			}
		}
	}
	answer := done.result()
	answer.PositionID = p.id
	return answer, nil
}
