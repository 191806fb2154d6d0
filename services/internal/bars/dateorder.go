package bars

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

var (
	dateOrders = []DateOrder{DayFirst, MonthFirst, YearFirst}
	firstPart  = map[DateOrder]string{DayFirst: "day", MonthFirst: "month", YearFirst: "year"}
)

// needsOrder reports whether the date is three numbers that do not start with a full year.
func (p *dateParts) needsOrder() bool { return p.dates == 3 && p.dateDigits[0] <= 2 }

// fits reports whether a date that needs an order makes sense in this one.
func (p *dateParts) fits(order DateOrder) bool {
	switch {
	case order == YearFirst && p.dateDigits != [3]int{2, 2, 2}:
		return false
	case order == MonthFirst && p.dotted && p.fits(DayFirst): // Those who write dates with dots put the day before the month.
		return false
	}
	_, ok := p.time(order, time.UTC)
	return ok
}

func (p *dateParts) fitting(orders []DateOrder) []DateOrder {
	return slices.DeleteFunc(slices.Clone(orders), func(order DateOrder) bool { return !p.fits(order) })
}

// ownOrder is the order that a date shows with no help from others. text is the date as it was written.
func (p *dateParts) ownOrder(text string) (DateOrder, error) {
	orders := p.fitting(dateOrders)
	if len(orders) == 0 {
		return DayFirst, nil // It is no date in any order.
	}
	first, _ := p.time(orders[0], time.UTC)
	var parts, flags []string
	agree := true
	for _, order := range orders {
		at, _ := p.time(order, time.UTC)
		agree, parts, flags = agree && at.Equal(first), append(parts, firstPart[order]), append(flags, string(order))
	}
	if agree {
		return orders[0], nil
	}
	return "", fmt.Errorf("the date %.40q could have its %s first, and no other date settles it; give --date-order %s",
		text, strings.Join(parts, " or its "), strings.Join(flags, " or "))
}

// orderEvidence is what the dates of a file have shown so far.
type orderEvidence struct {
	possible []DateOrder
	previous [3]int
}

// add takes the next row's date, and returns the file's order once only one is left.
func (e *orderEvidence) add(p *dateParts) DateOrder {
	if p.date == e.previous {
		return ""
	}
	left := p.fitting(e.possible)
	if len(left) == 0 {
		return "" // The row is broken, and proves nothing.
	}
	// From 13/01/24 to 14/01/24 is a day, not a year.
	if len(left) > 1 && [2]int(p.date[1:]) == [2]int(e.previous[1:]) {
		left = slices.DeleteFunc(left, func(order DateOrder) bool { return order == YearFirst })
	}
	if e.possible, e.previous = left, p.date; len(left) > 1 {
		return ""
	}
	return left[0]
}
