package cli

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/desk"
	"github.com/sluice-trading/sluice/services/internal/ownbook"
)

func (a *app) ordersCommand() *cobra.Command {
	list := &listing[desk.OrderFilter, desk.Order]{
		read:   (*desk.Desk).Orders,
		empty:  "No orders match. Place one with `sluice submit`; `sluice intents` shows requests that made none.",
		header: []string{"TIME (UTC)", "BOT", "ORDER", "SYMBOL", "SIDE", "TYPE", "QTY", "PRICE", "FILLED", "AVERAGE", "STATUS", "DETAIL"},
		row: func(o desk.Order) []string {
			return []string{
				timeCell(o.CreatedAt), ownerCell(o.Account, o.Bot), string(o.OrderID), string(o.Symbol), string(o.Side), string(o.Type),
				o.Qty.String(), amountCell(o.Price.Or(o.TriggerPrice)), amountCell(o.FilledQty), amountCell(o.AvgPrice),
				string(o.Status), reasonCell(o.Rule, o.Detail),
			}
		},
	}
	cmd := &cobra.Command{Use: "orders", Short: "List orders", SuggestFor: []string{"book"}}
	scopeFlags(cmd, &list.filter.Scope)
	symbolFlag(cmd, &list.filter.Symbol)
	nameFlag(cmd, &list.filter.IntentID, "intent", "only the orders of this intent")
	keywordFlag(cmd, &list.filter.Status, "status", "only orders in this status", desk.OrderStatuses...)
	keywordFlag(cmd, &list.filter.Algo, "algo", "only the orders of this algorithm, such as twap")
	nameFlag(cmd, &list.filter.Spawn, "spawn", "only this algorithm order and its children")
	cmd.Flags().BoolVar(&list.filter.OnlyOpen, "open", false, "only orders that have not ended")
	cmd.AddCommand(
		a.bookCommand(),
		a.orderCommand(command.ResolveOrder, &cobra.Command{
			Use:   "resolve ORDER",
			Short: "Declare that an unknown order is not at the venue",
			Long: "Declare that an unknown order is not at the venue, which frees what it had reserved.\n" +
				"Look at the venue's own order history first: Sluice asks only where it has no proof.",
		}),
		a.orderCommand(command.BookOverfill, &cobra.Command{
			Use:   "book-overfill ORDER",
			Short: "Book the fills that an order has in quarantine",
		}),
	)
	return list.command(a, cmd)
}

// orderCommand makes cmd issue a command about the order that it names.
func (a *app) orderCommand(kind event.Command, cmd *cobra.Command) *cobra.Command {
	request := requestFlags(cmd, kind)
	nameFlag(cmd, &request.Bot, "bot", "the order's bot, if several have used its id")
	cmd.Args = cobra.ExactArgs(1)
	return a.atDesk(cmd, commandTimeout, func(ctx context.Context, v visit, args []string) error {
		finding, cancel := v.bounded(ctx)
		defer cancel()
		found, err := v.Order(finding, request.Scope, event.OrderID(args[0]))
		if err != nil {
			return err
		}
		request.Scope, request.Args.OrderID = desk.Scope{Account: found.Account, Bot: found.Bot}, found.OrderID
		return a.issue(ctx, v, *request)
	})
}

func (a *app) bookCommand() *cobra.Command {
	var scope desk.Scope
	var status event.Status
	var age time.Duration
	cmd := &cobra.Command{Use: "book SYMBOL", Short: "Show our own priced orders by level", Args: cobra.ExactArgs(1)}
	scopeFlags(cmd, &scope)
	keywordFlag(cmd, &status, "status", "only orders in this status", desk.OrderStatuses...)
	cmd.Flags().DurationVar(&age, "min-age", 0, "only orders that the venue accepted at least this long ago")
	return a.atDesk(cmd, readTimeout, func(ctx context.Context, v visit, args []string) error {
		var filter ownbook.Filter
		if status != "" {
			filter.Statuses = []event.Status{status}
		}
		if age > 0 {
			filter.AcceptedBy = time.Now().Add(-age)
		}
		ctx, cancel := v.bounded(ctx)
		defer cancel()
		book, err := v.Book(ctx, scope, symbolOf(args[0]), filter)
		switch {
		case err != nil:
			return err
		case a.json:
			return a.printJSON(book)
		case len(book.Asks)+len(book.Bids) == 0:
			a.printf("No priced orders in %s on account %s match.\n", book.Symbol, book.Account)
			return nil
		}
		asks := levelRows("ask", book.Asks)
		slices.Reverse(asks)
		return a.printTable([]string{"SIDE", "PRICE", "QTY", "ORDERS"}, append(asks, levelRows("bid", book.Bids)...))
	})
}

func levelRows(side string, levels []desk.Level) (rows [][]string) {
	for _, level := range levels {
		var names []string
		for _, o := range level.Orders {
			names = append(names, string(o.Bot)+"/"+string(o.OrderID))
		}
		rows = append(rows, []string{side, level.Price.String(), level.Qty.String(), strings.Join(names, ", ")})
	}
	return rows
}

func (a *app) fillsCommand() *cobra.Command {
	list := &listing[desk.FillFilter, event.Fill]{
		read:   (*desk.Desk).Fills,
		empty:  "No fills match. `sluice orders --open` shows what may still fill.",
		header: []string{"TIME (UTC)", "BOT", "ORDER", "SYMBOL", "SIDE", "QTY", "PRICE", "FEE", "REALISED", "POSITION", "ORIGIN"},
		row: func(f event.Fill) []string {
			return []string{
				timeCell(f.At), ownerCell(f.Account, f.Bot), orDash(f.OrderID), string(f.Symbol), string(f.Side), f.Qty.String(),
				f.Price.String(), amountCell(f.Fee) + " " + string(f.FeeCurrency), amountCell(f.RealisedPnL), f.PositionQty.String(), string(f.Origin),
			}
		},
	}
	cmd := &cobra.Command{Use: "fills", Short: "List fills"}
	scopeFlags(cmd, &list.filter.Scope)
	symbolFlag(cmd, &list.filter.Symbol)
	nameFlag(cmd, &list.filter.IntentID, "intent", "only the fills of this intent")
	periodFlags(cmd, &list.filter.Since, &list.filter.Until)
	return list.command(a, cmd)
}
