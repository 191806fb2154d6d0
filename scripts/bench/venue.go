package main

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"
)

// Every arm sends this order. It is far enough below the market that it ends at once with no fill.
const (
	symbol = "BTCUSDT"
	qty    = "0.001"
	price  = "59000"
)

// venue is the simulator, as the references trade on it and as the benchmark reads its record.
type venue struct {
	url    string
	client *http.Client
}

func newVenue(url string) *venue {
	return &venue{url: url, client: &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 256}, Timeout: time.Minute}}
}

func (v *venue) place(ctx context.Context, clientID string) (status string, err error) {
	form := fmt.Sprintf("symbol=%s&side=BUY&type=LIMIT&timeInForce=IOC&quantity=%s&price=%s&newClientOrderId=%s&newOrderRespType=RESULT&timestamp=%d",
		symbol, qty, price, clientID, time.Now().UnixMilli())
	mac := hmac.New(sha256.New, []byte(simSecret))
	mac.Write([]byte(form))
	var answer struct{ Status string }
	err = v.call(ctx, http.MethodPost, fmt.Sprintf("/fapi/v1/order?%s&signature=%x", form, mac.Sum(nil)), &answer)
	return answer.Status, err
}

// count is how many orders the simulator has ever accepted.
func (v *venue) count(ctx context.Context) (int, error) {
	var stats struct{ Orders int }
	err := v.call(ctx, http.MethodGet, "/sim/stats", &stats)
	return stats.Orders, err
}

// arrival is the simulator's own note of when it took an order.
type arrival struct {
	At         time.Time `json:"accepted_at"`
	ReduceOnly bool      `json:"reduce_only"`
}

// arrivals waits until the simulator has at least until orders, and returns those after the first skip.
func (v *venue) arrivals(ctx context.Context, skip, until int) (orders []arrival, err error) {
	if err := awaitEvery(ctx, 20*time.Millisecond, "orders at the venue", func() bool { n, _ := v.count(ctx); return n >= until }); err != nil {
		return nil, err
	}
	err = v.call(ctx, http.MethodGet, fmt.Sprint("/sim/record/orders?after=", skip), &orders)
	return orders, err
}

func (v *venue) call(ctx context.Context, method, path string, into any) error {
	request, err := http.NewRequestWithContext(ctx, method, v.url+path, nil)
	if err != nil {
		return err
	}
	request.Header.Set("X-MBX-APIKEY", simKey)
	response, err := v.client.Do(request)
	if err != nil {
		return err
	}
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		return err
	}
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("the simulator answered %s: %s", response.Status, strings.TrimSpace(string(body)))
	}
	return json.Unmarshal(body, into)
}
