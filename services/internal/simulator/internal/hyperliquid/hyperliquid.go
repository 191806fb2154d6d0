// Package hyperliquid is the simulator's face for Hyperliquid's testnet: /info, /exchange and /ws,
// for one standard account in cross margin.
package hyperliquid

import (
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/face"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/fault"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/stream"
)

// Venue is Hyperliquid. Its key is the account's address. Its secret is the private key, or only the
// address, of whoever may sign: an API wallet, or the account itself. The default ones guard nothing.
var Venue = face.Venue{Rules: rules, New: newServer, Key: "0x" + strings.Repeat("51", 20), Secret: "0x" + strings.Repeat("5e", 32)}

const (
	maxBodyBytes    = 1 << 20
	weightPerMinute = 1200
)

type server struct {
	face.Parts
	user, signer string
	limiter      *rate.Limiter
	connections  atomic.Int32

	// block lets no read see half of an action. It also guards nonces.
	block  sync.RWMutex
	nonces []int64

	orderFeed, fillFeed stream.Group[struct{}]
	marketFeed          stream.Group[watchlist]
}

func newServer(parts face.Parts) (face.Face, error) {
	s := &server{
		Parts: parts, user: strings.ToLower(parts.Key), signer: signerOf(parts.Secret),
		limiter: rate.NewLimiter(rate.Every(time.Minute/weightPerMinute), weightPerMinute),
	}
	if unhex(s.user, addressBytes) == nil || s.signer == "" {
		return nil, errors.New("for Hyperliquid the key must be an address, and the secret a private key or an address, all in hex")
	}
	parts.Exchange.Listen(s)
	return s, nil
}

func (s *server) ShowOrder(o simctl.Order) json.RawMessage { return face.Encode(showOrder(o)) }
func (s *server) ExpireSession()                           { s.Streams.Cut() }
func (s *server) Subscribers() (account, market int)       { return s.fillFeed.Len(), s.marketFeed.Len() }

// request is a call that has been read.
type request struct {
	simctl.Request
	weight  int
	execute func(effect simctl.Fault) any
}

func (s *server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var read func([]byte) (request, bool)
	switch r.Method + " " + r.URL.Path {
	case "GET /ws":
		s.serveStream(w, r)
		return
	case "POST /info":
		read = s.readQuery
	case "POST /exchange":
		read = s.readAction
	default:
		http.NotFound(w, r)
		return
	}
	if !strings.HasPrefix(r.Header.Get("Content-Type"), "application/json") {
		http.Error(w, "Expected request with `Content-Type: application/json`", http.StatusUnsupportedMediaType)
		return
	}
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxBodyBytes))
	req, ok := read(body)
	if err != nil || !ok {
		http.Error(w, "Failed to deserialize the JSON body into the target type", http.StatusUnprocessableEntity)
		return
	}
	req.Path = r.URL.Path
	s.Faults.Log(req.Request)
	if s.RateLimits && !s.limiter.AllowN(time.Now(), req.weight) {
		tooMany.Write(w)
		return
	}
	s.Faults.Serve(w, req.Request, spell, func(effect simctl.Fault) fault.Reply { return answer(req.execute(effect)) })
}

func answer(body any) fault.Reply { return fault.Reply{Status: http.StatusOK, Body: face.Encode(body)} }

func failing(status int) fault.Reply { return fault.Reply{Status: status, Body: []byte("null")} }

// tooMany does not say when to come back.
var tooMany = failing(http.StatusTooManyRequests)

// spell implements fault.Spelling. The venue has no error codes, so a refusal's code is its words.
func spell(op simctl.Op, f simctl.Fault) fault.Reply {
	var reply fault.Reply
	switch {
	case f.Kind == simctl.RateLimited || f.Kind == simctl.Banned:
		reply = tooMany
	case f.Kind == simctl.Unavailable || f.Kind == simctl.Overloaded:
		reply = failing(http.StatusServiceUnavailable)
	case f.Kind == simctl.Timeout:
		reply = failing(http.StatusGatewayTimeout)
	case f.Kind == simctl.Refuse:
		reply = answer(statuses("order", itemError(cmp.Or(f.Message, f.Code))))
	case f.Kind == simctl.NotFound && op == simctl.Lookup:
		reply = answer(unknownOID)
	case f.Kind == simctl.NotFound:
		reply = answer(statuses("cancel", itemError(wordsNotOpen)))
	default:
		reply = failing(http.StatusInternalServerError)
	}
	reply.Status = cmp.Or(f.Status, reply.Status)
	return reply
}
