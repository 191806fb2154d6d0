package limitstore_test

import (
	"errors"
	"fmt"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/limits"
	"github.com/sluice-trading/sluice/services/internal/limitstore"
	"github.com/sluice-trading/sluice/services/internal/testenv"
)

type values = map[string]string

type fixture struct {
	*testing.T
	pool *pgxpool.Pool
}

func newFixture(t *testing.T) fixture {
	t.Parallel()
	f := fixture{t, testenv.Postgres(t).Pool}
	f.exec("INSERT INTO trading.bots (bot_id) VALUES ('alpha')")
	return f
}

func (f fixture) exec(sql string) {
	_, err := f.pool.Exec(f.Context(), sql)
	require.NoError(f, err)
}

func (f fixture) set(change limitstore.Change) error {
	change.Actor = "operator"
	_, err := limitstore.Set(f.Context(), f.pool, change)
	return err
}

func (f fixture) table() limits.Table {
	table, err := limitstore.Load(f.Context(), f.pool, event.DefaultAccount)
	require.NoError(f, err)
	return table
}

func (f fixture) audited() []string {
	rows, err := f.pool.Query(f.Context(), "SELECT concat_ws(' ', actor, bot_id, detail) FROM trading.audit WHERE chain = 'admin' ORDER BY seq")
	require.NoError(f, err)
	details, err := pgx.CollectRows(rows, pgx.RowTo[string])
	require.NoError(f, err)
	return details
}

func TestEachChangeIsAuditedWithItsOldAndNewValue(t *testing.T) {
	f := newFixture(t)
	for _, text := range []string{"500", "500.0", "250"} {
		require.NoError(t, f.set(limitstore.Change{Bot: "alpha", Values: values{"max_order_notional": text}}))
	}
	require.Equal(t, "250", f.table().For(event.Paper, "alpha", "BTCUSDT").Text(limits.MaxOrderNotional))
	stored, err := limitstore.List(t.Context(), f.pool, event.DefaultAccount)
	require.NoError(t, err)
	require.Equal(t, "operator", stored[0].ChangedBy)

	for range 2 {
		require.NoError(t, f.set(limitstore.Change{Bot: "alpha", Unset: []string{"max_order_notional"}}))
	}
	require.False(t, f.table().For(event.Paper, "alpha", "BTCUSDT").Has(limits.MaxOrderNotional))
	require.Equal(t, []string{
		"operator alpha max_order_notional changed from not set to 500",
		"operator alpha max_order_notional changed from 500 to 250",
		"operator alpha max_order_notional changed from 250 to not set",
	}, f.audited())
}

func TestADailyCapMayBeForOneCurrency(t *testing.T) {
	f := newFixture(t)
	require.NoError(t, f.set(limitstore.Change{Bot: "alpha", Values: values{"daily_notional_cap": "1000"}}))
	require.NoError(t, f.set(limitstore.Change{Bot: "alpha", Currency: "usdc", Values: values{"daily_notional_cap": "0"}}))
	for currency, want := range map[event.Currency]string{"USDT": "1000", "USDC": "0"} {
		amount, ok := f.table().DailyCap("alpha", currency)
		require.True(t, ok)
		require.Equal(t, want, amount.String())
	}
	require.NoError(t, f.set(limitstore.Change{Bot: "alpha", Unset: []string{"daily_notional_cap"}}))
	var left string
	require.NoError(t, f.pool.QueryRow(t.Context(), "SELECT string_agg(quote_currency, ',') FROM trading.daily_notional_caps").Scan(&left))
	require.Equal(t, "USDC", left)
}

