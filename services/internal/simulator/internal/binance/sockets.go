package binance

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/time/rate"

	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/face"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/stream"
)

// Each route carries only its own streams. A subscription to any other is accepted, and silent.
const (
	routePublic  = "public"
	routeMarket  = "market"
	routePrivate = "private"
)

const (
	maxStreams        = 1024
	messagesPerSecond = 10
)

// address is what a stream URL asks for.
type address struct {
	route string
	// wrapped connections get {"stream":name,"data":event} rather than the bare event.
	wrapped bool
	names   []string // of streams, or listen keys
	events  []string // the account's events to send; all when empty
}

func parseAddress(u *url.URL) (address, bool) {
	parts := strings.Split(strings.Trim(u.Path, "/"), "/")
	a := address{route: routePublic}
	if slices.Contains([]string{routePublic, routeMarket, routePrivate}, parts[0]) {
		a.route, parts = parts[0], parts[1:]
	}
	if len(parts) == 0 || (parts[0] != "ws" && parts[0] != "stream") {
		return a, false
	}
	query := u.Query()
	slashed := func(list string) []string { return strings.FieldsFunc(list, func(r rune) bool { return r == '/' }) }
	a.wrapped, a.events = parts[0] == "stream", slashed(query.Get("events"))
	a.names = slices.Concat(parts[1:], slashed(query.Get("streams")), query["listenKey"])
	return a, len(a.names) <= maxStreams
}

// client is one stream connection.
type client struct {
	address
	conn *stream.Conn
}

func (c *client) send(name string, data []byte, fate stream.Fate) {
	if c.wrapped {
		data = fmt.Appendf(nil, `{"stream":%s,"data":%s}`, face.Encode(name), data)
	}
	c.conn.Send(data, fate)
}

// feed is a source of events that clients subscribe to by name.
type feed interface {
	subscribe(c *client, name string)
	unsubscribe(c *client, name string)
}

// session is the server's side of a client: what it has subscribed to, and how fast it talks.
type session struct {
	client     client
	feed       feed
	subscribed map[string]bool
	pace       *rate.Limiter // nil when limits are off
}

func (s *server) serveStream(w http.ResponseWriter, r *http.Request) {
	target, ok := parseAddress(r.URL)
	if !ok {
		http.NotFound(w, r)
		return
	}
	ses := &session{client: client{address: target}, feed: s.markets, subscribed: map[string]bool{}}
	// The rest of the path may be a listen key, which stays out of the log.
	call := simctl.Request{Op: simctl.ConnectMarket, Path: "/" + target.route}
	if target.route == routePrivate {
		ses.feed, call.Op = s.account, simctl.ConnectAccount
	}
	if s.RateLimits {
		ses.pace = rate.NewLimiter(messagesPerSecond, messagesPerSecond)
	}
	if s.Faults.Log(call); !s.Faults.Admit(w, call, s.spell) {
		return
	}
	s.Streams.Serve(w, r, func(conn *stream.Conn) func([]byte) {
		ses.client.conn = conn
		ses.subscribe(target.names)
		return ses.receive
	})
	ses.unsubscribe(slices.Collect(maps.Keys(ses.subscribed)))
}

func (ses *session) subscribe(names []string) {
	for _, name := range names {
		if !ses.subscribed[name] {
			ses.subscribed[name] = true
			ses.feed.subscribe(&ses.client, name)
		}
	}
}

func (ses *session) unsubscribe(names []string) {
	for _, name := range names {
		delete(ses.subscribed, name)
		ses.feed.unsubscribe(&ses.client, name)
	}
}

func (ses *session) receive(message []byte) {
	var command struct {
		Method string          `json:"method"`
		Params []string        `json:"params"`
		ID     json.RawMessage `json:"id"`
	}
	err := json.Unmarshal(message, &command)
	answer := func(key string, value payload) {
		ses.client.conn.Send(face.Encode(object{key: value, "id": command.ID}), stream.Fate{})
	}
	switch {
	case ses.pace != nil && !ses.pace.Allow():
		ses.client.conn.Close()
	case err != nil:
		answer("error", coded(3, "Invalid JSON"))
	case command.Method == "SUBSCRIBE" && len(ses.subscribed)+len(command.Params) > maxStreams:
		answer("error", coded(4, "Too many subscriptions"))
	case command.Method == "SUBSCRIBE" && ses.client.route == routePrivate:
		// Once it has the answer, the client must miss none of the account's events.
		ses.subscribe(command.Params)
		answer("result", nil)
	case command.Method == "SUBSCRIBE":
		answer("result", nil)
		ses.subscribe(command.Params)
	case command.Method == "UNSUBSCRIBE":
		ses.unsubscribe(command.Params)
		answer("result", nil)
	case command.Method == "LIST_SUBSCRIPTIONS":
		answer("result", append([]string{}, slices.Sorted(maps.Keys(ses.subscribed))...))
	default:
		answer("error", coded(2, "Invalid request: unknown method"))
	}
}
