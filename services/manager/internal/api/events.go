package api

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"reflect"
	"sync"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"
	"github.com/gorilla/websocket"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/manager/internal/access"
	"github.com/sluice-trading/sluice/services/manager/internal/feed"
)

const (
	// A client that takes this long over one message is dropped.
	writeTimeout = 5 * time.Second
	// The token is checked again, and a heartbeat sent, this often.
	heartbeatInterval = time.Second
	socketsPerToken   = 64
)

// Frame is one message on the WebSocket.
type Frame struct {
	Type   string          `json:"type" enum:"hello,order,fill,heartbeat,gap"`
	Cursor string          `json:"cursor" doc:"Reconnect with this to get exactly what follows."`
	Data   json.RawMessage `json:"data,omitzero" doc:"An OrderEvent or a Fill."`
}

func (s *Server) eventRoutes() {
	const path = "/v1/events"
	register(s, route{
		id: "follow-events", pattern: "GET " + path, summary: "Follow order events and fills on a WebSocket", needs: access.Read,
		about: "The first frame is hello, and a heartbeat comes every second. A gap says that the cursor is older than the events " +
			"that are kept: read the lists again. Close codes: 1008, the token was revoked; 1013, reconnect with the cursor.",
	}, func(ctx context.Context, in *struct {
		Cursor string `query:"cursor" maxLength:"4096" doc:"From any frame. Without it, the feed starts now."`
	}) (*huma.StreamResponse, error) {
		var from *feed.Cursor
		if in.Cursor != "" {
			cursor, err := feed.ParseCursor(in.Cursor)
			if err != nil {
				return nil, invalid("%v", err)
			}
			from = &cursor
		}
		c := callerOf(ctx)
		if !websocket.IsWebSocketUpgrade(c.request) {
			return nil, huma.NewError(http.StatusUpgradeRequired, "this route is a WebSocket")
		}
		return &huma.StreamResponse{Body: func(ctx huma.Context) {
			_, w := humago.Unwrap(ctx)
			if err := s.follow(w, c, from); err != nil {
				writeProblem(w, err)
			}
		}}, nil
	})
	s.schemaOf(reflect.TypeFor[event.OrderEvent]())
	responses := s.api.OpenAPI().Paths[path].Get.Responses
	delete(responses, "200")
	responses["101"] = &huma.Response{
		Description: "A WebSocket of frames", Content: map[string]*huma.MediaType{"application/json": {Schema: s.schemaOf(reflect.TypeFor[Frame]())}},
	}
}

// follow returns an error only if it has not yet answered the request.
func (s *Server) follow(w http.ResponseWriter, c caller, from *feed.Cursor) error {
	s.streams.Add(1)
	defer s.streams.Done()
	defer s.sockets.add(c.TokenID, -1)
	if s.sockets.add(c.TokenID, 1) > socketsPerToken {
		return fmt.Errorf("%w: a token may have %d WebSockets open", access.ErrThrottled, socketsPerToken)
	}
	ctx, hangUp := context.WithCancel(c.request.Context())
	defer hangUp()
	reader, err := s.Feed.Open(ctx, from)
	if err != nil {
		return err
	}
	defer reader.Close()
	conn, err := (&websocket.Upgrader{CheckOrigin: s.trustsOrigin}).Upgrade(w, c.request, nil)
	if err != nil {
		return nil // Upgrade has answered.
	}
	defer conn.Close()
	// A client has nothing to say. Reading answers its pings and notices its going.
	conn.SetReadLimit(1024)
	s.streams.Go(func() {
		defer hangUp()
		for {
			if _, _, err := conn.ReadMessage(); err != nil {
				return
			}
		}
	})

	farewell := websocket.FormatCloseMessage(websocket.CloseTryAgainLater, "reconnect with the last cursor")
	if err := (&stream{Server: s, caller: c, conn: conn, reader: reader}).run(ctx); errors.Is(err, access.ErrUnauthenticated) {
		farewell = websocket.FormatCloseMessage(websocket.ClosePolicyViolation, err.Error())
	}
	_ = conn.WriteControl(websocket.CloseMessage, farewell, time.Now().Add(time.Second))
	return nil
}

// stream is one WebSocket.
type stream struct {
	*Server
	caller caller
	conn   *websocket.Conn
	reader *feed.Reader
	// heartbeat is also watched between the events of a batch, so that reading slowly cannot outlast a revocation.
	heartbeat *time.Ticker
}

func (s *stream) run(ctx context.Context) error {
	s.heartbeat = time.NewTicker(heartbeatInterval)
	defer s.heartbeat.Stop()
	err := s.send("hello", nil)
	for err == nil {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-s.heartbeat.C:
			if _, err = s.Keyring.Check(ctx, s.caller.Hash); err == nil {
				err = s.send("heartbeat", nil)
			}
		case <-s.reader.Ready():
			if err = s.reader.Read(ctx, func(e feed.Event) error { return s.deliver(ctx, e) }); errors.Is(err, feed.ErrGap) {
				err = s.send("gap", nil)
			}
		}
	}
	return err
}

func (s *stream) deliver(ctx context.Context, e feed.Event) error {
	select {
	case <-s.heartbeat.C:
		if _, err := s.Keyring.Check(ctx, s.caller.Hash); err != nil {
			return err
		}
	default:
	}
	switch {
	case s.caller.Bot != "" && e.Bot != s.caller.Bot:
		return nil
	case e.IsFill:
		return s.send("fill", e.Payload)
	default:
		return s.send("order", e.Payload)
	}
}

func (s *stream) send(kind string, data json.RawMessage) error {
	if err := s.conn.SetWriteDeadline(time.Now().Add(writeTimeout)); err != nil {
		return err
	}
	return s.conn.WriteJSON(Frame{Type: kind, Cursor: s.reader.Cursor().String(), Data: data})
}

// socketCount counts open WebSockets by token.
type socketCount struct {
	mu   sync.Mutex
	open map[int64]int
}

func (c *socketCount) add(token int64, change int) int {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.open == nil {
		c.open = map[int64]int{}
	}
	c.open[token] += change
	return c.open[token]
}
