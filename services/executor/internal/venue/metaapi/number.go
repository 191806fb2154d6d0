package metaapi

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/sluice-trading/sluice/pkg/decimal"
)

// doubleDigits is how many significant digits survive a trip through a double.
const doubleDigits = 15

// number is an amount as the service has it: a JSON number that was a double. Its last digits can be noise,
// as in 0.06999999999999999 lots or a profit of -6.5e-13, so they are rounded away as it is read.
type number struct{ decimal.Decimal }

func (n number) MarshalJSON() ([]byte, error) { return []byte(n.String()), nil }

func (n *number) UnmarshalJSON(data []byte) error {
	text := strings.Trim(string(data), `"`)
	if text == "null" {
		return nil
	}
	double, err := strconv.ParseFloat(text, 64)
	if err != nil {
		return fmt.Errorf("an amount is %w", decimal.ErrSyntax)
	}
	wholeDigits := len(strconv.FormatFloat(math.Abs(double), 'f', 0, 64))
	n.Decimal, err = decimal.Parse(strconv.FormatFloat(double, 'f', min(max(doubleDigits-wholeDigits, 0), places), 64))
	return err
}
