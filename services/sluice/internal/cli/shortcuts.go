package cli

import (
	"context"
	"slices"
	"strings"

	"github.com/google/uuid"
	"github.com/spf13/cobra"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
)

// shortcut makes cmd submit one intent and wait for it. complete fills in what the arguments say.
func (a *app) shortcut(cmd *cobra.Command, intent *event.Intent, complete func(args []string) error) *cobra.Command {
	intent.Bot = manualBot
	nameFlag(cmd, &intent.Bot, "bot", "the bot to act as; it must not be running")
	accountFlag(cmd, &intent.Account, "the account, if not the default one")
	nameFlag(cmd, &intent.ID, "id", "the intent's id, which makes a repeat harmless (default: a new one)")
	cmd.Flags().StringVar(&intent.Reason, "reason", "", "why, for the audit trail")
	return a.atDesk(cmd, settleTimeout, func(ctx context.Context, v visit, args []string) error {
		if err := complete(args); err != nil {
			return err
		}
		if intent.ID == "" {
			intent.ID = event.IntentID(cmd.Name() + "-" + uuid.NewString()[:13])
		}
		only := &slip{intent: intent.Normalised(), Receipt: event.Receipt{IntentID: intent.ID, Bot: intent.Bot}}
		if err := only.intent.Validate(); err != nil {
			return usageError{err}
		}
		run := submission{app: a, visit: v, wait: true, defaultTimeout: !cmd.Flags().Changed("timeout")}
		return run.all(ctx, slices.Values([]*slip{only}))
	})
}

// amountFlag refuses zero, which in an intent would mean "not set": --fraction 0 must not close everything.
func amountFlag(cmd *cobra.Command, into *decimal.Decimal, name, usage string) {
	cmd.Flags().Func(name, usage, func(text string) (err error) {
		if *into, err = decimal.Parse(text); err == nil && !into.IsPositive() {
			return usagef("it must be above zero")
		}
		return err
	})
}

func (a *app) cancelCommand() *cobra.Command {
	var intent event.Intent
	var all bool
	cmd := &cobra.Command{Use: "cancel ORDER... | --all", Short: "Cancel some or all of one bot's orders"}
	cmd.Flags().BoolVar(&all, "all", false, "every order of the bot")
	symbolFlag(cmd, &intent.Symbol)
	return a.shortcut(cmd, &intent, func(args []string) error {
		switch {
		case all == (len(args) > 0):
			return usagef("name the orders to cancel, or give --all")
		case all:
			intent.Action = event.CancelAllOrders
		case len(args) == 1:
			intent.Action, intent.OrderID = event.CancelOrder, event.OrderID(args[0])
		default:
			intent.Action = event.CancelOrder
			for _, id := range args {
				intent.OrderIDs = append(intent.OrderIDs, event.OrderID(id))
			}
		}
		return nil
	})
}

func (a *app) amendCommand() *cobra.Command {
	intent := event.Intent{Action: event.AmendOrder}
	cmd := &cobra.Command{Use: "amend ORDER", Short: "Change an order's quantity, price, stop or target", Args: cobra.ExactArgs(1)}
	cmd.SuggestFor = []string{"modify"}
	for name, into := range map[string]*decimal.Decimal{
		"qty": &intent.Qty, "price": &intent.Price, "trigger-price": &intent.TriggerPrice,
		"sl-price": &intent.StopLoss, "tp-price": &intent.TakeProfit,
	} {
		amountFlag(cmd, into, name, "the new "+strings.ReplaceAll(name, "-", "_"))
	}
	return a.shortcut(cmd, &intent, func(args []string) error {
		intent.OrderID = event.OrderID(args[0])
		return nil
	})
}

func (a *app) closeCommand() *cobra.Command {
	var intent event.Intent
	var all bool
	cmd := &cobra.Command{Use: "close SYMBOL | --all", Short: "Close one or all of one bot's positions", Args: cobra.MaximumNArgs(1)}
	cmd.SuggestFor = []string{"close-all"}
	cmd.Flags().BoolVar(&all, "all", false, "every position of the bot")
	amountFlag(cmd, &intent.Fraction, "fraction", "the part to close, up to 1")
	amountFlag(cmd, &intent.Price, "price", "close with a limit order at this price")
	nameFlag(cmd, &intent.PositionID, "position", "the position's id, in hedging mode")
	return a.shortcut(cmd, &intent, func(args []string) error {
		switch {
		case all == (len(args) > 0):
			return usagef("name the symbol to close, or give --all")
		case all:
			intent.Action = event.CloseAllPositions
		default:
			intent.Action, intent.Symbol = event.ClosePosition, event.Symbol(args[0])
		}
		return nil
	})
}

func (a *app) queryCommand() *cobra.Command {
	intent := event.Intent{Action: event.QueryAccount}
	cmd := &cobra.Command{Use: "query [ORDER]", Short: "Ask the executor about one of a bot's orders, or its account", Args: cobra.MaximumNArgs(1)}
	cmd.SuggestFor = []string{"account"}
	return a.shortcut(cmd, &intent, func(args []string) error {
		if len(args) > 0 {
			intent.Action, intent.OrderID = event.QueryOrder, event.OrderID(args[0])
		}
		return nil
	})
}
