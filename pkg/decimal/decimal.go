// Package decimal is the number type of every price, quantity and amount in Sluice.
//
// Values are exact, with up to 19 digits after the point. The zero value is 0.
// JSON input may be a number or a string; JSON output is always a string.
package decimal

import (
	"github.com/quagmt/udecimal"
)

// Decimal is an exact decimal number. Compare with Equal or Cmp: == does not compile,
// because 1.0 and 1.00 are stored differently.
type Decimal struct {
	_ [0]func()
	v udecimal.Decimal
}

// Zero and One are the usual constants.
var (
	Zero = Decimal{}
	One  = FromInt(1)
)

// FromInt returns n as a Decimal.
func FromInt(n int64) Decimal { return Decimal{v: udecimal.MustFromInt64(n, 0)} }

// New returns units × 10^-places, so New(125, 2) is 1.25. It panics beyond 19 places.
func New(units int64, places uint8) Decimal {
	return Decimal{v: udecimal.MustFromInt64(units, places)}
}

// Add returns d + e.
func (d Decimal) Add(e Decimal) Decimal { return Decimal{v: d.v.Add(e.v)} }

// Sub returns d - e.
func (d Decimal) Sub(e Decimal) Decimal { return Decimal{v: d.v.Sub(e.v)} }

// Mul returns d × e, truncated to 19 places.
func (d Decimal) Mul(e Decimal) Decimal { return Decimal{v: d.v.Mul(e.v)} }

// Div returns d / e, truncated to 19 places. Like integer division, it panics when e is zero.
func (d Decimal) Div(e Decimal) Decimal { return Decimal{v: d.v.MustDiv(e.v)} }

// Neg returns -d.
func (d Decimal) Neg() Decimal {
	if d.IsZero() {
		return Zero
	}
	return Decimal{v: d.v.Neg()}
}

// Abs returns d without its sign.
func (d Decimal) Abs() Decimal { return Decimal{v: d.v.Abs()} }

// Sign returns -1, 0 or 1.
func (d Decimal) Sign() int { return d.v.Sign() }

// IsZero reports whether d is 0.
func (d Decimal) IsZero() bool { return d.v.IsZero() }

// IsPositive reports whether d is above 0.
func (d Decimal) IsPositive() bool { return d.Sign() > 0 }

// IsNegative reports whether d is below 0.
func (d Decimal) IsNegative() bool { return d.Sign() < 0 }

// Cmp returns -1, 0 or 1 as d is below, equal to or above e.
func (d Decimal) Cmp(e Decimal) int { return d.v.Cmp(e.v) }

// Equal reports whether d and e are the same number.
func (d Decimal) Equal(e Decimal) bool { return d.Cmp(e) == 0 }

// Less reports whether d is below e.
func (d Decimal) Less(e Decimal) bool { return d.Cmp(e) < 0 }

// Greater reports whether d is above e.
func (d Decimal) Greater(e Decimal) bool { return d.Cmp(e) > 0 }

// Or returns d, or fallback when d is zero. It suits optional amounts, where zero means unset.
func (d Decimal) Or(fallback Decimal) Decimal {
	if d.IsZero() {
		return fallback
	}
	return d
}

// Min returns the smaller of a and b.
func Min(a, b Decimal) Decimal {
	if b.Less(a) {
		return b
	}
	return a
}

// Max returns the larger of a and b.
func Max(a, b Decimal) Decimal {
	if b.Greater(a) {
		return b
	}
	return a
}

// Round returns d rounded to the given places, halves to even.
func (d Decimal) Round(places uint8) Decimal { return Decimal{v: d.v.RoundBank(places)} }

// FloorTo returns the largest multiple of step that is not above d. A zero step returns d.
func (d Decimal) FloorTo(step Decimal) Decimal {
	if step.IsZero() {
		return d
	}
	rest := Decimal{v: d.v.Abs().MustMod(step.v.Abs())}
	if d.IsNegative() && !rest.IsZero() {
		return d.Add(rest).Sub(step.Abs())
	}
	return d.Sub(rest)
}

// CeilTo returns the smallest multiple of step that is not below d. A zero step returns d.
func (d Decimal) CeilTo(step Decimal) Decimal { return d.Neg().FloorTo(step).Neg() }

// IsMultipleOf reports whether d is a whole number of steps. Everything is a multiple of a zero step.
func (d Decimal) IsMultipleOf(step Decimal) bool { return d.FloorTo(step).Equal(d) }

// Int64 returns the whole part of d, and false if it does not fit.
func (d Decimal) Int64() (int64, bool) {
	n, err := d.v.Int64()
	return n, err == nil
}

// InexactFloat64 returns the nearest float. It is for charts and metrics, never for arithmetic on money.
func (d Decimal) InexactFloat64() float64 { return d.v.InexactFloat64() }

// String returns the canonical form: no exponent and no trailing zeros.
func (d Decimal) String() string { return d.v.String() }

// StringFixed returns d padded with zeros to at least the given places. It never drops a digit.
func (d Decimal) StringFixed(places uint8) string { return d.v.StringFixed(places) }
