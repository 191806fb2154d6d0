package binance

import (
	"slices"
	"strconv"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/services/internal/matching"
	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/exchange"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/face"
)

// positions returns the standing in the symbol asked for, or in all.
func (s *server) positions(r *request) []simctl.Position {
	symbol := s.optionalListing(r).Symbol
	return slices.DeleteFunc(s.Exchange.Account().Positions, func(p simctl.Position) bool { return symbol != "" && p.Symbol != symbol })
}

// inUse drops the symbols that v3 leaves out: those with neither a position nor an order.
func inUse(positions []simctl.Position) []simctl.Position {
	return slices.DeleteFunc(positions, func(p simctl.Position) bool { return p.Qty.IsZero() && p.OpenOrders == 0 })
}

func entryPrice(p simctl.Position) decimal.Decimal { return p.Entry.Round(matching.Places) }

func positionFields(p simctl.Position) object {
	return object{
		"symbol": p.Symbol, "positionSide": oneWay, "positionAmt": p.Qty, "notional": p.Notional,
		"isolatedMargin": decimal.Zero, "isolatedWallet": decimal.Zero, "updateTime": millis(p.UpdatedAt),
	}
}

func riskFields(p simctl.Position) object {
	row := positionFields(p)
	row["entryPrice"], row["breakEvenPrice"], row["markPrice"] = entryPrice(p), entryPrice(p), p.Mark
	row["unRealizedProfit"], row["liquidationPrice"] = p.Unrealised, p.LiquidationPrice
	return row
}

func (s *server) positionRisk(r *request) (payload, error) {
	rows := face.Each(inUse(s.positions(r)), func(p simctl.Position) object {
		row := riskFields(p)
		row["marginAsset"], row["adl"], row["bidNotional"], row["askNotional"] = marginAsset, 0, p.OpenBuys, p.OpenSells
		row["initialMargin"], row["maintMargin"] = p.PositionMargin.Add(p.OrderMargin), p.Maintenance
		row["positionInitialMargin"], row["openOrderInitialMargin"] = p.PositionMargin, p.OrderMargin
		return row
	})
	return rows, r.err
}

func (s *server) positionRiskV2(r *request) (payload, error) {
	rows := face.Each(s.positions(r), func(p simctl.Position) object {
		row := riskFields(p)
		row["leverage"], row["maxNotionalValue"] = strconv.Itoa(p.Leverage), s.largestExposure(p)
		row["marginType"], row["isAutoAddMargin"] = "cross", "false"
		return row
	})
	return rows, r.err
}

func (s *server) largestExposure(p simctl.Position) decimal.Decimal {
	listing, _ := s.Exchange.Listing(p.Symbol)
	return listing.Cap(p.Leverage)
}

func (s *server) accountSummary(*request) (payload, error) {
	a := s.Exchange.Account()
	unrealised, withdrawable := a.Equity.Sub(a.Wallet), decimal.Min(a.Available, a.Wallet)
	summary := object{"availableBalance": a.Available, "maxWithdrawAmount": withdrawable}
	asset := object{"asset": marginAsset, "updateTime": millis(s.Exchange.Now()), "availableBalance": a.Available, "maxWithdrawAmount": withdrawable}
	for name, amount := range map[string]decimal.Decimal{
		"walletBalance": a.Wallet, "crossWalletBalance": a.Wallet, "marginBalance": a.Equity,
		"unrealizedProfit": unrealised, "crossUnPnl": unrealised,
		"initialMargin": a.PositionMargin.Add(a.OrderMargin), "maintMargin": a.Maintenance,
		"positionInitialMargin": a.PositionMargin, "openOrderInitialMargin": a.OrderMargin,
	} {
		asset[name], summary["total"+upper(name[:1])+name[1:]] = amount, amount
	}
	summary["assets"] = []object{asset}
	summary["positions"] = face.Each(inUse(a.Positions), func(p simctl.Position) object {
		row := positionFields(p)
		row["unrealizedProfit"], row["initialMargin"], row["maintMargin"] = p.Unrealised, p.PositionMargin.Add(p.OrderMargin), p.Maintenance
		return row
	})
	return summary, nil
}

