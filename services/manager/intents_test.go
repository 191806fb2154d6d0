package manager_test

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/desk"
	"github.com/sluice-trading/sluice/services/internal/tokens"
)

type natsAnswer struct {
	event.Receipt
	Error struct {
		Status int
		Detail string
	}
}

func (s *site) request(conn *nats.Conn, bot event.BotID, body string) natsAnswer {
	reply, err := conn.Request(event.SubmitSubject(bot), []byte(body), patience)
	require.NoError(s, err)
	return decode[natsAnswer](s, string(reply.Data))
}

func TestSubmitting(t *testing.T) {
	t.Parallel()
	const submit, anonymous = "POST /v1/intents", `{"symbol":"BTCUSDT","side":"buy","qty":"0.01"}`
	s := newSite(t)
	bot, hook := s.tokens[tokens.Bot], s.tokens[tokens.Webhook]
	conn, err := nats.Connect(s.cfg.NATSURL, nats.Timeout(patience))
	require.NoError(t, err)
	defer conn.Close()

	s.run("every way in writes the same rows", func(s *site) {
		s.receipt(bot, submit, buy("http"), "Content-Type", "application/x-www-form-urlencoded")
		s.receipt("", "POST /v1/webhook/"+hook, buy("hook"))
		require.Equal(s, event.StatusPending, s.request(conn, "alpha", buy("nats")).Status)
		s.exec("SELECT trading.submit_intent($1::jsonb || '{\"bot_id\":\"alpha\"}')", buy("sql"))
		require.Equal(s, "4 1", s.value(`SELECT count(*) || ' ' || count(DISTINCT (i.body - 'intent_id', i.lease_epoch, o.subject))
			FROM trading.order_intents i JOIN bus.outbox o ON o.payload->>'intent_id' = i.intent_id`))
		require.True(s, s.request(conn, "alpha", buy("http")).IdempotentReplay)
	})

	s.run("Idempotency-Key", func(s *site) {
		first := s.receipt(bot, submit, anonymous, "Idempotency-Key", "k1")
		require.Equal(s, event.Receipt{IntentID: "k1", Bot: "alpha", Status: event.StatusPending}, first)
		for _, body := range []string{anonymous, buy("k1"), "\ufeff{\"Symbol\":\"btc/usdt\",\r\n\"side\":\"BUY\",\"qty\":1e-2,\"intent_id\":null}"} {
			require.True(s, s.receipt(bot, submit, body, "Idempotency-Key", `"k1"`).IdempotentReplay, body)
		}
		s.expect(http.StatusConflict, bot, submit, strings.Replace(anonymous, "0.01", "0.02", 1), "Idempotency-Key", "k1")
		s.expect(http.StatusUnprocessableEntity, bot, submit, buy("k2"), "Idempotency-Key", "k1")
	})

	s.run("a wait that runs out still gives the receipt", func(s *site) {
		require.Equal(s, event.StatusPending, s.receipt(bot, submit+"?wait=50ms", buy("slow")).Status)
	})

	s.run("a mistake is named, and stores nothing", func(s *site) {
		before := s.intents()
		for _, c := range []struct {
			status            int
			query, body, says string
		}{
			{400, "", "", "body"},
			{400, "", `{'symbol':'BTCUSDT'}`, "JSON"},
			{400, "", "[" + buy("x") + "]", "object"},
			{400, "", `{"context":` + strings.Repeat("[", 5000) + strings.Repeat("]", 5000) + "}", "deep"},
			{413, "", `{"reason":"` + strings.Repeat("x", event.MaxIntentBytes) + `"}`, "too large"},
			{422, "", anonymous, "intent_id: is required"},
			{422, "", strings.Replace(buy("x"), "qty", "quantity", 1), "quantity"},
			{422, "", strings.Replace(buy("x"), "0.01", "-1", 1), "qty"},
			{422, "", strings.Replace(buy("x"), "{", `{"account":"nope",`, 1), "nope"},
			{422, "?dryrun=true", buy("x"), "dryrun"},
			{422, "?dry_run=maybe", buy("x"), "dry_run"},
			{422, "?wait=10m", buy("x"), "60s"},
		} {
			got := s.send(bot, submit+c.query, c.body)
			assert.Equal(s, c.status, got.status, got.body)
			assert.Contains(s, got.body, c.says)
		}
		require.Contains(s, s.expect(http.StatusUnprocessableEntity, s.tokens[tokens.Admin], submit, buy("x")).body, "bot_id")
		require.Contains(s, s.request(conn, "alpha", "{").Error.Detail, "JSON")
		require.Contains(s, s.request(conn, "nobody", buy("x")).Error.Detail, "unknown bot")
		require.Equal(s, http.StatusForbidden, s.request(conn, "alpha", strings.Replace(buy("x"), "{", `{"bot_id":"beta",`, 1)).Error.Status)
		require.Equal(s, before, s.intents())
	})

	s.run("NATS requests keep their order, and pages neither skip nor repeat", func(s *site) {
		var want, got []event.IntentID
		for i := range 10 {
			want = append(want, event.IntentID(fmt.Sprint("p", i)))
			require.NoError(s, conn.Publish(event.SubmitSubject("beta"), []byte(buy(string(want[i])))))
		}
		require.True(s, s.request(conn, "beta", buy("p9")).IdempotentReplay)
		for after, more := desk.Cursor(0), true; more; more = after != 0 {
			route := fmt.Sprintf("GET /v1/intents?bot_id=beta&limit=3&after=%d", after)
			page := decode[desk.List[desk.Intent]](s, s.expect(http.StatusOK, s.tokens[tokens.Viewer], route, "").body)
			require.LessOrEqual(s, len(page.Items), 3)
			for _, intent := range page.Items {
				got = append([]event.IntentID{intent.ID}, got...)
			}
			after = page.Next
			s.request(conn, "beta", buy(fmt.Sprint("later", after)))
		}
		require.Equal(s, want, got)
	})

	s.run("a running bot keeps its lease", func(s *site) {
		epoch := s.value("SELECT trading.acquire_lease('alpha', 'its own process', '1 hour')")
		require.Contains(s, s.expect(http.StatusConflict, bot, submit, buy("usurper")).body, "its own process")
		s.expect(http.StatusConflict, "", "POST /v1/webhook/"+hook, buy("usurper"))
		require.Equal(s, http.StatusConflict, s.request(conn, "alpha", buy("usurper")).Error.Status)
		require.Equal(s, "true", s.value("SELECT trading.renew_lease('alpha', "+epoch+")"))
		s.exec("SELECT trading.release_lease('alpha', " + epoch + ")")
		require.False(s, s.receipt(bot, submit, buy("usurper")).IdempotentReplay)
	})

	s.run("a zero is shown", func(s *site) {
		s.expect(http.StatusOK, s.tokens[tokens.Risk], "PATCH /v1/limits", `{"bot_id":"alpha","set":{"daily_notional_cap":0}}`)
		require.Contains(s, s.expect(http.StatusOK, bot, "GET /v1/status", "").body, `"cap":"0"`)
		s.exec(`INSERT INTO trading.symbols VALUES ('default', 'BTCUSDT', '{"quote": "USDT"}', 100, 1, 1, 0);
			INSERT INTO trading.positions (account, bot_id, symbol, position_id, qty, avg_price, realised_pnl, fees, funding, other_fees, guards, lots, updated_at)
			VALUES ('default', 'alpha', 'BTCUSDT', '', 2, 100, 0, 0, 0, '{}', '[]', '[]', now())`)
		require.Contains(s, s.expect(http.StatusOK, bot, "GET /v1/positions", "").body, `"unrealised_pnl":"0"`)
	})
}

