package fault

import (
	"net/http"
	"strconv"
	"time"

	"github.com/sluice-trading/sluice/services/internal/simctl"
)

const gatewayPage = "<html><head><title>502 Bad Gateway</title></head><body><h1>502 Bad Gateway</h1></body></html>\n"

// Reply is a JSON answer that has not been sent yet.
type Reply struct {
	Status int
	Body   []byte
	// RetryAfter, if set, is sent as that header, rounded up to seconds.
	RetryAfter time.Duration
}

// Write sends the reply.
func (r Reply) Write(w http.ResponseWriter) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Content-Length", strconv.Itoa(len(r.Body)))
	if r.RetryAfter > 0 {
		w.Header().Set("Retry-After", strconv.Itoa(int((r.RetryAfter+time.Second-1)/time.Second)))
	}
	w.WriteHeader(r.Status)
	_, _ = w.Write(r.Body) // A client that has gone needs no answer.
}

// Spelling gives a venue's answer for a fault that has one: Unavailable, Overloaded, Refuse,
// NotFound, RateLimited, Banned, UnknownError, and Timeout, which LoseRequest shares.
type Spelling func(op simctl.Op, f simctl.Fault) Reply

// Serve runs a request through the faults. Unless one stops it first, it calls execute with the
// fault, if any, that should change how the request is executed.
func (in *Injector) Serve(w http.ResponseWriter, call simctl.Request, spell Spelling, execute func(simctl.Fault) Reply) {
	if !in.Admit(w, call, spell) {
		return
	}
	effect, _ := in.strike(during, call)
	reply := execute(effect)
	if effect.Kind == simctl.StaleReply {
		in.pause(effect)
	}
	if f, gate := in.strike(after, call); in.passes(w, call.Op, f, gate, spell) {
		reply.Write(w)
	}
}

// Admit applies only the faults that strike before execution, and reports whether to go on.
// A request that was delayed goes on even if its client has given up, as at a real venue.
func (in *Injector) Admit(w http.ResponseWriter, call simctl.Request, spell Spelling) bool {
	f, gate := in.strike(before, call)
	return in.passes(w, call.Op, f, gate, spell)
}

// passes carries out a fault. It returns false if that has answered the request.
func (in *Injector) passes(w http.ResponseWriter, op simctl.Op, f simctl.Fault, gate <-chan struct{}, spell Spelling) bool {
	switch f.Kind {
	case "":
		return true
	case simctl.DelayRequest, simctl.DelayReply:
		in.pause(f)
		return true
	case simctl.HoldRequest, simctl.HoldReply:
		in.hold(gate)
		return true
	case simctl.DropRequest, simctl.DropReply:
		panic(http.ErrAbortHandler)
	case simctl.GarbleReply:
		w.Header().Set("Content-Type", "text/html")
		w.WriteHeader(http.StatusBadGateway)
		_, _ = w.Write([]byte(gatewayPage))
	case simctl.LoseRequest:
		f.Kind = simctl.Timeout
		spell(op, f).Write(w)
	default:
		spell(op, f).Write(w)
	}
	return false
}

func (in *Injector) pause(f simctl.Fault) {
	select {
	case <-time.After(time.Duration(f.Delay)):
	case <-in.closed:
		panic(http.ErrAbortHandler)
	}
}

func (in *Injector) hold(gate <-chan struct{}) {
	in.countHeld(1)
	defer in.countHeld(-1)
	select {
	case <-gate:
	case <-in.closed:
		panic(http.ErrAbortHandler)
	}
}

func (in *Injector) countHeld(change int) {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.stats.Held += change
}
