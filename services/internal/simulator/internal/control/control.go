// Package control serves /sim/*, the simulator's control API. Package simctl is its client.
// It asks for no credentials: whoever can reach the simulator owns it.
package control

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/exchange"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/face"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/fault"
)

const maxBodyBytes = 1 << 20

type api struct {
	face.Parts
	face face.Face
	mux  *http.ServeMux
}

// New returns the handler of /sim/*. It turns away changes that a web page asks a browser to make.
func New(parts face.Parts, venue face.Face) http.Handler {
	a := &api{Parts: parts, face: venue, mux: http.NewServeMux()}
	a.routeRecord()
	a.routeMarket()
	a.routeAccount()
	a.routeFaults()
	return http.NewCrossOriginProtection().Handler(a.mux)
}

func (a *api) routeMarket() {
	x := a.Exchange
	action(a, "price", func(p simctl.Price) error { return x.SetPrice(a.listed(p.Symbol), p.Price) })
	action(a, "book", func(b simctl.Book) error {
		b.Symbol = a.listed(b.Symbol)
		return x.ShapeBook(b)
	})
	action(a, "clock", func(c simctl.Clock) error {
		x.SetClockOffset(time.Duration(c.Offset))
		return nil
	})
	action(a, "fill", func(f simctl.Fill) error {
		_, err := x.Fill(exchange.Ref{ClientID: f.ClientID}, f.Qtys)
		return err
	})
}

func (a *api) routeAccount() {
	x := a.Exchange
	answer(a, "order", func(terms simctl.Terms) (simctl.Order, error) {
		terms.Symbol, terms.Side, terms.TimeInForce = a.listed(terms.Symbol), lower(terms.Side), lower(terms.TimeInForce)
		return x.PlaceByHand(terms)
	})
	action(a, "cancel", func(name simctl.OrderName) error {
		ref := exchange.Ref{ClientID: name.ClientID}
		_, err := x.Cancel(ref, exchange.Twist{})
		if errors.Is(err, exchange.ErrNotOpen) {
			_, err = x.CancelConditional(ref, exchange.Twist{})
		}
		return err
	})
	action(a, "close", func(c simctl.Close) error {
		c.Symbol, c.Origin = a.listed(c.Symbol), lower(c.Origin)
		return x.ClosePosition(c)
	})
	action(a, "settle", func(p simctl.Price) error { return x.Settle(a.listed(p.Symbol), p.Price) })
	action(a, "position", func(h simctl.Holding) error { return x.SetPosition(a.listed(h.Symbol), h.Qty) })
	action(a, "funding", func(f simctl.Funding) error { return x.Fund(a.listed(f.Symbol), f.Rate) })
	action(a, "deposit", func(d simctl.Deposit) error { return x.Transfer(d.Amount) })
	action(a, "mode", func(m simctl.Mode) error { return x.SetHedgeMode(m.Hedge) })
}

func (a *api) routeFaults() {
	action(a, "faults", func(faults []simctl.Fault) error {
		for i, f := range faults {
			faults[i].Symbol = a.listed(f.Symbol)
			if _, ok := a.Exchange.Listing(faults[i].Symbol); !ok && f.Symbol != "" {
				return fmt.Errorf("%w: %q", exchange.ErrUnknownSymbol, f.Symbol)
			}
		}
		return a.Faults.Arm(faults)
	})
	action(a, "chaos", a.Faults.ArmChaos)
	for pattern, do := range map[string]func(){
		"DELETE /sim/faults":       a.Faults.Clear,
		"POST /sim/release":        a.Faults.Release,
		"POST /sim/streams/cut":    a.Streams.Cut,
		"POST /sim/streams/expire": a.face.ExpireSession,
	} {
		a.mux.HandleFunc(pattern, func(w http.ResponseWriter, _ *http.Request) {
			do()
			reply(w, http.StatusOK, struct{}{})
		})
	}
}

func action[Body any](a *api, path string, do func(Body) error) {
	answer(a, path, func(body Body) (struct{}, error) { return struct{}{}, do(body) })
}

func answer[Body, Answer any](a *api, path string, do func(Body) (Answer, error)) {
	a.mux.HandleFunc("POST /sim/"+path, func(w http.ResponseWriter, r *http.Request) {
		var body Body
		if err := decode(http.MaxBytesReader(w, r.Body, maxBodyBytes), &body); err != nil {
			refuse(w, fmt.Errorf("read the JSON body: %w", err))
			return
		}
		result, err := do(body)
		if err != nil {
			refuse(w, err)
			return
		}
		reply(w, http.StatusOK, result)
	})
}

func decode[Body any](source io.Reader, body *Body) error {
	data, err := io.ReadAll(source)
	if err != nil {
		return err
	}
	decoder := json.NewDecoder(bytes.NewReader(bytes.TrimPrefix(data, []byte("\ufeff"))))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(body); err != nil {
		return err
	}
	if decoder.More() {
		return errors.New("there is more than one value")
	}
	return nil
}

func refuse(w http.ResponseWriter, err error) {
	reply(w, http.StatusBadRequest, map[string]string{"error": err.Error()})
}

func reply[Body any](w http.ResponseWriter, status int, body Body) {
	data, err := json.Marshal(body)
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	fault.Reply{Status: status, Body: append(data, '\n')}.Write(w)
}
