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
	// replacing matches the ids of the orders that amends make, where an amend cancels and replaces.
	replacing *regexp.Regexp
	// options fit the adapter to a simulator without rate limits, and to faults that pass quickly.
	options map[string]string
	// noDeadline is true if the venue takes a request however late it comes, so that no order can be proved absent.
	noDeadline bool
	// hidesUnmatched is true if it does not list an order that ended at once with no fill.
	hidesUnmatched bool
	// polled is true if it has no streams to break.
	polled bool
	// attributes is true if its stops and targets belong to positions, and have no client ids.
	attributes bool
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
	"metaapi": {
		// The daily cap is worked out for the third, so its contract size is 1.
		listings: [...]listing{
			list("ETHUSD", "3000", "0.3", "0.01", "0.02"), list("XAUUSD", "2500", "0.3", "0.01", "0.02"),
			list("BTCUSD", "60000", "6", "0.01", "0.02"), list("EURUSD", "1.1", "0.0002", "0.00001", "0.02"),
		},
		wrapping: regexp.MustCompile(`^[BS]_([0-9a-f]{22})_[01]$`),
		options: map[string]string{
			"fast_poll": "50ms", "idle_poll": "200ms", "quote_poll": "200ms", "read_lag": "1s", "credits": "0",
			"asset_classes": "XAUUSD=crypto,EURUSD=crypto", // so that they trade at weekends too
		},
		noDeadline: true, polled: true, attributes: true,
	},
	"hyperliquid": {
		listings: [...]listing{
			list("BTC", "60000", "6", "1", "0.002"), list("ETH", "3000", "0.3", "0.1", "0.04"),
			list("SOL", "150", "0.02", "0.01", "0.8"), list("kPEPE", "0.012", "0.000002", "0.000001", "10000"),
		},
		wrapping:  regexp.MustCompile(`^0x51ce([0-9a-f]{22})[0-9a-f]{6}$`),
		replacing: regexp.MustCompile(`^0x51ce[0-9a-f]{22}0*[1-9a-f][0-9a-f]*$`),
		options:   map[string]string{"weight_limit": "100000000", "rate_limit_pause": "250ms"},
	},
	"kalshi": {
		listings: [...]listing{
			list("KXSIM-LAUNCH", "0.5", "0.001", "0.001", "10"), list("KXSIM-RAIN", "0.5", "0.001", "0.01", "10"),
			list("KXSIM-FINAL", "0.5", "0.001", "0.001", "10"), list("KXSIM-RATECUT", "0.5", "0.001", "0.01", "10"),
		},
		wrapping:   regexp.MustCompile(`^51c0ce00-([0-9a-f]{4})-4([0-9a-f]{3})-8([0-9a-f]{3})-([0-9a-f]{12})$`),
		options:    map[string]string{"read_lag": "500ms", "rate_limit_pause": "250ms"},
		noDeadline: true, hidesUnmatched: true,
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
