package binance

import (
	"fmt"
	"net/http"
	"strconv"
	"sync"
	"time"
)

const (
	weightPerMinute = 2400
	ordersPerMinute = 1200
	ordersPer10s    = 300
	// A client that sends this many more requests in a minute in which it got a 429 is banned.
	toleratedExcess = 50
	banLength       = 2 * time.Minute
)

// limiter counts in fixed windows of the venue's clock. All clients share it, as if on one IP address.
type limiter struct {
	mu                            sync.Mutex
	weight, orders, burst, excess counter
	bannedUntil                   time.Time
}

type counter struct {
	ends time.Time
	used int
}

func (c *counter) add(now time.Time, window time.Duration, n int) int {
	if ends := now.Truncate(window).Add(window); !ends.Equal(c.ends) {
		*c = counter{ends: ends}
	}
	c.used += n
	return c.used
}

// spend charges a request, reports the use so far in header, and refuses what is over a limit.
func (l *limiter) spend(header http.Header, now time.Time, weight int, isOrder bool) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if now.Before(l.bannedUntil) {
		return errBanned(now, l.bannedUntil.Sub(now))
	}
	err := l.charge(header, now, weight, isOrder)
	if err != nil && l.excess.add(now, time.Minute, 1) > toleratedExcess {
		l.bannedUntil = now.Add(banLength)
		return errBanned(now, banLength)
	}
	return err
}

func (l *limiter) charge(header http.Header, now time.Time, weight int, isOrder bool) error {
	used := l.weight.add(now, time.Minute, weight)
	header.Set("X-Mbx-Used-Weight-1m", strconv.Itoa(used))
	switch {
	case used > weightPerMinute:
		return errRateLimited(l.weight.ends.Sub(now))
	case !isOrder:
		return nil
	case l.orders.add(now, time.Minute, 0) >= ordersPerMinute:
		return errTooManyOrders(ordersPerMinute, "MINUTE")
	case l.burst.add(now, 10*time.Second, 0) >= ordersPer10s:
		return errTooManyOrders(ordersPer10s, "TEN_SECONDS")
	}
	header.Set("X-Mbx-Order-Count-1m", strconv.Itoa(l.orders.add(now, time.Minute, 1)))
	header.Set("X-Mbx-Order-Count-10s", strconv.Itoa(l.burst.add(now, 10*time.Second, 1)))
	return nil
}

// errTooManyOrders comes with no Retry-After, unlike the 429 for weight.
func errTooManyOrders(limit int, window string) apiError {
	return coded(-1015, fmt.Sprintf("Too many new orders; current limit is %d orders per %s.", limit, window)).under(http.StatusTooManyRequests)
}

// rateLimits lists the limits for exchangeInfo. When they are off, it lists ones too high to reach.
func (s *server) rateLimits() []object {
	scale := 1
	if !s.RateLimits {
		scale = 100_000
	}
	return []object{
		{"rateLimitType": "REQUEST_WEIGHT", "interval": "MINUTE", "intervalNum": 1, "limit": weightPerMinute * scale},
		{"rateLimitType": "ORDERS", "interval": "MINUTE", "intervalNum": 1, "limit": ordersPerMinute * scale},
		{"rateLimitType": "ORDERS", "interval": "SECOND", "intervalNum": 10, "limit": ordersPer10s * scale},
	}
}
