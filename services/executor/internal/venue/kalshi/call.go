package kalshi

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/sluice-trading/sluice/internal/timing"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// What calls cost. Reads draw on the limiter's Weight pool, and writes on its Orders pool.
const (
	usualTokens = 10
	cheapTokens = 2
)

const (
	// A read waits this long for tokens, since they come back within the second.
	tokenPatience = 2 * time.Second
	tokenPoll     = 50 * time.Millisecond
	pageSize      = 1000
)

// tier is an account's rate limits.
type tier struct {
	Read  bucket `json:"read"`
	Write bucket `json:"write"`
}

type bucket struct {
	Rate int `json:"refill_rate"` // tokens a second
}

var basicTier = tier{Read: bucket{Rate: 200}, Write: bucket{Rate: 100}}

// windows are half a second long, so that two in a row fit a bucket that holds one second's tokens.
func (t tier) windows() []transport.Window {
	return []transport.Window{
		{Pool: transport.Weight, Length: time.Second / 2, Limit: t.Read.Rate / 2},
		{Pool: transport.Orders, Length: time.Second / 2, Limit: t.Write.Rate / 2},
	}
}

// call is one REST request. Its path is under the API's prefix, and already escaped.
type call struct {
	method, path string
	query        url.Values
	body         []byte
	// stamp is the time to sign with. Without one, it is now.
	stamp int64
}

// scope starts the query of a call about the portfolio. Without it, some cover every subaccount.
func (a *adapter) scope() url.Values { return url.Values{"subaccount": {strconv.Itoa(a.subaccount)}} }

func (a *adapter) read(ctx context.Context, path string, query url.Values, tokens int, answer any) error {
	attempt := func() error {
		if err := a.awaitTokens(ctx, tokens); err != nil {
			return err
		}
		return a.do(ctx, call{method: http.MethodGet, path: path, query: query}, answer)
	}
	if err := attempt(); !transport.HasCode(err, codeStaleTimestamp) {
		return err
	}
	return attempt() // That answer has set the clock, and a read is safe to repeat.
}

func (a *adapter) awaitTokens(ctx context.Context, tokens int) error {
	for began := time.Now(); ; {
		err := a.limiter.Take(transport.Cost{Weight: tokens}, venue.IsUrgent(ctx))
		if err == nil || order.FailureOf(err).RetryAfter > 0 || time.Since(began) > tokenPatience || !timing.Sleep(ctx, tokenPoll) {
			return err
		}
	}
}

// readAll follows a list's cursor to its end. field names the rows in each page.
func readAll[Row any](ctx context.Context, a *adapter, path, field string, query url.Values) ([]Row, error) {
	var all []Row
	query.Set("limit", strconv.Itoa(pageSize))
	for seen := map[string]bool{}; ; {
		var page map[string]json.RawMessage
		if err := a.read(ctx, path, query, usualTokens, &page); err != nil {
			return nil, err
		}
		var rows []Row
		var cursor string
		if json.Unmarshal(page[field], &rows) != nil || page["cursor"] != nil && json.Unmarshal(page["cursor"], &cursor) != nil || seen[cursor] {
			return nil, transport.Unreadable("the list of " + field + " could not be read")
		}
		if all = append(all, rows...); cursor == "" {
			return all, nil
		}
		seen[cursor] = true
		query.Set("cursor", cursor)
	}
}

// do makes one attempt at a call whose tokens have been taken.
func (a *adapter) do(ctx context.Context, c call, answer any) error {
	header, err := a.authorise(cmp.Or(c.stamp, a.Stamp()), c.method, restPath+c.path)
	if err != nil {
		return err
	}
	request := transport.Request{Method: c.method, URL: a.Rest + restPath + c.path, Header: header, Body: c.body}
	if c.body != nil {
		header.Set("Content-Type", "application/json")
	}
	if len(c.query) > 0 {
		request.URL += "?" + c.query.Encode()
	}
	began := time.Now()
	response, err := a.client.Do(ctx, request)
	if err != nil {
		return err
	}
	// Market data may come from a cache, under an old date.
	if date, err := http.ParseTime(response.Header.Get("Date")); err == nil && response.Header.Get("Age") == "" {
		a.clock.Observe(date, time.Since(began)+time.Second)
	}
	if response.Status/100 != 2 {
		failure := classify(response)
		failure.Message = transport.Message(failure.Message, a.keyID.Reveal(), header.Get(signatureHeader))
		return a.limiter.Obey(failure, a.rateLimitPause)
	}
	if json.Unmarshal(response.Body, answer) != nil || bytes.Equal(response.Body, []byte("null")) {
		return transport.Unreadable("the answer to " + c.method + " " + c.path + " could not be read")
	}
	return nil
}
