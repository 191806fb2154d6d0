package transport

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"sync"
	"time"

	"github.com/gorilla/websocket"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/order"
)

const (
	defaultSilence  = 15 * time.Second
	pingsPerSilence = 3
	maxMessageBytes = 4 << 20
)

// SocketConfig says how to open a WebSocket.
type SocketConfig struct {
	URL    string
	Header http.Header
	// Silence is how long the peer may send nothing, not even a pong, before it counts as dead.
	// Zero means 15 seconds.
	Silence time.Duration
}

// Socket is a WebSocket that pings its peer and answers the peer's pings, as long as it is being read.
// One goroutine may read while another writes.
type Socket struct {
	conn    *websocket.Conn
	silence time.Duration
	stop    context.CancelFunc
	keeper  sync.WaitGroup
}

// Dial opens a socket, which lasts until ctx ends or Close is called.
func Dial(ctx context.Context, config SocketConfig) (*Socket, error) {
	dialer := websocket.Dialer{Proxy: http.ProxyFromEnvironment, HandshakeTimeout: DefaultTimeout}
	conn, response, err := dialer.DialContext(ctx, config.URL, config.Header)
	if response != nil {
		_ = response.Body.Close()
	}
	if err != nil {
		if response != nil {
			return nil, handshakeFailure(response)
		}
		return nil, networkFailure(order.NeverLeft, err)
	}

	ctx, stop := context.WithCancel(ctx)
	s := &Socket{conn: conn, silence: cmp.Or(config.Silence, defaultSilence), stop: stop}
	conn.SetReadLimit(maxMessageBytes)
	conn.SetPongHandler(func(string) error { return s.expectMore() })
	pong := conn.PingHandler()
	conn.SetPingHandler(func(payload string) error { return errors.Join(s.expectMore(), pong(payload)) })
	s.keeper.Go(func() { s.keepAlive(ctx) })
	return s, nil
}

// Read waits for the next message. After a failure the socket is of no more use.
func (s *Socket) Read() ([]byte, error) {
	if err := s.expectMore(); err != nil {
		return nil, networkFailure(order.Unknown, err)
	}
	_, message, err := s.conn.ReadMessage()
	if closed, ok := errors.AsType[*websocket.CloseError](err); ok {
		// The peer's reason is left out, as it may quote the key in the URL.
		err = fmt.Errorf("the stream was closed with status %d", closed.Code)
	}
	if err != nil {
		return nil, networkFailure(order.Unknown, err)
	}
	return message, nil
}

// Write sends a text message.
func (s *Socket) Write(message []byte) error {
	_ = s.conn.SetWriteDeadline(time.Now().Add(s.silence)) // It only stores the time.
	if err := s.conn.WriteMessage(websocket.TextMessage, message); err != nil {
		return networkFailure(order.Unknown, err)
	}
	return nil
}

// Close ends the connection, and with it any Read. It is safe to repeat.
func (s *Socket) Close() {
	s.stop()
	_ = s.conn.Close() // Frees a ping that is stuck on a full buffer.
	s.keeper.Wait()
}

func (s *Socket) expectMore() error { return s.conn.SetReadDeadline(time.Now().Add(s.silence)) }

func (s *Socket) keepAlive(ctx context.Context) {
	defer func() { _ = s.conn.Close() }()
	interval := s.silence / pingsPerSilence
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			// A ping that cannot be sent brings no pong, which Read then reports.
			_ = s.conn.WriteControl(websocket.PingMessage, nil, time.Now().Add(interval))
		}
	}
}

func handshakeFailure(response *http.Response) *order.Failure {
	failure := &order.Failure{
		Verdict: order.NotExecuted, Class: event.TransientNetwork,
		Code: strconv.Itoa(response.StatusCode), Message: "the venue would not open the stream",
	}
	switch response.StatusCode {
	case http.StatusUnauthorized, http.StatusForbidden:
		failure.Verdict, failure.Class = order.Refused, event.AuthOrPermission
	case http.StatusTooManyRequests, http.StatusTeapot:
		failure.Class, failure.RetryAfter = event.RateLimited, RetryAfter(response.Header)
	}
	return failure
}
