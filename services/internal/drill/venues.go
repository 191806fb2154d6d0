package drill

import (
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// venue is what the drill must know of one of the simulator's faces.
type venue struct {
	listings [4]listing
	// wrapping captures the digits of Sluice's client id in the venue's form of it.
	wrapping *regexp.Regexp
}

// listing is a symbol, with the units in which the workload sizes and prices its orders.
type listing struct {
	Symbol event.Symbol
	// Prices stay within priceBand notches of Centre.
	Centre, Notch, Tick decimal.Decimal
	// Lot is the smallest quantity that the workload asks for. Half of it is still a valid order.
	Lot decimal.Decimal
}

var venues = map[config.VenueName]venue{
	"binance": {
		listings: [...]listing{
			list("BTCUSDT", "60000", "6", "0.1", "0.002"), list("ETHUSDT", "3000", "0.3", "0.01", "0.04"),
			list("SOLUSDT", "150", "0.02", "0.01", "0.8"), list("BNBUSDT", "600", "0.06", "0.01", "0.2"),
		},
		wrapping: regexp.MustCompile(`^sluice-([0-9a-f]{22})$`),
	},
}

// Venues lists the venues that a drill can run on.
func Venues() []config.VenueName { return slices.Sorted(maps.Keys(venues)) }

func list(symbol event.Symbol, centre, notch, tick, lot string) listing {
	d := decimal.MustParse
	return listing{Symbol: symbol, Centre: d(centre), Notch: d(notch), Tick: d(tick), Lot: d(lot)}
}

func (l listing) price(notches int) decimal.Decimal {
	return l.Centre.Add(l.Notch.Mul(decimal.FromInt(int64(notches)))).FloorTo(l.Tick)
}

func (l listing) lots(n int) decimal.Decimal { return l.Lot.Mul(decimal.FromInt(int64(n))) }

// unwrap returns Sluice's id for an order, or the venue's own if it has none.
func (v venue) unwrap(wire string) order.ClientID {
	if match := v.wrapping.FindStringSubmatch(wire); match != nil {
		return order.ClientID(strings.Join(match[1:], ""))
	}
	return order.ClientID(wire)
}