func TestTheWebhook(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	secret := s.tokens[tokens.Webhook]
	alert := func(members string) string { return `{"secret":"` + secret + `",` + members + "}" }
	post := func(s *site, body string) event.Receipt {
		return s.receipt("", "POST /v1/webhook", body, "Content-Type", "text/plain; charset=utf-8")
	}

	s.run("each spelling is the same order", func(s *site) {
		for _, body := range []string{
			alert(`"ticker":"BINANCE:BTCUSDT.P","action":"buy","contracts":"0.01","time":"1"`),
			alert(`"Ticker":"btcusdt.p","Action":"BUY","quantity":1e-2,"price":"60000.5","id":"Long","comment":"","time":"2"`),
			alert(`"symbol":"BTC/USDT:USDT","side":"buy","qty":".010","timenow":"3"`),
			"\ufeff{\r\n\"passphrase\":\"" + secret + "\",\"ticker\":\"BTCUSDT\",\"order_action\":\"buy\",\"order_contracts\":0.01,\"time\":4}\r\n",
		} {
			receipt := post(s, body)
			require.False(s, receipt.IdempotentReplay, body)
			require.JSONEq(s, `{"bot_id":"alpha","account":"default","action":"place_order","symbol":"BTCUSDT","side":"buy","qty":"0.01","type":"market","time_in_force":"gtc"}`,
				s.value("SELECT body - 'intent_id' FROM trading.order_intents WHERE intent_id = $1", receipt.IntentID))
		}
	})

	s.run("a strategy that goes flat opens nothing", func(s *site) {
		for position, action := range map[string]string{"flat": "close_position", "short": "place_order"} {
			for _, sell := range []string{`"action":"sell"`, `"side":"SELL"`, `"action":"sell","reduce_only":false`, `"side":"sell","reduce_only":"False"`} {
				receipt := post(s, alert(`"ticker":"XRPUSDT",`+sell+`,"contracts":1,"sl_price":9,"market_position":"`+position+`"`))
				assert.Equal(s, action, s.value("SELECT body->>'action' FROM trading.order_intents WHERE intent_id = $1", receipt.IntentID), sell)
			}
		}
	})

	s.run("deliveries that race trade once", func(s *site) {
		for _, members := range []string{`"qty":1,"time":"2026-01-02T03:04:05Z"`, `"qty":2,"intent_id":"named"`, `"qty":3`} {
			receipts := make([]event.Receipt, 6)
			var senders sync.WaitGroup
			for i := range receipts {
				senders.Go(func() { receipts[i] = post(s, alert(`"ticker":"ETHUSDT","action":"sell",`+members)) })
			}
			senders.Wait()
			for _, receipt := range receipts {
				require.Equal(s, receipts[0].IntentID, receipt.IntentID, members)
			}
		}
		require.Equal(s, "3", s.value("SELECT count(*) FROM trading.order_intents WHERE body->>'symbol' = 'ETHUSDT'"))
	})

	s.run("a close after another entry is no repeat", func(s *site) {
		leave := alert(`"ticker":"ADAUSDT","action":"close"`)
		for _, price := range []string{"100", "101"} {
			post(s, alert(`"ticker":"ADAUSDT","action":"buy","qty":1,"price":`+price))
			require.False(s, post(s, leave).IdempotentReplay)
			require.True(s, post(s, leave).IdempotentReplay)
		}
	})

	s.run("an alert with no id or time is new again after a minute", func(s *site) {
		body := alert(`"ticker":"SOLUSDT","action":"close"`)
		// The clock cannot be moved on, so the intent is moved back, into the last minute of the id's numbering.
		const moveBack = `UPDATE trading.order_intents SET created_at = now() - $2::interval, intent_id = moved.id, body = body || jsonb_build_object('intent_id', moved.id)
			FROM (SELECT regexp_replace($1, '\d+$', (floor(extract(epoch FROM now()) / 60) - 1)::text) AS id) moved WHERE body->>'symbol' = 'SOLUSDT'`
		s.await("a moment well inside a minute", func() bool { return s.value("SELECT extract(second FROM now()) < 50") == "true" })
		first := post(s, body)
		s.exec(moveBack, first.IntentID, "20 seconds")
		require.True(s, post(s, body).IdempotentReplay)
		s.exec(moveBack, first.IntentID, "61 seconds")
		require.False(s, post(s, body).IdempotentReplay)
	})

	s.run("a mistake is named, and stores nothing", func(s *site) {
		before := s.intents()
		for members, says := range map[string]string{
			`"ticker":"{{ticker}}","action":"buy","qty":1`:                 "placeholder",
			`"ticker":"BTCUSDT","action":"buy","side":"sell","qty":1`:      "contradicts",
			`"ticker":"BTCUSDT","action":"buy","qty":1,"contracts":2`:      "twice",
			`"ticker":"BTCUSDT","action":"buy","qty":"NaN"`:                "qty",
			`"ticker":"BTCUSDT","action":"buy","qty":1,"stoploss":"50000"`: "stoploss",
		} {
			got := s.expect(http.StatusUnprocessableEntity, "", "POST /v1/webhook", alert(members))
			require.Contains(s, got.body, says)
			require.NotContains(s, got.body, secret)
		}
		s.expect(http.StatusForbidden, "", "POST /v1/webhook", alert(`"bot_id":"beta","ticker":"BTCUSDT","action":"buy","qty":1`))
		require.Contains(s, s.expect(http.StatusBadRequest, "", "POST /v1/webhook/"+secret, "BTCUSDT crossing 60000").body, "JSON")
		require.Equal(s, before, s.intents())
	})

	s.run("an amend keeps its price", func(s *site) {
		receipt := post(s, alert(`"action":"amend_order","order_id":"resting","qty":2,"price":"59000"`))
		require.Equal(s, "59000", s.value("SELECT body->>'price' FROM trading.order_intents WHERE intent_id = $1", receipt.IntentID))
	})

	require.NotContains(t, s.value("SELECT json_agg(i) FROM trading.order_intents i")+s.log.String(), secret)
}
