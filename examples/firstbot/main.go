// Firstbot buys 0.002 BTC, once however often it is run, and prints what became of the order.
// It reads SLUICE_BOT_ID, SLUICE_DATABASE_URL and SLUICE_NATS_URL, which `sluice bot add` prints.
package main

import (
	"context"
	"fmt"
	"log"

	"github.com/sluice-trading/sluice/pkg/bot"
	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
)

func main() {
	if err := run(context.Background()); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context) error {
	b, err := bot.Connect(ctx, bot.Options{})
	if err != nil {
		return err
	}
	defer b.Close()

	buy := event.Terms{Side: event.Buy, Qty: decimal.MustParse("0.002")}
	if _, err := b.Submit(ctx, event.Intent{ID: "first-buy", Symbol: "BTCUSDT", Terms: buy}); err != nil {
		return err
	}
	receipt, err := b.Wait(ctx, "first-buy")
	fmt.Println(receipt.IntentID, receipt.Status, receipt.Detail)
	return err
}
