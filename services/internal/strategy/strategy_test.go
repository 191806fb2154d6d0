package strategy_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/strategy"
)

func settings(params map[string]decimal.Decimal) strategy.Settings {
	return strategy.Settings{Symbol: "sol/usdt", SizeUSD: decimal.FromInt(200), Params: params}
}

// replay runs a quick EMA cross over closes, holding one position throughout, and describes what it does.
func replay(t *testing.T, position int64, closes []string, overlays ...strategy.Overlay) (story []string) {
	cross, err := strategy.New("EMA-Cross", settings(map[string]decimal.Decimal{"fast": decimal.One, "slow": decimal.FromInt(3)}))
	require.NoError(t, err)
	pipeline := strategy.Pipeline{Strategy: cross, Overlays: overlays}
	for n, text := range closes {
		price := decimal.MustParse(text)
		pipeline.Observe(market.Bar{Start: time.Unix(int64(n), 0), Open: price, High: price, Low: price, Close: price})
		intents, vetoes := pipeline.Decide(decimal.FromInt(position))
		for _, intent := range intents {
			require.NoError(t, intent.Normalised().Validate())
			if intent.Normalised().IsExit() {
				story = append(story, string(intent.ID))
			} else {
				story = append(story, fmt.Sprintf("%s to %s, stop %s", intent.ID, intent.TargetSizeUSD, intent.StopLoss))
			}
		}
		for _, veto := range vetoes {
			story = append(story, veto.Overlay+": "+veto.Reason)
		}
	}
	return story
}

var upThenDown = []string{"150", "150.25", "150.5", "151", "148.25", "147"}

func TestEachTrendIsEnteredOnceWithAStopOnThePriceGrid(t *testing.T) {
	require.Equal(t, []string{
		"SOLUSDT-19700101T000002Z-long to 200, stop 148.75",
		"SOLUSDT-19700101T000004Z-short to -200, stop 149.75",
	}, replay(t, 0, upThenDown))
}

func TestAPositionThatAgreesIsKeptAndOneThatDoesNotIsClosedFirst(t *testing.T) {
	require.Equal(t, []string{
		"SOLUSDT-19700101T000004Z-close",
		"SOLUSDT-19700101T000004Z-short to -200, stop 149.75",
	}, replay(t, 1, upThenDown))
}

func TestCooldownVetoesAnEntryUntilEnoughBarsHavePassed(t *testing.T) {
	require.Equal(t, "COOLDOWN: the last entry was 2 bars ago; cooldown_bars is 3", replay(t, 0, upThenDown, strategy.Cooldown(3))[1])
	require.Contains(t, replay(t, 0, upThenDown, strategy.Cooldown(2))[1], "short")
}

func TestAWildBarVetoesTheEntryButNotTheExit(t *testing.T) {
	var closes []string
	for n := range 30 {
		closes = append(closes, fmt.Sprint(100+n))
	}
	story := replay(t, 1, append(closes, "119"), strategy.Volatility(decimal.FromInt(6)))
	require.Len(t, story, 2)
	require.Equal(t, "SOLUSDT-19700101T000030Z-close", story[0])
	require.Contains(t, story[1], "VOLATILITY: the bar's range is 10")
	require.Contains(t, replay(t, 1, append(closes, "125"), strategy.Volatility(decimal.FromInt(6)))[1], "short")
}

func TestBadSettingsAreNamed(t *testing.T) {
	_, err := strategy.New("moon", settings(nil))
	require.ErrorContains(t, err, "choose from ema_cross")
	_, err = strategy.New("ema_cross", strategy.Settings{Symbol: "X"})
	require.ErrorContains(t, err, "size_usd")
	for name, value := range map[string]string{"quick": "1", "fast": "26", "slow": "30.5", "stop_pct": "0"} {
		_, err := strategy.New("ema_cross", settings(map[string]decimal.Decimal{name: decimal.MustParse(value)}))
		require.ErrorContains(t, err, name)
	}
}
