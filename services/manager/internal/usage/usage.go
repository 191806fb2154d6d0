// Package usage works out how much of each limit is used. The figures are for display: the gate
// decides on its own, from fresher prices.
package usage

import (
	"context"
	"fmt"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/desk"
	"github.com/sluice-trading/sluice/services/internal/limits"
	"github.com/sluice-trading/sluice/services/internal/limitstore"
	"github.com/sluice-trading/sluice/services/manager/internal/managerdb"
)

// Use is how far a bot, or a whole account, has gone towards one limit. A percentage of equity
// is given as the amount that it comes to. Working entries count as filled.
type Use struct {
	Account  event.Account   `json:"account"`
	Bot      event.BotID     `json:"bot_id" doc:"Empty for a limit on the whole account."`
	Name     string          `json:"name"`
	Symbol   event.Symbol    `json:"symbol,omitzero"`
	Currency event.Currency  `json:"currency,omitzero"`
	Used     decimal.Decimal `json:"used"`
	Limit    decimal.Decimal `json:"limit"`
	Left     decimal.Decimal `json:"left"`
}

// Read returns the use of every limit that binds the bots in status, alone or with the rest of their accounts.
func Read(ctx context.Context, db managerdb.DBTX, status desk.Status) ([]Use, error) {
	uses := []Use{}
	for _, account := range status.Accounts {
		b, err := readBooks(ctx, db, account)
		if err != nil {
			return nil, fmt.Errorf("read the use of limits: %w", err)
		}
		b.addPositions("")
		b.addLosses("")
		for _, bot := range status.Bots {
			if bot.Account == account.Account {
				b.addDay(bot)
				b.addPositions(bot.Bot)
				b.addLosses(bot.Bot)
			}
		}
		uses = append(uses, b.uses...)
	}
	return uses, nil
}

// books are one account's figures.
type books struct {
	account  event.Account
	mode     event.Mode
	equity   decimal.Decimal
	table    limits.Table
	holdings []managerdb.HoldingListRow // by symbol
	marks    []managerdb.PnLMarkListRow
	uses     []Use
}

func readBooks(ctx context.Context, db managerdb.DBTX, account desk.AccountStatus) (b books, err error) {
	b.account, b.mode = account.Account, account.Mode
	if b.table, err = limitstore.Load(ctx, db, account.Account); err != nil {
		return b, err
	}
	if b.holdings, err = managerdb.New(db).HoldingList(ctx, string(account.Account)); err != nil {
		return b, err
	}
	if b.equity, err = managerdb.New(db).AccountEquity(ctx, string(account.Account)); err != nil {
		return b, err
	}
	b.marks, err = managerdb.New(db).PnLMarkList(ctx, string(account.Account))
	return b, err
}

func (b *books) add(where Use, name string, used, limit decimal.Decimal) {
	const places = 8
	where.Account, where.Name = b.account, name
	where.Used, where.Limit = decimal.Max(used, decimal.Zero).Round(places), limit.Round(places)
	where.Left = decimal.Max(where.Limit.Sub(where.Used), decimal.Zero)
	b.uses = append(b.uses, where)
}

func (b *books) addDay(bot desk.BotStatus) {
	var orders int
	for _, today := range bot.Today {
		if orders += today.Orders; today.Cap != nil {
			b.add(Use{Bot: bot.Bot, Currency: today.Currency}, limits.DailyNotionalCap.String(), today.Notional, *today.Cap)
		}
	}
	if most, ok := b.table.For(b.mode, bot.Bot, "").Number(limits.MaxOrdersPerDay); ok {
		b.add(Use{Bot: bot.Bot}, limits.MaxOrdersPerDay.String(), decimal.FromInt(int64(orders)), most)
	}
}

func (b *books) addPositions(bot event.BotID) {
	var exposure decimal.Decimal
	for _, held := range b.holdingsOf(bot) {
		where := Use{Bot: bot, Symbol: event.Symbol(held.Symbol)}
		qty := decimal.Max(held.Qty.Add(held.Buying).Abs(), held.Qty.Sub(held.Selling).Abs())
		notional := qty.Mul(held.UnitValue)
		exposure = exposure.Add(notional)
		inForce := b.table.For(b.mode, bot, where.Symbol)
		if most, ok := inForce.Number(limits.MaxPositionQty); ok {
			b.add(where, limits.MaxPositionQty.String(), qty, most)
		}
		if most, setting, ok := inForce.Tighter(limits.MaxPositionNotional, limits.MaxPositionPct, b.equity); ok {
			b.add(where, setting.String(), notional, most)
		}
	}
	if most, setting, ok := b.table.For(b.mode, bot, "").Tighter(limits.MaxExposureNotional, limits.MaxExposurePct, b.equity); ok {
		b.add(Use{Bot: bot}, setting.String(), exposure, most)
	}
}

// holdingsOf returns one row for each symbol. With no bot it sums them all.
func (b *books) holdingsOf(bot event.BotID) (sums []managerdb.HoldingListRow) {
	for _, held := range b.holdings {
		switch last := len(sums) - 1; {
		case bot != "" && held.BotID != string(bot):
		case last >= 0 && sums[last].Symbol == held.Symbol:
			sum := &sums[last]
			sum.Qty, sum.Buying, sum.Selling = sum.Qty.Add(held.Qty), sum.Buying.Add(held.Buying), sum.Selling.Add(held.Selling)
		default:
			sums = append(sums, held)
		}
	}
	return sums
}

func (b *books) addLosses(bot event.BotID) {
	own := managerdb.PnLMarkListRow{OpeningEquity: b.equity}
	for _, mark := range b.marks {
		if mark.BotID == string(bot) {
			own = mark
		}
	}
	inForce := b.table.For(b.mode, bot, "")
	if most, name, ok := inForce.DailyLoss(own.OpeningEquity); ok {
		b.add(Use{Bot: bot}, name, own.LossToday, most)
	}
	if most, name, ok := inForce.Drawdown(b.equity.Add(own.Drawdown)); ok {
		b.add(Use{Bot: bot}, name, own.Drawdown, most)
	}
}
