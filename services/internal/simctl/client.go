// Package simctl is the vocabulary and the client of the simulator's control API, /sim/*.
// Through it tests and drills move prices, inject faults and read the exchange's own record.
// It is the same whichever venue the simulator speaks for.
package simctl

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/sluice-trading/sluice/pkg/event"
)

const maxErrorBytes = 4096

// Client calls one simulator. It is safe for concurrent use.
type Client struct {
	base string
	http *http.Client
}

// New returns a client of the simulator at baseURL, such as http://127.0.0.1:9090.
func New(baseURL string) *Client {
	return &Client{base: strings.TrimRight(baseURL, "/") + "/sim/", http: &http.Client{Transport: &http.Transport{}}}
}

// CloseIdleConnections lets go of the connections kept for reuse.
func (c *Client) CloseIdleConnections() { c.http.CloseIdleConnections() }

// Record returns all that the exchange has done. Read it when trading has settled: its parts
// are gathered one after another.
func (c *Client) Record(ctx context.Context) (Record, error) { return get[Record](ctx, c, "record") }

// Orders returns every order ever accepted, oldest first.
func (c *Client) Orders(ctx context.Context) ([]Order, error) { return c.OrdersAfter(ctx, 0) }

// OrdersAfter is Orders without the first n.
func (c *Client) OrdersAfter(ctx context.Context, n int) ([]Order, error) {
	return get[[]Order](ctx, c, "record/orders?after="+strconv.Itoa(n))
}

// OrdersNamed returns every order accepted under a client id. More than one is a double.
func (c *Client) OrdersNamed(ctx context.Context, clientID string) ([]Order, error) {
	return get[[]Order](ctx, c, "record/orders?client_id="+url.QueryEscape(clientID))
}

// OpenOrders returns the orders that rest now.
func (c *Client) OpenOrders(ctx context.Context) ([]Order, error) {
	return get[[]Order](ctx, c, "open/orders")
}

// Conditionals returns every conditional order ever accepted, oldest first.
func (c *Client) Conditionals(ctx context.Context) ([]Conditional, error) {
	return get[[]Conditional](ctx, c, "conditionals")
}

// OpenConditionals returns the conditional orders that wait for their price now.
func (c *Client) OpenConditionals(ctx context.Context) ([]Conditional, error) {
	return get[[]Conditional](ctx, c, "open/conditionals")
}

// Trades returns every trade, oldest first.
func (c *Client) Trades(ctx context.Context) ([]Trade, error) { return get[[]Trade](ctx, c, "trades") }

// Positions returns the positions that are not flat.
func (c *Client) Positions(ctx context.Context) ([]Position, error) {
	return get[[]Position](ctx, c, "positions")
}

// Position returns the standing in one symbol, flat or not, with its mark.
func (c *Client) Position(ctx context.Context, symbol event.Symbol) (Position, error) {
	return get[Position](ctx, c, "positions/"+url.PathEscape(string(symbol)))
}

// Account returns the balance and margin.
func (c *Client) Account(ctx context.Context) (Account, error) {
	return get[Account](ctx, c, "account")
}

// Stats returns the counts of requests, fired faults and connections.
func (c *Client) Stats(ctx context.Context) (Stats, error) { return get[Stats](ctx, c, "stats") }

// Requests returns the latest few thousand calls to the venue's API, oldest first.
func (c *Client) Requests(ctx context.Context) ([]Request, error) {
	return get[[]Request](ctx, c, "requests")
}

func get[Reply any](ctx context.Context, c *Client, path string) (Reply, error) {
	return call[Reply](ctx, c, http.MethodGet, path, struct{}{})
}

func post[Body any](ctx context.Context, c *Client, path string, body Body) error {
	_, err := call[struct{}](ctx, c, http.MethodPost, path, body)
	return err
}

func call[Reply, Body any](ctx context.Context, c *Client, method, path string, body Body) (reply Reply, err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("simulator: %s /sim/%s: %w", method, path, err)
		}
	}()
	var payload []byte
	if method == http.MethodPost {
		if payload, err = json.Marshal(body); err != nil {
			return reply, err
		}
	}
	request, err := http.NewRequestWithContext(ctx, method, c.base+path, bytes.NewReader(payload))
	if err != nil {
		return reply, err
	}
	response, err := c.http.Do(request)
	if err != nil {
		return reply, err
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode != http.StatusOK {
		detail, _ := io.ReadAll(io.LimitReader(response.Body, maxErrorBytes))
		return reply, fmt.Errorf("%s: %s", response.Status, bytes.TrimSpace(detail))
	}
	err = json.NewDecoder(response.Body).Decode(&reply)
	return reply, err
}
