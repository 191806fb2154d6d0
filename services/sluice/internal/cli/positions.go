package cli

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/desk"
)

func (a *app) positionsCommand() *cobra.Command {
	var filter desk.PositionFilter
	cmd := &cobra.Command{Use: "positions", Short: "List positions, with their profit and stops", Args: cobra.NoArgs}
	scopeFlags(cmd, &filter.Scope)
	symbolFlag(cmd, &filter.Symbol)
	cmd.Flags().BoolVar(&filter.WithFlat, "all", false, "include flat positions")
	cmd.AddCommand(a.acceptDriftCommand())
	return a.atDesk(cmd, readTimeout, func(ctx context.Context, v visit, _ []string) error {
		ctx, cancel := v.bounded(ctx)
		defer cancel()
		positions, err := v.Positions(ctx, filter)
		switch {
		case err != nil:
			return err
		case a.json:
			return a.printJSON(positions)
		case len(positions) == 0 && filter.WithFlat:
			a.printf("No positions match. Open one with `sluice submit`.\n")
			return nil
		case len(positions) == 0:
			a.printf("No open positions. Add --all to see closed ones and their profit.\n")
			return nil
		}
		rows := make([][]string, len(positions))
		for i, p := range positions {
			rows[i] = positionRow(p)
		}
		return a.printTable([]string{"BOT", "SYMBOL", "QTY", "AVERAGE", "MARK", "UNREALISED", "REALISED", "FEES", "STOP", "TARGET"}, rows)
	})
}

func positionRow(p desk.Position) []string {
	symbol, unrealised := string(p.Symbol), "-"
	if p.PositionID != "" {
		symbol += " (" + string(p.PositionID) + ")"
	}
	if p.UnrealisedPnL != nil {
		unrealised = moneyCell(*p.UnrealisedPnL)
	}
	return []string{
		ownerCell(p.Account, p.Bot), symbol, p.Qty.String(), amountCell(p.AvgPrice), amountCell(p.Mark), unrealised,
		moneyCell(p.RealisedPnL), moneyCell(p.Fees), guardsCell(p.Stops), guardsCell(p.Targets),
	}
}

func guardsCell(guards []desk.Guard) string {
	cells := make([]string, len(guards))
	for i, guard := range guards {
		cells[i] = fmt.Sprintf("%s at %s", guard.Qty, guard.Price)
		if guard.Status != event.StatusOpen {
			cells[i] += " (" + string(guard.Status) + ")"
		}
	}
	return orDash(strings.Join(cells, ", "))
}

func (a *app) acceptDriftCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "accept-drift SYMBOL",
		Short: "Book an unexplained difference as the venue shows it, so that entries can go on",
		Args:  cobra.ExactArgs(1),
	}
	request := requestFlags(cmd, command.AcceptDrift)
	return a.atDesk(cmd, commandTimeout, func(ctx context.Context, v visit, args []string) error {
		request.Account, request.Args.Symbol = cmp.Or(request.Account, event.DefaultAccount), symbolOf(args[0])
		return a.issue(ctx, v, *request)
	})
}
