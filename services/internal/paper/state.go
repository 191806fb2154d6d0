package paper

import (
	"encoding/json"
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

const (
	stateFormat = 1
	// remembered is how many finished orders, and how many trades, can always be read back.
	remembered = 1000
)

// state is all that must outlive a restart.
type state struct {
	Format    int             `json:"format"`
	Currency  event.Currency  `json:"currency"`
	Cash      decimal.Decimal `json:"cash"`
	Changes   int64           `json:"changes"`
	LastOrder int64           `json:"last_order"`
	LastTrade int64           `json:"last_trade"`
	Books     []*book         `json:"books"`
	Finished  []*placed       `json:"finished"`
	Trades    []order.Trade   `json:"trades"`
}

// book is one symbol: its price, and the account's position and orders in it.
type book struct {
	Instrument market.Instrument `json:"instrument"`
	Position   matching.Position `json:"position"`
	Leverage   int               `json:"leverage"`
	Mark       decimal.Decimal   `json:"mark"`
	Open       []*placed         `json:"open"` // oldest first

	bid, ask decimal.Decimal
	// toBuy and toSell are what is left to fill in this bar or quote, where participation is limited.
	toBuy, toSell decimal.Decimal
	// low and high are the present bar's.
	low, high decimal.Decimal
	stage     stage
	calm      calm
}

// placed is an order that the broker accepted.
type placed struct {
	ID       order.VenueID  `json:"id"`
	ClientID order.ClientID `json:"client_id"`
	Symbol   event.Symbol   `json:"symbol"`
	event.Terms
	Trigger   matching.Trigger `json:"trigger,omitzero"`
	Triggered bool             `json:"triggered,omitzero"`
	// Rests is true once a limit order has met the market and joined the book.
	Rests    bool            `json:"rests,omitzero"`
	Status   event.Status    `json:"status"`
	Executed decimal.Decimal `json:"executed_qty"`
	Reason   string          `json:"reason,omitzero"`
	At       time.Time       `json:"at"`

	// placedIn is the part of the present bar in which the order was placed or amended.
	placedIn stage
}

func (o *placed) is(ref order.Ref) bool {
	return o.Symbol == ref.Symbol && (o.ID == ref.VenueID || ref.VenueID == "" && o.ClientID == ref.ClientID)
}

func (o *placed) leaves() decimal.Decimal { return o.Qty.Sub(o.Executed) }

func (o *placed) awaitsTrigger() bool { return o.Type.HasTrigger() && !o.Triggered }

// firedExit reports whether the order is an exit that has fired, and so has first call on scarce volume.
func (o *placed) firedExit() bool { return o.ReduceOnly && o.Triggered }

func (o *placed) report() order.Report {
	return order.Report{
		ClientID: o.ClientID, VenueID: o.ID, Symbol: o.Symbol, Status: o.Status, Triggered: o.Triggered, Side: o.Side, Type: o.Type,
		Qty: o.Qty, ExecutedQty: o.Executed, Price: o.Price, TriggerPrice: o.TriggerPrice, ReduceOnly: o.ReduceOnly, Reason: o.Reason, At: o.At,
	}
}

func remember[T any](list []T, item T) []T {
	if len(list) >= remembered+remembered/8 { // In batches, so that the list's memory is used again.
		list = slices.Delete(list, 0, len(list)-remembered)
	}
	return append(list, item)
}

// Revision changes whenever there is something new to save.
func (b *Broker) Revision() int64 { return b.Changes }

// Save returns the account in the form that Restore reads.
func (b *Broker) Save() ([]byte, error) { return json.Marshal(&b.state) }

// Restore reopens a saved account. Its cash and currency are the saved ones; the other terms are the settings'.
func Restore(settings Settings, saved []byte) (*Broker, error) {
	b := New(settings)
	b.state = state{}
	if err := json.Unmarshal(saved, &b.state); err != nil {
		return nil, fmt.Errorf("it is not a saved paper account: %w", err)
	}
	if b.Format != stateFormat {
		return nil, fmt.Errorf("it is not a saved paper account of format %d", stateFormat)
	}
	if slices.Contains(b.Finished, nil) || slices.ContainsFunc(b.Books, func(k *book) bool { return k == nil || slices.Contains(k.Open, nil) }) {
		return nil, errors.New("the saved paper account is damaged")
	}
	return b, nil
}
