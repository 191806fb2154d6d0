package binance

import (
	"context"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/order"
)

const accountCurrency event.Currency = "USDT"

// Holdings implements venue.Reader.
func (a *adapter) Holdings(ctx context.Context) ([]order.Holding, error) {
	var positions []struct {
		Symbol     event.Symbol     `json:"symbol"`
		Side       string           `json:"positionSide"`
		Qty        *decimal.Decimal `json:"positionAmt"`
		EntryPrice decimal.Decimal  `json:"entryPrice"`
	}
	if err := a.read(ctx, "/fapi/v3/positionRisk", 5, nil, &positions); err != nil {
		return nil, err
	}
	var holdings []order.Holding
	for _, position := range positions {
		switch {
		case position.Qty == nil:
			return nil, transport.Unreadable("the venue described a position without its size")
		case position.Qty.IsZero():
		case position.Side == "LONG" || position.Side == "SHORT":
			return nil, hedgeModeRefusal()
		default:
			holdings = append(holdings, order.Holding{Symbol: position.Symbol, Qty: *position.Qty, EntryPrice: position.EntryPrice})
		}
	}
	return holdings, nil
}

// Balance implements venue.Reader.
func (a *adapter) Balance(ctx context.Context) (order.Balance, error) {
	var account struct {
		Equity *decimal.Decimal `json:"totalMarginBalance"`
		Wallet decimal.Decimal  `json:"totalWalletBalance"`
		Assets []struct {
			Currency event.Currency  `json:"asset"`
			Wallet   decimal.Decimal `json:"walletBalance"`
		} `json:"assets"`
	}
	if err := a.read(ctx, "/fapi/v3/account", 5, nil, &account); err != nil {
		return order.Balance{}, err
	}
	if account.Equity == nil {
		return order.Balance{}, transport.Unreadable("the venue described the account without its balance")
	}
	balance := order.Balance{Currency: accountCurrency, Equity: *account.Equity}
	// In multi-assets mode the total includes collateral at moving prices, and is no exact figure of cash.
	for _, asset := range account.Assets {
		if asset.Currency == accountCurrency && asset.Wallet.Equal(account.Wallet) {
			balance.Cash = account.Wallet
		}
	}
	return balance, nil
}

func hedgeModeRefusal() error {
	return refusal("the account is in hedge mode, and Sluice needs one-way mode: in Binance's futures preferences, " +
		"set Position Mode to One-way Mode (dualSidePosition=false)")
}
