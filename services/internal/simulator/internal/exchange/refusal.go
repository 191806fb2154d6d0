package exchange

// Refusal is an error that proves the exchange changed nothing. A face spells each in its venue's way.
type Refusal string

func (r Refusal) Error() string { return string(r) }

// The refusals.
const (
	ErrUnknownSymbol       Refusal = "no such symbol"
	ErrLate                Refusal = "the request's time has passed"
	ErrNotTrading          Refusal = "the symbol is not trading"
	ErrSide                Refusal = "the side must be buy or sell"
	ErrQtyNotPositive      Refusal = "the quantity must be above zero"
	ErrQtyTooSmall         Refusal = "the quantity is below the minimum"
	ErrQtyTooLarge         Refusal = "the quantity is above the maximum"
	ErrQtyOffStep          Refusal = "the quantity is not a whole number of steps"
	ErrPriceTooLow         Refusal = "the price is below the minimum"
	ErrPriceTooHigh        Refusal = "the price is above the maximum"
	ErrPriceOffTick        Refusal = "the price is not a whole number of ticks"
	ErrAboveBand           Refusal = "the price is too far above the mark"
	ErrBelowBand           Refusal = "the price is too far below the mark"
	ErrNoLiquidity         Refusal = "nothing is on offer near the mark"
	ErrNotional            Refusal = "the notional is below the minimum"
	ErrDuplicate           Refusal = "an open order has this client id"
	ErrTooManyOrders       Refusal = "too many open orders"
	ErrTooManyConditionals Refusal = "too many conditional orders"
	ErrReduceOnly          Refusal = "there is no position for the order to reduce"
	ErrMargin              Refusal = "not enough margin"
	ErrBracket             Refusal = "the exposure is too large for the leverage"
	ErrLeverage            Refusal = "the leverage is out of range"
	ErrWouldTake           Refusal = "a post-only order would trade at once"
	ErrCannotFill          Refusal = "a fill-or-kill order cannot be filled in full"
	ErrWouldTrigger        Refusal = "the trigger is already met"
	ErrNotOpen             Refusal = "no such open order"
	ErrNoSuchOrder         Refusal = "no such order"
	ErrUnchanged           Refusal = "the amendment changes nothing"
	ErrFlat                Refusal = "there is no position"
	ErrOrigin              Refusal = "the origin must be external, liquidation, deleverage or settlement"
	ErrSettlement          Refusal = "only an event contract settles, once, at a price from 0 to 1"
	ErrShape               Refusal = "the book's spread, levels or quantity are out of range"
)
