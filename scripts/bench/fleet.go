package main

import (
	"context"
	"fmt"

	"github.com/sluice-trading/sluice/pkg/bot"
	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
)

var (
	unfilled = event.Terms{Side: event.Buy, Qty: decimal.MustParse(qty), Price: decimal.MustParse(price), TimeInForce: event.IOC}
	filled   = event.Terms{Side: event.Buy, Qty: decimal.MustParse(qty)}
)

// fleet is the bots, each with its own credentials and lease, on the real SDK.
type fleet []*bot.Bot

func withBots(ctx context.Context, r *rig, use func(fleet) error) error {
	var f fleet
	defer func() {
		for _, b := range f {
			_ = b.Close()
		}
	}()
	for n := range bots {
		if n == len(r.botEnvs) {
			if err := r.addBot(fmt.Sprint("bot", n)); err != nil {
				return err
			}
		}
		env := r.botEnvs[n]
		b, err := bot.Connect(ctx, bot.Options{ID: event.BotID(env["SLUICE_BOT_ID"]), DatabaseURL: env["SLUICE_DATABASE_URL"], NATSURL: env["SLUICE_NATS_URL"]})
		if err != nil {
			return err
		}
		f = append(f, b)
	}
	return use(f)
}

// addBot sets limits that never bite, so that their checks are in the path.
func (r *rig) addBot(name string) error {
	out, err := r.sluice("bot", "add", name)
	if err != nil {
		return err
	}
	r.botEnvs = append(r.botEnvs, parseEnv(out))
	_, err = r.sluice("limits", "set", "--bot", name, "daily_notional_cap=1e12", "max_order_notional=1e4", "max_position_qty=1e6",
		"max_exposure_notional=1e11", "max_orders_per_day=1e8", "max_daily_loss=1e10")
	return err
}

func (f fleet) arm(terms event.Terms) *arm {
	return &arm{submit: func(ctx context.Context, n int, id string) error {
		_, err := f[n].Submit(ctx, event.Intent{ID: event.IntentID(id), Symbol: symbol, Terms: terms})
		return err
	}}
}
