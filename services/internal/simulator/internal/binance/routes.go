package binance

import "github.com/sluice-trading/sluice/services/internal/simctl"

// access is what a call must prove.
type access int

const (
	public access = iota
	keyed
	signed
)

type route struct {
	op       simctl.Op
	access   access
	weightOf func(*request) int
	handle   func(*request) (payload, error)
}

func (r route) placesOrder() bool {
	return r.op == simctl.Place || r.op == simctl.PlaceConditional || r.op == simctl.Amend
}

func weighs(weight int) func(*request) int { return func(*request) int { return weight } }

func bySymbol(one, all int) func(*request) int {
	return func(r *request) int {
		if r.symbol() == "" {
			return all
		}
		return one
	}
}

// byLimit charges the first weight up to the first bound, and so on; the last weight beyond them.
func byLimit(bounds [3]int64, weights [4]int) func(*request) int {
	return func(r *request) int {
		limit := r.integer("limit", 500)
		for i, bound := range bounds {
			if limit <= bound {
				return weights[i]
			}
		}
		return weights[len(bounds)]
	}
}

func (s *server) routeTable() map[string]route {
	return map[string]route{
		"GET v1/ping":              {simctl.ReadClock, public, weighs(1), ping},
		"GET v1/time":              {simctl.ReadClock, public, weighs(1), s.serverTime},
		"GET v1/exchangeInfo":      {simctl.ReadInstruments, public, weighs(1), s.exchangeInfo},
		"GET v1/depth":             {simctl.ReadMarket, public, byLimit([3]int64{50, 100, 500}, [4]int{2, 5, 10, 20}), s.depth},
		"GET v1/klines":            {simctl.ReadMarket, public, byLimit([3]int64{99, 499, 1000}, [4]int{1, 2, 5, 10}), s.klines},
		"GET v1/ticker/bookTicker": {simctl.ReadMarket, public, bySymbol(2, 5), s.perSymbol(s.bookTicker)},
		"GET v1/ticker/price":      {simctl.ReadMarket, public, bySymbol(1, 2), s.perSymbol(s.lastPrice)},
		"GET v2/ticker/price":      {simctl.ReadMarket, public, bySymbol(1, 2), s.perSymbol(s.lastPrice)},
		"GET v1/premiumIndex":      {simctl.ReadMarket, public, bySymbol(1, 10), s.perSymbol(s.premiumIndex)},

		"POST v1/order":              {simctl.Place, signed, weighs(0), s.placeOrder},
		"PUT v1/order":               {simctl.Amend, signed, weighs(0), s.amendOrder},
		"DELETE v1/order":            {simctl.Cancel, signed, weighs(1), s.cancelOrder},
		"GET v1/order":               {simctl.Lookup, signed, weighs(1), s.queryOrder},
		"GET v1/openOrder":           {simctl.Lookup, signed, weighs(1), s.queryOpenOrder},
		"GET v1/openOrders":          {simctl.ListOpen, signed, bySymbol(1, 40), s.openOrders},
		"DELETE v1/allOpenOrders":    {simctl.CancelAll, signed, weighs(1), s.cancellingAll(s.Exchange.CancelAll)},
		"POST v1/countdownCancelAll": {simctl.Countdown, signed, weighs(10), s.countdown},

		"POST v1/algoOrder":        {simctl.PlaceConditional, signed, weighs(0), s.placeAlgo},
		"DELETE v1/algoOrder":      {simctl.CancelConditional, signed, weighs(1), s.cancelAlgo},
		"GET v1/algoOrder":         {simctl.Lookup, signed, weighs(1), s.queryAlgo},
		"GET v1/openAlgoOrders":    {simctl.ListOpen, signed, bySymbol(1, 40), s.openAlgos},
		"DELETE v1/algoOpenOrders": {simctl.CancelAll, signed, weighs(1), s.cancellingAll(s.Exchange.CancelConditionals)},

		"GET v1/allOrders":     {simctl.ListHistory, signed, weighs(5), s.allOrders},
		"GET v1/allAlgoOrders": {simctl.ListHistory, signed, weighs(5), s.allAlgos},
		"GET v1/forceOrders":   {simctl.ListHistory, signed, bySymbol(20, 50), s.forceOrders},
		"GET v1/userTrades":    {simctl.ListTrades, signed, weighs(5), s.userTrades},
		"GET v1/income":        {simctl.ListFlows, signed, weighs(30), s.income},

		"GET v2/positionRisk": {simctl.ReadPositions, signed, weighs(5), s.positionRiskV2},
		"GET v3/positionRisk": {simctl.ReadPositions, signed, weighs(5), s.positionRisk},
		"GET v3/account":      {simctl.ReadBalance, signed, weighs(5), s.accountSummary},
		"GET v2/balance":      {simctl.ReadBalance, signed, weighs(5), s.balance},
		"GET v3/balance":      {simctl.ReadBalance, signed, weighs(5), s.balance},

		"POST v1/leverage":          {simctl.Settings, signed, weighs(1), s.setLeverage},
		"GET v1/leverageBracket":    {simctl.Settings, signed, weighs(1), s.leverageBrackets},
		"GET v1/symbolConfig":       {simctl.Settings, signed, weighs(5), s.symbolConfig},
		"GET v1/accountConfig":      {simctl.Settings, signed, weighs(5), s.accountConfig},
		"POST v1/marginType":        {simctl.Settings, signed, weighs(1), s.setMarginType},
		"GET v1/positionSide/dual":  {simctl.Settings, signed, weighs(30), s.positionMode},
		"POST v1/positionSide/dual": {simctl.Settings, signed, weighs(1), s.setPositionMode},
		"GET v1/commissionRate":     {simctl.Settings, signed, weighs(20), s.commissionRate},

		"POST v1/listenKey":   {simctl.OpenSession, keyed, weighs(1), s.account.openKey},
		"PUT v1/listenKey":    {simctl.RenewSession, keyed, weighs(1), s.account.renewKey},
		"DELETE v1/listenKey": {simctl.CloseSession, keyed, weighs(1), s.account.closeKey},
	}
}
