package manager_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/services/internal/config"
)

const channelSecret = "CHANNEL-SECRET"

// receiver stands in for a webhook, Slack or Telegram.
type receiver struct {
	*httptest.Server
	mu     sync.Mutex
	fail   http.HandlerFunc
	failed int
	taken  []string
}

func newReceiver(t *testing.T, path string, fail http.HandlerFunc) *receiver {
	r := &receiver{fail: fail}
	mux := http.NewServeMux()
	mux.HandleFunc("POST "+path, func(w http.ResponseWriter, request *http.Request) {
		body, _ := io.ReadAll(request.Body)
		r.mu.Lock()
		defer r.mu.Unlock()
		if r.fail == nil {
			r.taken = append(r.taken, string(body))
			return
		}
		r.failed++
		r.fail(w, request)
	})
	r.Server = httptest.NewServer(mux)
	t.Cleanup(r.Close)
	return r
}

func (r *receiver) seen() (failed int, taken []string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.failed, slices.Clone(r.taken)
}

func (r *receiver) mend() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.fail = nil
}

func TestAlertsOutlastFailuresAndArriveOnce(t *testing.T) {
	t.Parallel()
	webhook := newReceiver(t, "/"+channelSecret, func(w http.ResponseWriter, r *http.Request) { http.Error(w, r.URL.Path, http.StatusBadGateway) })
	slack := newReceiver(t, "/services/"+channelSecret, func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, "/", http.StatusFound) })
	telegram := newReceiver(t, "/bot"+channelSecret+"/sendMessage", func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) })
	all := []*receiver{webhook, slack, telegram}
	s := newSite(t, func(c *config.Config) {
		c.Alerts.WebhookURL, c.Alerts.SlackURL = webhook.URL+"/"+channelSecret, slack.URL+"/services/"+channelSecret
		c.Alerts.TelegramURL, c.Alerts.TelegramToken, c.Alerts.TelegramChatID = telegram.URL, channelSecret, "-42"
	})

	s.exec("INSERT INTO trading.alerts (account, kind, subject, message) VALUES ('default', 'halt', '', 'by <!channel> & co')")
	for _, r := range all {
		s.await("a retry", func() bool { failed, _ := r.seen(); return failed >= 2 })
	}
	s.exec("UPDATE trading.alerts SET cleared_at = now()")
	webhook.mend()
	s.await("the mended channel, while the others fail", func() bool { _, taken := webhook.seen(); return len(taken) == 2 })

	s.stop()
	failures := s.value("SELECT json_agg(d) FROM trading.alert_deliveries d")
	slack.mend()
	telegram.mend()
	s.exec(`INSERT INTO trading.alerts (account, kind, subject, message, cleared_at) VALUES ('default', 'liquidation', 'BTCUSDT', 'while no manager ran', now());
		UPDATE trading.alert_deliveries SET due_at = now()`)
	s.start()
	s.start()
	s.await("every delivery", func() bool {
		return s.value("SELECT count(delivered_at) || '/' || count(*) FROM trading.alert_deliveries") == "9/9"
	})

	for _, r := range all {
		_, taken := r.seen()
		require.Len(t, taken, 3)
		require.Regexp(t, `(?is)by .*cleared`, strings.Join(taken, "\n"))
		require.Contains(t, strings.Join(taken, "\n"), "while no manager ran")
	}
	type message struct {
		Key, Kind, Text string
		Chat            string `json:"chat_id"`
	}
	halt := func(r *receiver) message {
		_, taken := r.seen()
		return decode[message](t, taken[slices.IndexFunc(taken, func(body string) bool { return strings.Contains(body, "halt") })])
	}
	require.Equal(t, message{Key: "alert-1-raised", Kind: "halt"}, halt(webhook))
	require.Regexp(t, `^Sluice alert: halt on account default.*\nby &lt;!channel&gt; &amp; co$`, halt(slack).Text)
	require.Regexp(t, `^Sluice alert: halt`, halt(telegram).Text)
	require.Equal(t, "-42", halt(telegram).Chat)
	require.Contains(t, s.log.String(), "channel=telegram")
	require.NotContains(t, s.log.String()+failures, channelSecret)
}

func TestALostLeaseIsRaisedOnceAndCleared(t *testing.T) {
	t.Parallel()
	s := newSite(t, func(c *config.Config) { c.Alerts.ExecutorGrace.Duration = 0 })
	awaitAlerts := func(want string) {
		s.await(want, func() bool {
			return want == s.value(`SELECT string_agg(subject || ' ' || (cleared_at IS NULL), ', ' ORDER BY subject) FROM trading.alerts WHERE kind = 'lost_lease'`)
		})
	}
	s.exec("SELECT trading.release_lease('beta', trading.acquire_lease('beta')), trading.acquire_lease('alpha', 'doomed', '1 microsecond')")
	awaitAlerts("bot:alpha true, no_executor true")
	s.exec("SELECT trading.acquire_lease('alpha', 'successor', '1 hour')")
	awaitAlerts("bot:alpha false, no_executor true")
}