func TestAnInvalidChangeSavesNothing(t *testing.T) {
	f := newFixture(t)
	require.NoError(t, f.set(limitstore.Change{Values: values{"max_exposure_pct": "50", "max_position_pct": "10"}}))
	before, err := limitstore.List(t.Context(), f.pool, event.DefaultAccount)
	require.NoError(t, err)

	for want, change := range map[string]limitstore.Change{
		"from 1 to 50":                    {Bot: "alpha", Values: values{"daily_notional_cap": "5", "max_leverage": "100"}},
		"is above max_exposure_pct=50":    {Bot: "alpha", Symbol: "BTCUSDT", Values: values{"max_position_pct": "51"}},
		"is above max_exposure_pct=9":     {Values: values{"max_exposure_pct": "9"}},
		"is above max_order_notional=9":   {Bot: "alpha", Values: values{"daily_notional_cap": "5", "min_order_notional": "10", "max_order_notional": "9"}},
		"did you mean max_order_notional": {Values: values{"max_order_notinal": "1"}},
		"did you mean max_leverage":       {Unset: []string{"max_levrage"}},
		`no bot named "beta"`:             {Bot: "beta", Values: values{"max_leverage": "2"}},
		`no account named "other"`:        {Account: "other", Values: values{"max_leverage": "2"}},
		"named twice":                     {Values: values{"max_leverage": "2", "MAX_LEVERAGE": "3"}},
		"only daily_notional_cap":         {Currency: "USDT", Values: values{"max_leverage": "2"}},
		"is not a currency":               {Bot: "alpha", Currency: "U S", Values: values{"daily_notional_cap": "2"}},
		"names no limit":                  {},
	} {
		err := f.set(change)
		require.ErrorContains(t, err, want)
		require.ErrorAs(t, err, new(*limitstore.InvalidError))
	}
	after, err := limitstore.List(t.Context(), f.pool, event.DefaultAccount)
	require.NoError(t, err)
	require.Equal(t, before, after)
	require.Len(t, f.audited(), 2)
}

func TestChangesThatConflictCannotBothWinARace(t *testing.T) {
	f := newFixture(t)
	for i := range 10 {
		symbol, results := event.Symbol(fmt.Sprint("S", i)), make(chan error)
		for _, v := range []values{{"min_order_notional": "100"}, {"max_order_notional": "50"}} {
			go func() { results <- f.set(limitstore.Change{Symbol: symbol, Values: v}) }()
		}
		require.ErrorContains(t, errors.Join(<-results, <-results), "is above")
	}
	require.Len(t, f.audited(), 10)
	require.Empty(t, f.table().Conflicts())
}

func TestRowsEditedByHandLoadAndCanBeMended(t *testing.T) {
	f := newFixture(t)
	f.exec(`INSERT INTO trading.limits (bot_id, symbol, name, value) VALUES
		('alpha', 'btcusdt', 'Max_Order_Notional', 'lots'), ('alpha', '', 'max_fun', '1'), ('alpha', '', 'daily_notional_cap', '1'),
		('', '', 'max_position_pct', '9'), ('', '', 'max_exposure_pct', '1')`)
	f.exec("INSERT INTO trading.daily_notional_caps (bot_id, cap) VALUES ('alpha', 1 / 3.0)")
	require.Contains(t, f.table().For(event.Paper, "alpha", "BTCUSDT").Fault(), `max_order_notional="lots"`)
	lines, err := limitstore.Show(t.Context(), f.pool, event.DefaultAccount, "alpha", "")
	require.NoError(t, err)
	require.Len(t, lines, len(limits.Settings())+3)
	for _, line := range lines[len(limits.Settings()):] {
		require.Contains(t, line.Problem, "cannot be used")
	}

	require.NoError(t, f.set(limitstore.Change{Bot: "alpha", Symbol: "BTCUSDT", Values: values{"max_order_notional": "5"}}))
	require.NoError(t, f.set(limitstore.Change{Bot: "alpha", Unset: []string{"max_fun", "daily_notional_cap"}}))
	require.Empty(t, f.table().For(event.Paper, "alpha", "BTCUSDT").Fault())
}

func TestShowGivesEveryValueThatBinds(t *testing.T) {
	f := newFixture(t)
	f.exec("INSERT INTO trading.accounts (account, venue, mode) VALUES ('default', 'binance', 'live')")
	require.NoError(t, f.set(limitstore.Change{Values: values{"max_daily_loss": "900", "max_leverage": "3"}}))
	require.NoError(t, f.set(limitstore.Change{Bot: "alpha", Values: values{"max_leverage": "5"}}))
	lines, err := limitstore.Show(t.Context(), f.pool, event.DefaultAccount, "alpha", "")
	require.NoError(t, err)
	var got []string
	for _, l := range lines {
		if l.Name == "max_daily_loss" || l.Name == "max_leverage" {
			got = append(got, fmt.Sprintf("%s=%s, %s, %t", l.Name, l.Value, l.Source, l.InForce))
		}
	}
	require.Equal(t, []string{
		"max_leverage=3, set for the account, true",
		"max_daily_loss=50, a live bot's starting value, true",
		"max_daily_loss=900, set for the account, true",
		"max_leverage=5, set for bot alpha, false",
	}, got)
}
