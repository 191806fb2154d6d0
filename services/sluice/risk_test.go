package main_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"filippo.io/age"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/testenv"
)

func TestTheGateAndTheModes(t *testing.T) {
	t.Parallel()
	settings, venues := "allow_live_trading = true\n"+quickTimings, map[string]*testenv.Exchange{}
	environ := []string{"SLUICE_KILL_SWITCH=1"}
	for account, table := range map[string]string{
		"default":   `mode = "paper"`,
		"rehearsal": "",
		"fallback":  `mode = "paper"` + "\npaper_fallback = true",
		"live":      `mode = "live"` + "\nconfirm_live_orders = true",
	} {
		venue := testenv.Simulator(t)
		require.True(t, strings.HasPrefix(venue.URL, "http://127.0.0.1:"))
		settings += fmt.Sprintf("[accounts.%s]\nrest_url = %q\nstream_url = %q\nsymbols = [\"BTCUSDT\"]\n%s\n", account, venue.URL, venue.StreamURL, table)
		if venues[account] = venue; account == "live" {
			settings += encryptedKeys(t, venue)
		} else {
			environ = append(environ, config.Variable("key", account)+"="+venue.Key, config.Variable("secret", account)+"="+venue.Secret)
		}
	}
	o := operator{t, testenv.Up(t, testenv.WithConfig(settings), testenv.WithEnv(environ...)), venues["default"]}
	on := func(account string) operator { return operator{t, o.stack, venues[account]} }
	for account := range venues {
		o.sluice("limits set max_price_age=10m --account " + account)
	}

	o.step("the kill switch starts halted", func(s scene) {
		require.Contains(s, s.submit(intent("early", marketBuy), "held HALT_LATCH").Detail, "SLUICE_KILL_SWITCH")
		s.sluice("cancel early")
		require.Empty(s, s.venueOrders())
	})
	o.step("bots racing for one account limit never exceed it", raceForALimit)
	o.step("a loss limit trips on a price move alone", tripALossLimit)

	o.step("a dry run changes nothing but the audit", func(s scene) {
		s.submit(intent("dry", marketBuy), "accepted", "--dry-run")
		s.submit(intent("dry", `"side":"buy","qty":"1"`), "rejected MAX_ORDER_NOTIONAL", "--dry-run")
		require.Empty(s, s.venueOrders())
		require.Equal(s, "dry_run accepted, dry_run rejected", s.list("audit --intent dry", "kind", "status"))
		require.False(s, s.submit(intent("dry", marketBuy), "filled").IdempotentReplay)
	})

	o.step("a reducing account takes only exits, and a paused bot likewise", func(s scene) {
		s.submit(intent("r-long", `"side":"buy","qty":"0.03"`), "filled")
		s.sluice("reduce-only")
		s.submit(intent("r-more", marketBuy), "rejected TRADING_STATE")
		s.submit(intent("r-flip", `"side":"sell","qty":"0.05"`), "rejected TRADING_STATE")
		s.submit(intent("r-less", `"side":"sell","qty":"0.01"`), "filled")
		s.sluice("resume")
		s.sluice("pause manual")
		s.submit(intent("r-paused", marketBuy), "rejected BOT_PAUSED")
		s.sluice("close BTCUSDT")
		s.sluice("resume manual")
		require.Equal(s, "buy 0.03 filled, sell 0.01 filled, sell 0.02 filled", s.venueOrders())
	})

	on("rehearsal").step("a new account simulates, and writes nothing to its venue", func(s scene) {
		s.submit(intent("rehearsed", marketBuy+`,"account":"rehearsal","sl_price":"59000","leverage":3`), "simulated")
		s.sluice("flatten --yes --account rehearsal")
		require.Equal(s, "simulation simulated", s.list("orders --account rehearsal", "mode", "status"))
		for _, request := range checked(s.venue.Requests(s.Context())) {
			require.NotRegexp(s, `^(place|amend|cancel|countdown)|/leverage$`, string(request.Op)+" "+request.Path)
		}
	})

	on("live").step("a live order, with encrypted keys, needs a grant, limits, a stop and an approval", approveAndDeny)
	o.sluice("verify")

	t.Run("an order that never left falls back to simulated", func(t *testing.T) {
		s := operator{t, o.stack, venues["fallback"]}
		s.submit(intent("left", marketBuy+`,"account":"fallback"`), "filled")
		s.venue.Stop(t)
		s.submit(intent("stayed", marketBuy+`,"account":"fallback"`), "simulated PAPER_FALLBACK")
		require.Equal(t, "0.01", s.list("positions --account fallback", "qty"))
	})
}

