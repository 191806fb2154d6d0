package manager_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/gorilla/websocket"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/services/internal/tokens"
	"github.com/sluice-trading/sluice/services/manager/internal/api"
	"github.com/sluice-trading/sluice/services/manager/internal/feed"
)

// emit writes events as an executor does, numbered from $3 to $4, each with $5 bytes of padding.
const emit = `INSERT INTO bus.outbox (subject, bot_id, payload)
	SELECT 'trading.orders.' || $2, $2, json_build_object('account', $1::text, 'n', n, 'detail', repeat('x', $5::int))
	FROM generate_series($3::int, $4::int) n`

type follower struct {
	*site
	conn   *websocket.Conn
	cursor string
}

func (s *site) follow(token, cursor string) *follower {
	s.Helper()
	conn, response, err := (&websocket.Dialer{}).Dial("ws"+strings.TrimPrefix(s.url, "http")+"/v1/events?cursor="+cursor, http.Header{"Authorization": {"Bearer " + token}})
	require.NoError(s, err)
	require.NoError(s, response.Body.Close())
	s.Cleanup(func() { _ = conn.Close() })
	require.NoError(s, conn.SetReadDeadline(time.Now().Add(2*patience)))
	f := &follower{site: s, conn: conn}
	require.Equal(s, "hello", f.frame().Type)
	return f
}

func (f *follower) frame() (frame api.Frame) {
	f.Helper()
	require.NoError(f, f.conn.ReadJSON(&frame))
	f.cursor = frame.Cursor
	return frame
}

func (f *follower) news() api.Frame {
	for {
		if frame := f.frame(); frame.Type != "heartbeat" {
			return frame
		}
	}
}

func (f *follower) expectEvents(first, last int) {
	f.Helper()
	for n := first; n <= last; n++ {
		frame := f.news()
		require.Equal(f, "order", frame.Type)
		require.Equal(f, n, decode[struct{ N int }](f, string(frame.Data)).N)
	}
}

func TestEvents(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	viewer := s.tokens[tokens.Viewer]
	s.exec("INSERT INTO trading.risk_state (account) VALUES ('other'); INSERT INTO trading.accounts (account, venue, mode) VALUES ('other', 'binance', 'paper')")

	s.run("a cursor resumes exactly, though transactions commit out of order", func(s *site) {
		stays, leaves := s.follow(viewer, ""), s.follow(viewer, "")
		late, err := s.db.Pool.Begin(s.Context())
		require.NoError(s, err)
		defer late.Rollback(s.Context()) //nolint:errcheck // It has been committed, unless the test failed.
		_, err = late.Exec(s.Context(), emit, "other", "alpha", 3, 4, 0)
		require.NoError(s, err)
		s.exec(emit, "default", "alpha", 1, 2, 0)
		leaves.expectEvents(1, 2)
		require.Equal(s, "heartbeat", leaves.frame().Type)
		require.NoError(s, leaves.conn.Close())

		require.NoError(s, late.Commit(s.Context()))
		s.exec(emit, "default", "alpha", 5, 1200, 0)
		stays.expectEvents(1, 1200)
		resumed := s.follow(viewer, leaves.cursor)
		resumed.expectEvents(3, 700)
		s.start()
		resumed = s.follow(viewer, resumed.cursor)
		s.exec(emit, "other", "alpha", 1201, 1201, 0)
		resumed.expectEvents(701, 1201)
	})

	s.run("a bot gets only its own, until its token is revoked", func(s *site) {
		f := s.follow(s.addToken(tokens.Grant{Name: "brief", Role: tokens.Bot, Bot: "beta"}), "")
		s.exec(emit, "default", "alpha", 1, 1, 0)
		s.exec(`INSERT INTO bus.outbox (subject, bot_id, payload) VALUES ('trading.fills.beta', 'beta', '{"account":"default"}')`)
		require.Equal(s, "fill", f.news().Type)
		s.expect(http.StatusNoContent, s.tokens[tokens.Admin], "DELETE /v1/tokens/brief", "")
		var err error
		for err == nil {
			_, _, err = f.conn.ReadMessage()
		}
		require.True(s, websocket.IsCloseError(err, websocket.ClosePolicyViolation), err)
	})

	s.run("a client that does not read holds up no other, and loses nothing", func(s *site) {
		// Together these are more than the sockets' buffers hold.
		const count, size = 200, 64 << 10
		stuck, quick := s.follow(viewer, ""), s.follow(viewer, "")
		s.exec(emit, "default", "alpha", 1, count, size)
		quick.expectEvents(1, count)
		s.exec(emit, "default", "alpha", count+1, count+1, 0)
		quick.expectEvents(count+1, count+1)
		s.follow(viewer, stuck.cursor).expectEvents(1, 3)
	})

	s.run("pruning is a gap only to a cursor that is behind it", func(s *site) {
		f := s.follow(viewer, "")
		behind := f.cursor
		s.exec(emit, "default", "alpha", 1, 1, 0)
		f.expectEvents(1, 1)
		s.await("the quiet account's place to move up", func() bool {
			cursor, err := feed.ParseCursor(f.frame().Cursor)
			require.NoError(s, err)
			return cursor.Floor >= cursor.Seen["default"]
		})
		s.exec("DELETE FROM bus.outbox")
		level, late := s.follow(viewer, f.cursor), s.follow(viewer, behind)
		require.Equal(s, "gap", late.news().Type)
		s.exec(emit, "other", "alpha", 2, 2, 0)
		level.expectEvents(2, 2)
		late.expectEvents(2, 2)
		s.expect(http.StatusUnprocessableEntity, viewer, "GET /v1/events?cursor=17", "")
	})
}
