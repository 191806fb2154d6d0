package transport

import (
	"context"
	"net/http"
	"testing"
	"time"

	"github.com/gorilla/websocket"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/order"
)

func socketURL(t *testing.T, handler http.HandlerFunc) string {
	return "ws" + serve(t, handler).URL[len("http"):] + signedPath
}

// dialPeer connects to a server that runs peer, and then stays silent until the test ends.
func dialPeer(ctx context.Context, t *testing.T, silence time.Duration, peer func(*websocket.Conn)) *Socket {
	url := socketURL(t, func(w http.ResponseWriter, r *http.Request) {
		if conn, err := new(websocket.Upgrader).Upgrade(w, r, nil); err == nil {
			defer conn.Close()
			peer(conn)
			<-t.Context().Done()
		}
	})
	socket, err := Dial(ctx, SocketConfig{URL: url, Silence: silence})
	require.NoError(t, err)
	t.Cleanup(socket.Close)
	return socket
}

func TestAPingIsAnsweredWithItsPayload(t *testing.T) {
	socket := dialPeer(t.Context(), t, time.Minute, func(conn *websocket.Conn) {
		_, greeting, _ := conn.ReadMessage()
		conn.SetPongHandler(func(payload string) error { return conn.WriteMessage(websocket.TextMessage, []byte(payload)) })
		_ = conn.WriteMessage(websocket.PingMessage, greeting)
		_, _, _ = conn.ReadMessage()
	})
	require.NoError(t, socket.Write([]byte("hello")))
	message, err := socket.Read()
	require.NoError(t, err)
	require.Equal(t, "hello", string(message))
}

func TestPongsKeepAQuietSocketOpen(t *testing.T) {
	t.Parallel()
	socket := dialPeer(t.Context(), t, 2*time.Second, func(conn *websocket.Conn) {
		pings, pong := 0, conn.PingHandler()
		conn.SetPingHandler(func(payload string) error {
			if pings++; pings > pingsPerSilence {
				return conn.WriteMessage(websocket.TextMessage, []byte("at last"))
			}
			return pong(payload)
		})
		_, _, _ = conn.ReadMessage()
	})
	message, err := socket.Read()
	require.NoError(t, err)
	require.Equal(t, "at last", string(message))
}

func TestReadFails(t *testing.T) {
	for want, c := range map[string]struct {
		silence time.Duration
		peer    func(*websocket.Conn)
	}{
		"did not answer in time": {30 * time.Millisecond, func(*websocket.Conn) {}},
		"read limit": {time.Minute, func(conn *websocket.Conn) {
			_ = conn.WriteMessage(websocket.TextMessage, make([]byte, maxMessageBytes+1))
		}},
		"closed with status 1008": {time.Minute, func(conn *websocket.Conn) {
			_ = conn.WriteMessage(websocket.CloseMessage, websocket.FormatCloseMessage(websocket.ClosePolicyViolation, "bad key SIGNED"))
		}},
	} {
		t.Run(want, func(t *testing.T) {
			_, err := dialPeer(t.Context(), t, c.silence, c.peer).Read()
			require.Contains(t, requireFailure(t, err, order.Unknown).Message, want)
		})
	}
}

func TestTheContextEndsARead(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	socket := dialPeer(ctx, t, time.Hour, func(*websocket.Conn) {})
	cancel()
	_, err := socket.Read()
	require.Error(t, err)
}

func TestAHandshakeOverTheLimitSaysHowLongToWait(t *testing.T) {
	_, err := Dial(t.Context(), SocketConfig{URL: socketURL(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Retry-After", "7")
		w.WriteHeader(http.StatusTooManyRequests)
	})})
	failure := requireFailure(t, err, order.NotExecuted)
	require.Equal(t, event.RateLimited, failure.Class)
	require.Equal(t, 7*time.Second, failure.RetryAfter)
}
