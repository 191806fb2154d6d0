// Package algorithms holds the execution algorithms that ship with Sluice: TWAP and iceberg.
package algorithms

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/sluice-trading/sluice/pkg/algo"
	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
)

// maxSlices bounds the orders that one intent can turn into.
const maxSlices = 10_000

// Builtin returns every algorithm in this package.
func Builtin() []algo.Algorithm { return []algo.Algorithm{twap{}, iceberg{}} }

// requireParams checks that params holds exactly these names, each above zero.
func requireParams(params algo.Params, names ...string) error {
	for _, name := range slices.Sorted(maps.Keys(params)) {
		if !slices.Contains(names, name) {
			return fmt.Errorf("it has no parameter %.64q; it takes %s", name, strings.Join(names, " and "))
		}
	}
	for _, name := range names {
		if !params[name].IsPositive() {
			return fmt.Errorf("it needs %s, above 0", name)
		}
	}
	return nil
}

// finestStep serves where a venue gives no step.
var finestStep = decimal.New(1, 8)

func stepOf(m algo.Market) decimal.Decimal { return m.Step.Or(finestStep) }

// smallestSlice is the least that the venue takes, on its step.
func smallestSlice(m algo.Market) decimal.Decimal {
	return decimal.Max(m.MinQty.CeilTo(stepOf(m)), stepOf(m))
}

// sliceOf is a child on the primary's own terms.
func sliceOf(primary algo.Primary, qty decimal.Decimal) []algo.Child {
	child := algo.Child{Type: primary.Type, Qty: qty}
	if primary.Type == event.Limit {
		child.Price = primary.Price
	}
	return []algo.Child{child}
}
