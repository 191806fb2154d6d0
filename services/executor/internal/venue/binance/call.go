package binance

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"math"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/order"
)

const (
	defaultWindow = 5 * time.Second
	longestWindow = time.Minute
)

var orderCost = transport.Cost{Orders: 1}

// publishedLimits apply until exchangeInfo has given the real ones.
var publishedLimits = []transport.Window{
	{Pool: transport.Weight, Length: time.Minute, Limit: 2400},
	{Pool: transport.Orders, Length: time.Minute, Limit: 1200},
	{Pool: transport.Orders, Length: 10 * time.Second, Limit: 300},
}

// usageHeaders carry the venue's own counts. The names are in net/http's canonical form.
var usageHeaders = []struct {
	name   string
	pool   transport.Pool
	length time.Duration
}{
	{"X-Mbx-Used-Weight-1m", transport.Weight, time.Minute},
	{"X-Mbx-Order-Count-1m", transport.Orders, time.Minute},
	{"X-Mbx-Order-Count-10s", transport.Orders, 10 * time.Second},
}

// params is an encoded query. As with append, extend a value only once.
type params []byte

func forSymbol(symbol event.Symbol) params {
	return make(params, 0, 384).text("symbol", string(symbol))
}

func (p params) name(name string) params {
	if len(p) > 0 {
		p = append(p, '&')
	}
	return append(append(p, name...), '=')
}

func (p params) text(name, value string) params {
	return append(p.name(name), url.QueryEscape(value)...)
}

func (p params) number(name string, value int64) params {
	return strconv.AppendInt(p.name(name), value, 10)
}

func (p params) amount(name string, value decimal.Decimal) params {
	return append(p.name(name), value.String()...)
}

// access is what an endpoint asks of its caller.
type access int

const (
	signed access = iota
	keyOnly
	public
)

// call is one REST request.
type call struct {
	method, path string
	params       params
	cost         transport.Cost
	access       access
	// ticket is the time to sign with. Without one, it is now.
	ticket order.Ticket
}

// read makes a signed GET. Reads come often, so they also keep the clock fresh.
func (a *adapter) read(ctx context.Context, path string, weight int, query params, answer any) error {
	if !venue.IsUrgent(ctx) {
		a.refreshClock(ctx, time.Now().Add(-clockLifetime))
	}
	get := call{method: http.MethodGet, path: path, params: slices.Clip(query), cost: transport.Cost{Weight: weight}}
	err := a.do(ctx, get, answer)
	if hasCode(err, codeBadTimestamp) {
		return a.do(ctx, get, answer) // The clock has been measured since, and a read is safe to repeat.
	}
	return err
}

func (a *adapter) readPublic(ctx context.Context, path string, weight int, query params, answer any) error {
	return a.do(ctx, call{method: http.MethodGet, path: path, params: query, cost: transport.Cost{Weight: weight}, access: public}, answer)
}

// do makes one attempt at a call, and decodes its JSON into answer unless that is nil.
func (a *adapter) do(ctx context.Context, c call, answer any) error {
	if err := a.limiter.Take(c.cost, venue.IsUrgent(ctx)); err != nil {
		return err
	}
	began, sentAt := time.Now(), a.Now()
	request, signature := a.encode(c, sentAt)
	response, err := a.client.Do(ctx, request)
	if err != nil {
		return err
	}
	for _, usage := range usageHeaders {
		if values := response.Header[usage.name]; len(values) > 0 {
			if used, err := strconv.Atoi(values[0]); err == nil {
				a.limiter.Correct(usage.pool, usage.length, used, sentAt)
			}
		}
	}

	if failure := classify(response, a.Now()); failure != nil {
		failure.Message = transport.Message(failure.Message, a.key.Reveal(), signature)
		a.obey(ctx, failure)
		if hasCode(failure, codeTooManyOrders) { // The account's limit may be below the published one.
			a.limiter.Correct(transport.Orders, fullOrderWindow(failure.Message), math.MaxInt32, sentAt)
		}
		if hasCode(failure, codeBadTimestamp) || hasCode(failure, codeLateAtEngine) {
			a.refreshClock(ctx, began)
		}
		return failure
	}
	if answer != nil && (json.Unmarshal(response.Body, answer) != nil || bytes.Equal(response.Body, []byte("null"))) {
		return transport.Unreadable("the answer to " + c.method + " " + c.path + " could not be read")
	}
	return nil
}

func (a *adapter) encode(c call, now time.Time) (request transport.Request, signature string) {
	request = transport.Request{Method: c.method, URL: a.restURL + c.path}
	if c.access != public {
		request.Header = http.Header{"X-Mbx-Apikey": {a.key.Reveal()}}
	}
	query := c.params
	if c.access == signed {
		query = query.
			number("recvWindow", min(cmp.Or(c.ticket.Window, defaultWindow), longestWindow).Milliseconds()).
			number("timestamp", cmp.Or(c.ticket.Stamp, now.UnixMilli()))
		signature = a.sign(query)
		query = append(query.name("signature"), signature...)
	}
	if len(query) > 0 {
		request.URL += "?" + string(query)
	}
	return request, signature
}

// obey stops every call for as long as a failure asks. Carrying on would earn a ban of up to three days.
func (a *adapter) obey(ctx context.Context, failure *order.Failure) {
	if failure.RetryAfter > 0 {
		a.limiter.HoldOff(time.Now().Add(failure.RetryAfter))
		a.log.WarnContext(ctx, "the venue asked for a pause in all calls", "pause", failure.RetryAfter, "code", failure.Code)
	}
}

// dial opens a stream, unless the venue has asked for a pause.
func (a *adapter) dial(ctx context.Context, path string) (*transport.Socket, error) {
	if err := a.limiter.Take(transport.Cost{}, true); err != nil {
		return nil, err
	}
	socket, err := transport.Dial(ctx, transport.SocketConfig{URL: a.streamURL + path})
	if err != nil {
		failure := order.FailureOf(err)
		if failure.Class == event.RateLimited {
			failure.RetryAfter = cmp.Or(failure.RetryAfter, defaultPause)
		}
		a.obey(ctx, failure)
		return nil, failure
	}
	return socket, nil
}
