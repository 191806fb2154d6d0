package binance

import (
	"context"
	"net/http"
	"slices"
	"strings"
	"sync"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// Binance keeps a conditional order in a store of its own, as an "algo". When it fires, the algo
// places an ordinary order, its child, with the same client id and a new order id.
//
// Sluice's own are shown as one order, whose VenueID changes when it fires, and which only the
// child can then end. Anyone else's have no ClientID to join the two by, so they are two orders:
// the algo ends, unfilled, as the child begins.

const (
	algoPath      = "/fapi/v1/algoOrder"
	openAlgosPath = "/fapi/v1/openAlgoOrders"
	// algoPrefix keeps algo ids apart from order ids, which are counted separately.
	algoPrefix = "algo-"
)

// wireAlgo is a conditional order, in the answer to a place or a query.
type wireAlgo struct {
	ID           looseInt        `json:"algoId"`
	ClientID     wireClientID    `json:"clientAlgoId"`
	ChildID      looseInt        `json:"actualOrderId"`
	Symbol       event.Symbol    `json:"symbol"`
	Status       string          `json:"algoStatus"`
	Side         string          `json:"side"`
	Type         string          `json:"orderType"`
	Qty          decimal.Decimal `json:"quantity"`
	Price        decimal.Decimal `json:"price"`
	TriggerPrice decimal.Decimal `json:"triggerPrice"`
	ReduceOnly   bool            `json:"reduceOnly"`
	ClosesAll    bool            `json:"closePosition"`
	UpdateTime   int64           `json:"updateTime"`
}

func (w wireAlgo) venueID() order.VenueID { return order.VenueID(algoPrefix + w.ID.String()) }

// fired reports whether there is a child.
func (w wireAlgo) fired() bool {
	return w.Status == "TRIGGERED" || w.Status == "FINISHED" || w.ChildID > 0 && w.Status != "REJECTED"
}

func (w wireAlgo) child() order.Ref {
	ref := order.Ref{ClientID: w.ClientID.ours(), Symbol: w.Symbol}
	if w.ChildID > 0 {
		ref.VenueID = order.VenueID(w.ChildID.String())
	}
	return ref
}

func algoID(id order.VenueID) (string, bool) { return strings.CutPrefix(string(id), algoPrefix) }

func (a *adapter) algoReport(w wireAlgo) (order.Report, error) {
	if w.ID <= 0 || w.Symbol == "" {
		return order.Report{}, transport.Unreadable("the venue described a conditional order without its id or symbol")
	}
	report := order.Report{
		ClientID: w.ClientID.ours(), VenueID: w.venueID(), Symbol: w.Symbol, Triggered: w.fired(),
		Side: sides[w.Side], Type: orderTypes[w.Type], Qty: w.Qty, Price: w.Price, TriggerPrice: w.TriggerPrice,
		ReduceOnly: w.ReduceOnly || w.ClosesAll, At: fromMillis(w.UpdateTime),
	}
	a.conditionals.add(report.ClientID)
	switch w.Status {
	case "NEW", "TRIGGERING", "TRIGGERED", "FINISHED":
		report.Status = event.StatusOpen
	case "CANCELED":
		report.Status = event.StatusCancelled
	case "EXPIRED":
		report.Status = event.StatusExpired
	case "REJECTED":
		report.Status = event.StatusRejected
	default:
		return order.Report{}, unfamiliarStatus(report, w.Status)
	}
	switch {
	case !report.Triggered:
	case report.ClientID == "":
		report.Status, report.Reason = event.StatusExpired, "it fired, and became another order"
	default:
		// Even FINISHED does not say whether the child filled or was cancelled.
		report.Status = event.StatusOpen
		if w.ChildID > 0 {
			report.VenueID = w.child().VenueID
		}
	}
	return report, nil
}

func (a *adapter) placeConditional(ctx context.Context, request order.Request, terms params) (order.Report, error) {
	a.conditionals.add(request.ClientID)
	terms = terms.text("algoType", "CONDITIONAL").text("workingType", "MARK_PRICE").text("clientAlgoId", string(toWire(request.ClientID)))
	if request.Type == event.TrailingStop {
		terms = terms.amount("callbackRate", request.TrailingPercent)
		if !request.TriggerPrice.IsZero() {
			terms = terms.amount("activatePrice", request.TriggerPrice)
		}
	} else {
		terms = terms.amount("triggerPrice", request.TriggerPrice)
	}
	var answer wireAlgo
	if err := a.do(ctx, call{method: http.MethodPost, path: algoPath, params: terms, cost: orderCost, ticket: request.Ticket}, &answer); err != nil {
		return order.Report{}, err
	}
	return a.algoReport(answer)
}

// startAtAlgo reports whether ref names a conditional order that is not known to have fired.
func (a *adapter) startAtAlgo(ref order.Ref) bool {
	_, isAlgo := algoID(ref.VenueID)
	if isAlgo || ref.Conditional {
		a.conditionals.add(ref.ClientID)
	}
	return isAlgo || ref.Conditional && ref.VenueID == ""
}

func (a *adapter) cancelConditional(ctx context.Context, ref order.Ref) (order.Report, error) {
	var answer wireAlgo
	err := a.do(ctx, call{method: http.MethodDelete, path: algoPath, params: identifyAlgo(ref), cost: transport.Cost{Weight: 1}}, &answer)
	if err == nil {
		answer.Symbol, answer.Status, answer.UpdateTime = ref.Symbol, "CANCELED", a.Stamp() // It gives only the ids.
		return a.algoReport(answer)
	}
	if !order.IsNotFound(err) {
		return order.Report{}, err
	}

	// It may have fired, and left a child that rests.
	if ref.ClientID.Valid() {
		return a.cancelOrder(ctx, ref)
	}
	algo, findErr := a.findAlgo(ctx, ref)
	if findErr != nil {
		return order.Report{}, findErr
	}
	if algo.ChildID <= 0 {
		return order.Report{}, err
	}
	a.conditionals.add(algo.ClientID.ours())
	child, err := a.cancelOrder(ctx, algo.child())
	if err != nil || child.ClientID != "" {
		return child, err
	}
	return a.algoReport(algo)
}

func (a *adapter) lookupConditional(ctx context.Context, ref order.Ref) (order.Report, error) {
	algo, err := a.findAlgo(ctx, ref)
	if order.IsNotFound(err) && ref.ClientID.Valid() {
		return a.lookupOrder(ctx, ref)
	}
	if err != nil {
		return order.Report{}, err
	}
	report, err := a.algoReport(algo)
	if err != nil || !report.Triggered || report.ClientID == "" {
		return report, err
	}
	child, err := a.lookupOrder(ctx, algo.child())
	if order.IsNotFound(err) {
		return report, nil // The child is not visible yet. "Not found" could lead to a second order.
	}
	return child, err
}

// findAlgo falls back on the lists, because the query for one order has been seen to miss an open one.
func (a *adapter) findAlgo(ctx context.Context, ref order.Ref) (wireAlgo, error) {
	var algo wireAlgo
	missed := a.read(ctx, algoPath, 1, identifyAlgo(ref), &algo)
	if !order.IsNotFound(missed) {
		return algo, missed
	}
	wanted := func(w wireAlgo) bool {
		return w.venueID() == ref.VenueID || ref.VenueID == "" && w.ClientID == toWire(ref.ClientID)
	}
	for _, list := range []struct {
		path   string
		weight int
	}{{openAlgosPath, 1}, {"/fapi/v1/allAlgoOrders", 5}} {
		var algos []wireAlgo
		if err := a.read(ctx, list.path, list.weight, forSymbol(ref.Symbol), &algos); err != nil {
			return wireAlgo{}, err
		}
		if i := slices.IndexFunc(algos, wanted); i >= 0 {
			return algos[i], nil
		}
	}
	return wireAlgo{}, missed
}

func identifyAlgo(ref order.Ref) params {
	if id, ok := algoID(ref.VenueID); ok {
		return params{}.text("algoId", id)
	}
	return params{}.text("clientAlgoId", string(toWire(ref.ClientID)))
}

// Binance allows 200 open conditional orders, and every listing adds those again.
const conditionalsPerGeneration = 4096

// conditionals remembers which of our orders were placed with a trigger, since nothing in a child
// says so. It keeps two generations, and so forgets the ones that have long gone unmentioned.
type conditionals struct {
	mu            sync.RWMutex
	recent, older map[order.ClientID]bool
}

func (c *conditionals) add(id order.ClientID) {
	if !id.Valid() {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.recent == nil || len(c.recent) >= conditionalsPerGeneration {
		c.recent, c.older = map[order.ClientID]bool{}, c.recent
	}
	c.recent[id] = true
}

func (c *conditionals) has(id order.ClientID) bool {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.recent[id] || c.older[id]
}
