package control

import (
	"bufio"
	"cmp"
	"encoding/json"
	"errors"
	"iter"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/exchange"
)

func (a *api) routeRecord() {
	x := a.Exchange
	view(a, "account", x.Account)
	view(a, "stats", a.stats)
	view(a, "requests", a.Faults.Requests)
	view(a, "open/orders", func() []simctl.Order { return x.OpenOrders("") })
	view(a, "open/conditionals", func() []simctl.Conditional { return x.OpenConditionals("") })
	view(a, "positions", func() []simctl.Position {
		return slices.DeleteFunc(x.Account().Positions, func(p simctl.Position) bool { return p.Qty.IsZero() })
	})
	a.mux.HandleFunc("GET /sim/positions/{symbol}", a.position)
	a.mux.HandleFunc("GET /sim/record/orders", a.orders)
	a.mux.HandleFunc("GET /sim/record", func(w http.ResponseWriter, _ *http.Request) { streamed(w, a.record) })
	list(a, "trades", x.EveryTrade)
	list(a, "conditionals", x.EveryConditional)
	list(a, "orders", func() iter.Seq[json.RawMessage] {
		return func(yield func(json.RawMessage) bool) {
			x.EveryOrder(0)(func(o simctl.Order) bool { return yield(a.face.ShowOrder(o)) })
		}
	})
}

func (a *api) stats() simctl.Stats {
	stats := a.Faults.Stats()
	stats.AccountStreams, stats.MarketStreams = a.face.Subscribers()
	stats.Orders, stats.Trades = a.Exchange.Size()
	return stats
}

func (a *api) position(w http.ResponseWriter, r *http.Request) {
	symbol := a.listed(event.Symbol(r.PathValue("symbol")))
	for _, position := range a.Exchange.Account().Positions {
		if position.Symbol == symbol {
			reply(w, http.StatusOK, position)
			return
		}
	}
	refuse(w, exchange.ErrUnknownSymbol)
}

func (a *api) orders(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	skip, err := strconv.Atoi(cmp.Or(query.Get("after"), "0"))
	if err != nil {
		refuse(w, errors.New("after must be a whole number"))
		return
	}
	named, clientID := query.Has("client_id"), query.Get("client_id")
	streamed(w, func(out *bufio.Writer) {
		writeArray(out, func(yield func(simctl.Order) bool) {
			a.Exchange.EveryOrder(skip)(func(o simctl.Order) bool { return (named && o.ClientID != clientID) || yield(o) })
		})
	})
}

// record writes a simctl.Record piece by piece, since it may hold millions of rows.
func (a *api) record(out *bufio.Writer) {
	_, _ = out.WriteString(`{"orders":`)
	writeArray(out, a.Exchange.EveryOrder(0))
	_, _ = out.WriteString(`,"conditionals":`)
	writeArray(out, a.Exchange.EveryConditional())
	_, _ = out.WriteString(`,"trades":`)
	writeArray(out, a.Exchange.EveryTrade())
	_, _ = out.WriteString(`,"flows":`)
	writeArray(out, slices.Values(a.Exchange.Flows()))
	_, _ = out.WriteString(`,"account":`)
	_ = json.NewEncoder(out).Encode(a.Exchange.Account())
	_, _ = out.WriteString("}\n")
}

func view[Body any](a *api, path string, read func() Body) {
	a.mux.HandleFunc("GET /sim/"+path, func(w http.ResponseWriter, _ *http.Request) { reply(w, http.StatusOK, read()) })
}

func list[Row any](a *api, path string, rows func() iter.Seq[Row]) {
	a.mux.HandleFunc("GET /sim/"+path, func(w http.ResponseWriter, _ *http.Request) {
		streamed(w, func(out *bufio.Writer) { writeArray(out, rows()) })
	})
}

// streamed sends JSON of any length. A write fails only when the client has gone, and then
// every later one fails too.
func streamed(w http.ResponseWriter, write func(*bufio.Writer)) {
	w.Header().Set("Content-Type", "application/json")
	out := bufio.NewWriterSize(w, 32<<10)
	write(out)
	_ = out.Flush()
}

func writeArray[Row any](out *bufio.Writer, rows iter.Seq[Row]) {
	encoder, separator := json.NewEncoder(out), ""
	_ = out.WriteByte('[')
	for row := range rows {
		_, _ = out.WriteString(separator)
		if encoder.Encode(row) != nil {
			return
		}
		separator = ","
	}
	_, _ = out.WriteString("]\n")
}

// listed returns the venue's spelling of a symbol that was typed in any case.
func (a *api) listed(symbol event.Symbol) event.Symbol {
	for _, listing := range a.Exchange.Rules().Listings {
		if strings.EqualFold(string(listing.Symbol), string(symbol)) {
			return listing.Symbol
		}
	}
	return symbol
}

func lower[Word ~string](word Word) Word { return Word(strings.ToLower(string(word))) }
