package decimal

import (
	"bytes"
	"database/sql/driver"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/quagmt/udecimal"
)

const (
	maxPlaces   = 19
	maxLength   = 80
	maxExponent = 40
)

// ErrSyntax is wrapped by every error that Parse returns.
var ErrSyntax = errors.New("not a decimal number")

// Parse reads a number as people and programs write it: "0.01", ".5", "+2", "5.", "1e-05".
// It refuses anything that it could only hold by rounding.
func Parse(text string) (Decimal, error) {
	if d, ok := parsePlain(text); ok {
		return d, nil
	}
	if len(text) > maxLength {
		return Zero, fmt.Errorf("%w: longer than %d characters", ErrSyntax, maxLength)
	}
	plain, err := spellOut(strings.TrimSpace(text))
	if err != nil {
		return Zero, fmt.Errorf("%q is %w", text, err)
	}
	v, err := udecimal.Parse(plain)
	if err != nil {
		return Zero, fmt.Errorf("%q is %w: %w", text, ErrSyntax, err)
	}
	return Decimal{v: v}, nil
}

// parsePlain is the quick way for short, unsigned digits[.digits], which is nearly all input.
func parsePlain(text string) (Decimal, bool) {
	const mostDigits = 18 // always fits an int64
	if len(text) == 0 || len(text) > mostDigits || text == "." {
		return Zero, false
	}
	var (
		units      int64
		places     uint8
		afterPoint bool
	)
	for i := range len(text) {
		switch c := text[i]; {
		case c >= '0' && c <= '9':
			units = units*10 + int64(c-'0')
			if afterPoint {
				places++
			}
		case c == '.' && !afterPoint:
			afterPoint = true
		default:
			return Zero, false
		}
	}
	for places > 0 && units%10 == 0 {
		units, places = units/10, places-1
	}
	return New(units, places), true
}

// MustParse is Parse for constants. It panics on bad input.
func MustParse(text string) Decimal {
	d, err := Parse(text)
	if err != nil {
		panic(err)
	}
	return d
}

// spellOut rewrites a number as [-]digits[.digits], the only form udecimal reads.
func spellOut(text string) (string, error) {
	sign := ""
	if rest, ok := strings.CutPrefix(text, "-"); ok {
		sign, text = "-", rest
	} else {
		text = strings.TrimPrefix(text, "+")
	}
	exponent := 0
	if at := strings.IndexAny(text, "eE"); at >= 0 {
		var err error
		if exponent, err = strconv.Atoi(text[at+1:]); err != nil || exponent > maxExponent || exponent < -maxExponent {
			return "", ErrSyntax
		}
		text = text[:at]
	}
	whole, fraction, _ := strings.Cut(text, ".")
	if len(whole)+len(fraction) == 0 || !allDigits(whole) || !allDigits(fraction) {
		return "", ErrSyntax
	}
	if exponent != 0 {
		padding := strings.Repeat("0", maxExponent)
		digits, point := padding+whole+fraction+padding, maxExponent+len(whole)+exponent
		whole, fraction = digits[:point], digits[point:]
	}
	whole, fraction = strings.TrimLeft(whole, "0"), strings.TrimRight(fraction, "0")
	switch {
	case len(fraction) > maxPlaces:
		return "", fmt.Errorf("%w: more than %d decimal places", ErrSyntax, maxPlaces)
	case whole == "" && fraction == "":
		return "0", nil
	case fraction == "":
		return sign + whole, nil
	case whole == "":
		whole = "0"
	}
	return sign + whole + "." + fraction, nil
}

func allDigits(text string) bool {
	for i := range len(text) {
		if text[i] < '0' || text[i] > '9' {
			return false
		}
	}
	return true
}

// MarshalText implements encoding.TextMarshaler, which also makes JSON output a string.
func (d Decimal) MarshalText() ([]byte, error) { return d.v.MarshalText() }

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Decimal) UnmarshalText(text []byte) (err error) {
	*d, err = Parse(string(text))
	return err
}

// UnmarshalJSON accepts a number or a string. It leaves d alone on null.
func (d *Decimal) UnmarshalJSON(data []byte) error {
	if string(data) == "null" {
		return nil
	}
	return d.UnmarshalText(bytes.Trim(data, `"`))
}

// Value implements driver.Valuer.
func (d Decimal) Value() (driver.Value, error) { return d.String(), nil }

// Scan implements sql.Scanner. NULL reads as zero.
func (d *Decimal) Scan(src any) error {
	switch src := src.(type) {
	case nil:
		*d = Zero
	case int64:
		*d = FromInt(src)
	case string:
		return d.UnmarshalText([]byte(src))
	case []byte:
		return d.UnmarshalText(src)
	default:
		return fmt.Errorf("cannot read a decimal from %T", src)
	}
	return nil
}