func (s *server) balance(*request) (payload, error) {
	a := s.Exchange.Account()
	return []object{{
		"accountAlias": "simulator", "asset": marginAsset, "balance": a.Wallet, "crossWalletBalance": a.Wallet,
		"crossUnPnl": a.Equity.Sub(a.Wallet), "availableBalance": a.Available, "maxWithdrawAmount": decimal.Min(a.Available, a.Wallet),
		"marginAvailable": true, "updateTime": millis(s.Exchange.Now()),
	}}, nil
}

func (s *server) setLeverage(r *request) (payload, error) {
	listing := s.listing(r)
	r.need("leverage")
	leverage := int(r.integer("leverage", 0))
	if r.err != nil {
		return nil, r.err
	}
	err := s.Exchange.SetLeverage(listing.Symbol, leverage)
	return object{"symbol": listing.Symbol, "leverage": leverage, "maxNotionalValue": listing.Cap(leverage)}, err
}

// number is a decimal that goes out bare, as those in the brackets do.
type number decimal.Decimal

func (n number) MarshalJSON() ([]byte, error) { return decimal.Decimal(n).MarshalText() }

func (s *server) leverageBrackets(r *request) (payload, error) {
	rows := face.Each(s.listings(r), func(listing exchange.Listing) object {
		var brackets []object
		var floor decimal.Decimal
		for i, bracket := range listing.Brackets {
			brackets = append(brackets, object{
				"bracket": i + 1, "initialLeverage": bracket.Leverage, "notionalFloor": number(floor), "notionalCap": number(bracket.Cap),
				"maintMarginRatio": number(listing.MaintenanceRate), "cum": 0,
			})
			floor = bracket.Cap
		}
		return object{"symbol": listing.Symbol, "brackets": brackets}
	})
	return rows, r.err
}

func (s *server) symbolConfig(r *request) (payload, error) {
	rows := face.Each(s.positions(r), func(p simctl.Position) object {
		return object{
			"symbol": p.Symbol, "marginType": "CROSSED", "isAutoAddMargin": false,
			"leverage": p.Leverage, "maxNotionalValue": s.largestExposure(p),
		}
	})
	return rows, r.err
}

func (s *server) accountConfig(*request) (payload, error) {
	return object{
		"feeTier": 0, "canTrade": true, "canDeposit": true, "canWithdraw": true, "updateTime": 0,
		"dualSidePosition": s.Exchange.HedgeMode(), "multiAssetsMargin": false, "tradeGroupId": -1,
	}, nil
}

func (s *server) setMarginType(r *request) (payload, error) {
	s.listing(r)
	r.need("marginType")
	if r.oneOf("marginType", "CROSSED", "ISOLATED") == "ISOLATED" {
		r.fail(errUnsupported("isolated margin"))
	}
	r.fail(coded(-4046, "No need to change margin type."))
	return nil, r.err
}

func (s *server) positionMode(*request) (payload, error) {
	return object{"dualSidePosition": s.Exchange.HedgeMode()}, nil
}

func (s *server) setPositionMode(r *request) (payload, error) {
	r.need("dualSidePosition")
	hedge, account := r.flag("dualSidePosition"), s.Exchange.Account()
	switch {
	case r.err != nil:
		return nil, r.err
	case hedge == account.HedgeMode:
		return nil, coded(-4059, "No need to change position side.")
	case slices.ContainsFunc(account.Positions, func(p simctl.Position) bool { return p.OpenOrders > 0 }):
		return nil, coded(-4067, "Position side cannot be changed if there exists open orders.")
	case len(inUse(account.Positions)) > 0:
		return nil, coded(-4068, "Position side cannot be changed if there exists position.")
	}
	return coded(200, "success"), s.Exchange.SetHedgeMode(hedge)
}

func (s *server) commissionRate(r *request) (payload, error) {
	listing := s.listing(r)
	return object{
		"symbol": listing.Symbol, "makerCommissionRate": listing.Fees.Maker, "takerCommissionRate": listing.Fees.Taker,
		"rpiCommissionRate": decimal.Zero,
	}, r.err
}
