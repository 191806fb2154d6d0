package manager_test

import (
	"context"
	"encoding/json"
	"io"
	"log/slog"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/daemon"
	"github.com/sluice-trading/sluice/services/internal/proc"
	"github.com/sluice-trading/sluice/services/internal/testenv"
	"github.com/sluice-trading/sluice/services/internal/tokens"
	"github.com/sluice-trading/sluice/services/manager"
)

const (
	patience = time.Minute
	tick     = 10 * time.Millisecond
)

// site is a manager with its own role's rights, a database and NATS, and no executor. It has the
// bots alpha and beta, and a token for each role, of which bot and webhook speak for alpha.
type site struct {
	*testing.T
	db     *testenv.DB
	cfg    config.Config
	log    *logBuffer
	tokens map[tokens.Role]string
	client *http.Client
	url    string
	stop   func()
}

func newSite(t *testing.T, adjust ...func(*config.Config)) *site {
	s := &site{T: t, db: testenv.Postgres(t), cfg: config.Default(), log: &logBuffer{}, tokens: map[tokens.Role]string{}}
	s.client = &http.Client{Transport: &http.Transport{}, Timeout: patience}
	s.cfg.DatabaseURL, s.cfg.NATSURL = s.db.RoleURL(t, "sluice_desk"), testenv.NATS(t).URL
	s.cfg.Alerts.ExecutorGrace.Duration = time.Hour
	for _, change := range adjust {
		change(&s.cfg)
	}
	s.exec(`INSERT INTO trading.bots (bot_id) VALUES ('alpha'), ('beta');
		INSERT INTO trading.accounts (account, venue, mode, currency) VALUES ('default', 'binance', 'paper', 'USDT')`)
	for _, role := range tokens.Roles() {
		grant := tokens.Grant{Name: string(role), Role: role}
		if role == tokens.Bot || role == tokens.Webhook {
			grant.Bot = "alpha"
		}
		s.tokens[role] = s.addToken(grant)
	}
	s.start()
	return s
}

// in returns the site as a subtest sees it.
func (s *site) in(t *testing.T) *site {
	view := *s
	view.T = t
	return &view
}

func (s *site) run(name string, test func(*site)) { s.Run(name, func(t *testing.T) { test(s.in(t)) }) }

// start runs a manager, beside any that is running, and points the site at it.
func (s *site) start() {
	port, err := proc.ClaimAnyPort()
	require.NoError(s, err)
	cfg, rt := s.cfg, daemon.NewRuntime(slog.New(slog.NewTextHandler(s.log, &slog.HandlerOptions{Level: slog.LevelDebug})))
	cfg.Manager.Listen = proc.Loopback(port)
	ctx, cancel := context.WithCancel(context.Background())
	stopped := make(chan error, 1)
	go func() { stopped <- manager.Run(ctx, rt, cfg) }()
	s.url, s.stop = "http://"+cfg.Manager.Listen, sync.OnceFunc(func() {
		s.client.CloseIdleConnections()
		cancel()
		require.NoError(s, <-stopped)
		if s.Failed() {
			s.Log(s.log)
		}
	})
	s.Cleanup(s.stop)
	s.await("the manager to be ready", rt.Ready)
}

func (s *site) await(what string, done func() bool) {
	s.Helper()
	for deadline := time.Now().Add(patience); !done(); time.Sleep(tick) {
		require.True(s, time.Now().Before(deadline), "waited in vain for "+what)
	}
}

func (s *site) addToken(grant tokens.Grant) (secret string) {
	require.NoError(s, pgx.BeginFunc(s.Context(), s.db.Pool, func(tx pgx.Tx) error {
		issued, err := tokens.Add(s.Context(), tx, "test", grant)
		secret = issued.Secret
		return err
	}))
	return secret
}

func (s *site) exec(sql string, args ...any) {
	s.Helper()
	_, err := s.db.Pool.Exec(s.Context(), sql, args...)
	require.NoError(s, err)
}

func (s *site) value(sql string, args ...any) (value string) {
	s.Helper()
	require.NoError(s, s.db.Pool.QueryRow(s.Context(), "SELECT coalesce(("+sql+")::text, '')", args...).Scan(&value))
	return value
}

func (s *site) intents() string { return s.value("SELECT count(*) FROM trading.order_intents") }

type answer struct {
	status int
	header http.Header
	body   string
}

// send makes a request such as "GET /v1/me". Headers are given as name, value, name, value.
func (s *site) send(token, route, body string, headers ...string) answer {
	s.Helper()
	method, path, _ := strings.Cut(route, " ")
	request, err := http.NewRequestWithContext(s.Context(), method, s.url+path, strings.NewReader(body))
	require.NoError(s, err)
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	response, err := s.client.Do(request)
	require.NoError(s, err)
	defer response.Body.Close()
	read, err := io.ReadAll(response.Body)
	require.NoError(s, err)
	return answer{response.StatusCode, response.Header, string(read)}
}

func (s *site) expect(status int, token, route, body string, headers ...string) answer {
	s.Helper()
	got := s.send(token, route, body, headers...)
	require.Equal(s, status, got.status, "%s %.200s\n%.500s", route, body, got.body)
	return got
}

func decode[T any](t testing.TB, text string) (value T) {
	t.Helper()
	require.NoError(t, json.Unmarshal([]byte(text), &value), text)
	return value
}

func (s *site) receipt(token, route, body string, headers ...string) event.Receipt {
	s.Helper()
	return decode[event.Receipt](s, s.expect(http.StatusAccepted, token, route, body, headers...).body)
}

func buy(id string) string {
	return `{"intent_id":"` + id + `","symbol":"BTCUSDT","side":"buy","qty":"0.01"}`
}

type logBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *logBuffer) Write(line []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(line)
}

func (l *logBuffer) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}