// encryptedKeys returns the settings of an account whose keys are in a file encrypted with age.
func encryptedKeys(t *testing.T, venue *testenv.Exchange) string {
	identity := checked(age.GenerateX25519Identity())
	var sealed bytes.Buffer
	plain := checked(age.Encrypt(&sealed, identity.Recipient()))
	checked(fmt.Fprintf(plain, "key = %s\nsecret = %s\n", venue.Key, venue.Secret))
	keyFile, identityFile := filepath.Join(t.TempDir(), "keys.age"), filepath.Join(t.TempDir(), "identity")
	require.NoError(t, plain.Close())
	require.NoError(t, os.WriteFile(keyFile, sealed.Bytes(), 0o600))
	require.NoError(t, os.WriteFile(identityFile, []byte(identity.String()), 0o600))
	return fmt.Sprintf("key_file = %q\nidentity_file = %q\n", keyFile, identityFile)
}

func raceForALimit(s scene) {
	const racers, each = 8, 10
	s.sluice("limits set max_position_qty=0.05")
	defer s.sluice("limits unset max_position_qty")
	checked(s.stack.Pool.Exec(s.Context(), "INSERT INTO trading.bots (bot_id) SELECT 'racer' || generate_series(1, $1)", racers))
	s.inject(simctl.Fault{Kind: simctl.Timeout, Rate: 0.3, Seed: 1}, simctl.Fault{Kind: simctl.DelayRequest, Rate: 0.3, Seed: 2})

	var group errgroup.Group
	for racer := 1; racer <= racers; racer++ {
		group.Go(func() (err error) {
			for n := 0; n < each && err == nil; n++ {
				members := fmt.Sprintf(`"bot_id":"racer%d","side":"buy","qty":"0.002"`, racer) + []string{"", `,"price":"59000"`}[n%2]
				_, err = s.stack.Pool.Exec(s.Context(), "SELECT trading.submit_intent($1)", intent(fmt.Sprint("race", n), members))
			}
			return err
		})
	}
	s.must(group.Wait())
	s.await("55", func() string {
		return strconv.Itoa(strings.Count(s.list("intents --status rejected", "rule"), "MAX_POSITION_QTY"))
	})
	s.await("25", func() string { return strconv.Itoa(len(s.newOrders())) })
	s.setPrice("58000")
	require.Equal(s, "0.05", s.venuePosition(), "with every order filled")
}

func tripALossLimit(s scene) {
	s.sluice("bot add loser")
	s.sluice("limits set --bot loser max_daily_loss=20 check_loss_budget=false")
	s.submit(intent("losing", marketBuy+`,"bot_id":"loser"`), "filled")
	s.submit(intent("bystander", `"side":"buy","qty":"0.02"`), "filled")
	s.setPrice("58100")
	s.awaitList("58100", "positions --bot loser", "mark")
	require.Equal(s, "0.03", s.venuePosition(), "a loss of 19 and its fee are within the limit")
	s.setPrice("58000")
	s.await("0.02", s.venuePosition)
	require.Contains(s, s.submit(intent("again", marketBuy+`,"bot_id":"loser"`), "rejected BOT_PAUSED").Detail, "max_daily_loss")
	require.Equal(s, "halt loser", s.list("alerts --standing", "kind", "subject"))
}

func approveAndDeny(s scene) {
	const order = `"account":"live","bot_id":"real","side":"buy","qty":"0.002"`
	const guarded = order + `,"sl_price":"59000"`
	s.sluice("bot add real")
	s.submit(intent("ungranted", guarded), "rejected LIVE_NOT_GRANTED")
	s.sluice("bot grant-live real")
	s.submit(intent("unlimited", guarded), "rejected LIVE_LIMITS_UNSET")
	s.sluice("limits set --account live max_daily_loss=500")
	s.submit(intent("unguarded", order), "rejected STOP_REQUIRED")
	s.submit(intent("large", strings.Replace(guarded, "0.002", "0.004", 1)), "rejected MAX_ORDER_NOTIONAL")
	for _, id := range []string{"yes", "no", "overtaken"} {
		s.submit(intent(id, guarded+timeIn("expires_at", time.Hour)), "awaiting_approval APPROVAL")
	}
	require.Equal(s, "yes, no, overtaken", s.list("approvals", "intent_id"))
	require.Empty(s, s.venueOrders())

	s.sluice("deny no")
	s.awaitOutcome("no", "rejected APPROVAL")
	s.sluice("approve yes")
	s.await("sell 0.002 at 59000", s.venueTriggers)
	s.sluice("limits set --account live --bot real max_order_notional=100")
	s.sluice("approve overtaken")
	s.awaitOutcome("overtaken", "rejected MAX_ORDER_NOTIONAL")
	require.Equal(s, "buy 0.002 filled", s.venueOrders())
	require.Equal(s, "live, live", s.list("orders --account live", "mode"))
}
