// Package transport is what every network adapter shares: an HTTP client that knows whether a
// request may have left, a rate limiter that keeps a share for exits, and a WebSocket that notices
// a dead peer.
//
// Its errors are *order.Failure values. They never hold a URL, since URLs carry signatures and keys.
package transport

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/order"
)

const (
	// DefaultTimeout bounds a call when the account sets no timeout.
	DefaultTimeout = 10 * time.Second

	maxBodyBytes       = 16 << 20
	maxHeaderBytes     = 64 << 10
	maxIdleConnections = 512
	// Shorter than servers' own limits: a write on a connection that is being closed has an unknown outcome.
	idleTimeout = 25 * time.Second
	// The longest pause that any venue is known to impose.
	maxRetryAfter = 72 * time.Hour
)

// Request is one HTTP call. Anything but a GET is a write.
type Request struct {
	Method string
	URL    string
	// Header is only read, so calls may share one.
	Header http.Header
	Body   []byte
}

// Response is a whole answer, of any status.
type Response struct {
	Status int
	Header http.Header
	Body   []byte
}

// Client makes HTTP calls. It follows no redirect, and no write reaches the server twice.
type Client struct {
	transport *http.Transport
	timeout   time.Duration
}

// NewClient returns a client whose calls end after timeout, or after DefaultTimeout if that is zero.
func NewClient(timeout time.Duration) *Client {
	if timeout <= 0 {
		timeout = DefaultTimeout
	}
	// HTTP/2 sends a request of any method again after some stream errors. Over HTTP/1, net/http
	// repeats a write only if none of it was written, or if it has an idempotency header.
	var protocols http.Protocols
	protocols.SetHTTP1(true)
	return &Client{timeout: timeout, transport: &http.Transport{
		Protocols:              &protocols,
		Proxy:                  http.ProxyFromEnvironment,
		DialContext:            (&net.Dialer{Timeout: timeout}).DialContext,
		TLSHandshakeTimeout:    timeout,
		MaxIdleConnsPerHost:    maxIdleConnections,
		IdleConnTimeout:        idleTimeout,
		MaxResponseHeaderBytes: maxHeaderBytes,
	}}
}

// Do makes the call. A failure is NeverLeft if no connection was obtained for it, and Unknown otherwise.
func (c *Client) Do(ctx context.Context, request Request) (Response, error) {
	if request.Header["Idempotency-Key"] != nil || request.Header["X-Idempotency-Key"] != nil {
		return Response{}, unsendable("an idempotency header would let net/http send a write twice")
	}
	if err := ctx.Err(); err != nil {
		return Response{}, networkFailure(order.NeverLeft, err)
	}
	ctx, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()

	// The hooks that report writing run on another goroutine, and may fire after RoundTrip has
	// given up. GotConn runs before any write can begin.
	var connected atomic.Bool
	ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{GotConn: func(httptrace.GotConnInfo) { connected.Store(true) }})

	outgoing, err := http.NewRequestWithContext(ctx, request.Method, request.URL, bytes.NewReader(request.Body))
	if err != nil {
		return Response{}, unsendable("the request's address is not valid")
	}
	if request.Header != nil {
		outgoing.Header = request.Header
	}
	incoming, err := c.transport.RoundTrip(outgoing)
	if err != nil {
		if connected.Load() {
			return Response{}, networkFailure(order.Unknown, err)
		}
		return Response{}, networkFailure(order.NeverLeft, err)
	}
	defer func() { _ = incoming.Body.Close() }()

	body, err := io.ReadAll(io.LimitReader(incoming.Body, maxBodyBytes+1))
	if err != nil {
		return Response{}, networkFailure(order.Unknown, err)
	}
	if len(body) > maxBodyBytes {
		return Response{}, Unreadable(fmt.Sprintf("the answer is longer than %d MiB", maxBodyBytes>>20))
	}
	return Response{Status: incoming.StatusCode, Header: incoming.Header, Body: body}, nil
}

// RetryAfter reads the header of that name, in seconds or as a date. It is zero if there is none.
func RetryAfter(header http.Header) time.Duration {
	value := header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(value, 10, 32); err == nil {
		return min(time.Duration(seconds)*time.Second, maxRetryAfter)
	}
	if at, err := http.ParseTime(value); err == nil {
		return min(max(time.Until(at), 0), maxRetryAfter)
	}
	return 0
}

// Unreadable is the failure of a call whose answer makes no sense. The call may have taken effect.
func Unreadable(message string) *order.Failure {
	return &order.Failure{Verdict: order.Unknown, Class: event.ProviderError, Message: message}
}

func unsendable(message string) *order.Failure {
	return &order.Failure{Verdict: order.NeverLeft, Class: event.ProviderError, Message: message}
}

func networkFailure(verdict order.Verdict, err error) *order.Failure {
	if withURL, ok := errors.AsType[*url.Error](err); ok {
		err = withURL.Err
	}
	message := withoutQuotations(err.Error())
	if timeout, ok := errors.AsType[net.Error](err); ok && timeout.Timeout() {
		message = "the venue did not answer in time"
	} else if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		message = "the venue closed the connection"
	}
	return &order.Failure{Verdict: verdict, Class: event.TransientNetwork, Message: message}
}
