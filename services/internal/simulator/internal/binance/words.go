package binance

import (
	"strings"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/simctl"
)

// Words that Binance uses in many places.
const (
	oneWay        = "BOTH"
	none          = "NONE"
	statusNew     = "NEW"
	typeMarket    = "MARKET"
	typeLimit     = "LIMIT"
	contractPrice = "CONTRACT_PRICE"
	conditional   = "CONDITIONAL"
	cancelled     = "CANCELED"
)

var selfTradeModes = map[simctl.SelfTrade]string{
	simctl.ExpireMaker: "EXPIRE_MAKER", simctl.ExpireTaker: "EXPIRE_TAKER", simctl.ExpireBoth: "EXPIRE_BOTH",
}

func upper[Word ~string](word Word) string { return strings.ToUpper(string(word)) }

func millis(at time.Time) int64 {
	if at.IsZero() {
		return 0
	}
	return at.UnixMilli()
}

func orderType(terms simctl.Terms) string {
	if terms.Price.IsZero() {
		return typeMarket
	}
	return typeLimit
}

func timeInForce(terms simctl.Terms) string {
	switch {
	case terms.PostOnly:
		return "GTX"
	case terms.TimeInForce == "":
		return "GTC"
	default:
		return upper(terms.TimeInForce)
	}
}

func orderStatus(o simctl.Order) string {
	switch {
	case o.Status == event.StatusCancelled:
		return cancelled
	case o.Expiry == simctl.ExpiredSelfTrade:
		return "EXPIRED_IN_MATCH"
	case o.Status != event.StatusOpen:
		return upper(o.Status)
	case o.ExecutedQty.IsPositive():
		return "PARTIALLY_FILLED"
	default:
		return statusNew
	}
}

func expiryReason(o simctl.Order) string {
	switch o.Expiry {
	case simctl.ExpiredSelfTrade:
		return "1"
	case simctl.ExpiredUnfilled:
		if o.Price.IsZero() {
			return "9"
		}
		return "2"
	case simctl.ExpiredReduceOnly:
		return "4"
	case simctl.ExpiredLiquidation:
		return "5"
	default:
		return "0"
	}
}

func algoType(c simctl.Conditional) string {
	switch {
	case c.Type == event.TrailingStop:
		return "TRAILING_STOP_MARKET"
	case c.Type == event.StopLimit:
		return "STOP"
	case c.Type == event.StopMarket:
		return "STOP_MARKET"
	case c.Price.IsZero():
		return "TAKE_PROFIT_MARKET"
	default:
		return "TAKE_PROFIT"
	}
}

func algoStatus(stage simctl.Stage) string {
	switch stage {
	case simctl.Waiting:
		return statusNew
	case simctl.Cancelled:
		return cancelled
	default:
		return upper(stage)
	}
}
