package event

import (
	"bytes"
	"slices"

	"github.com/sluice-trading/sluice/pkg/decimal"
)

// MaxIntentBytes is the size of the largest intent that ParseIntent reads.
const MaxIntentBytes = 128 << 10

var (
	termFields = []string{
		"side", "type", "qty", "price", "trigger_price", "trailing_percent", "sl_price", "tp_price",
		"time_in_force", "good_till", "reduce_only", "post_only", "emulate",
	}
	intentFields = slices.Concat([]string{"intent_id", "bot_id", "account", "action", "symbol"}, termFields, []string{
		"position_id", "outcome", "algo", "size_usd", "target_size_usd", "fraction", "leverage", "order_id", "order_ids",
		"orders", "contingency", "expires_at", "run_id", "reason", "confidence", "risk_verdict", "context",
	})
	verdictFields = []string{"accepted", "side", "flags"}
)

// ParseIntent reads, normalises and validates one intent. Every error is a *FieldError.
//
// It forgives letter case, a byte-order mark, numbers as strings and null for an absent field.
// It refuses unknown and repeated fields, and an amount given as zero.
func ParseIntent(data []byte) (Intent, error) {
	data, err := document(data, MaxIntentBytes, maxContextDepth+1)
	if err != nil {
		return Intent{}, err
	}
	var intent Intent
	if err := readObject(data, intentFields, intent.read); err != nil {
		return Intent{}, err
	}
	intent = intent.Normalised()
	if err := intent.Validate(); err != nil {
		return Intent{}, err
	}
	return intent, nil
}

func (i *Intent) read(key string, raw []byte) *FieldError {
	switch key {
	case "intent_id":
		return readID(raw, &i.ID)
	case "bot_id":
		return readText(raw, &i.Bot)
	case "account":
		return readText(raw, &i.Account)
	case "action":
		return readText(raw, &i.Action)
	case "symbol":
		return readText(raw, &i.Symbol)
	case "position_id":
		return readID(raw, &i.PositionID)
	case "outcome":
		return readText(raw, &i.Outcome)
	case "algo":
		i.Algo = &Algo{Params: map[string]decimal.Decimal{}}
		return readObject(raw, nil, i.Algo.read).hinting(`an algo is written as {"name":"twap","horizon_secs":60,"interval_secs":5}`)
	case "size_usd":
		return readAmount(raw, &i.SizeUSD)
	case "target_size_usd":
		i.TargetSizeUSD = new(decimal.Decimal)
		return readNumber(raw, i.TargetSizeUSD)
	case "fraction":
		return readAmount(raw, &i.Fraction)
	case "leverage":
		return readLeverage(raw, &i.Leverage)
	case "order_id":
		return readID(raw, &i.OrderID)
	case "order_ids":
		return readList(raw, maxOrderIDs, &i.OrderIDs, readID)
	case "orders":
		return readList(raw, maxListOrders, &i.Orders, func(raw []byte, member *Terms) *FieldError {
			return readObject(raw, termFields, member.read)
		})
	case "contingency":
		return readText(raw, &i.Contingency)
	case "expires_at":
		return readTime(raw, &i.ExpiresAt)
	case "run_id":
		return readID(raw, &i.RunID)
	case "reason":
		return readText(raw, &i.Reason)
	case "confidence":
		i.Confidence = new(decimal.Decimal)
		return readNumber(raw, i.Confidence)
	case "risk_verdict":
		i.RiskVerdict = new(RiskVerdict)
		return readVerdict(raw, i.RiskVerdict)
	case "context":
		i.Context = bytes.Clone(raw)
		return nil
	default:
		return i.Terms.read(key, raw)
	}
}

func (t *Terms) read(key string, raw []byte) *FieldError {
	switch key {
	case "side":
		return readText(raw, &t.Side)
	case "type":
		return readText(raw, &t.Type)
	case "qty":
		return readAmount(raw, &t.Qty)
	case "price":
		return readAmount(raw, &t.Price)
	case "trigger_price":
		return readAmount(raw, &t.TriggerPrice)
	case "trailing_percent":
		return readAmount(raw, &t.TrailingPercent)
	case "sl_price":
		return readAmount(raw, &t.StopLoss)
	case "tp_price":
		return readAmount(raw, &t.TakeProfit)
	case "time_in_force":
		return readText(raw, &t.TimeInForce)
	case "good_till":
		return readTime(raw, &t.GoodTill)
	case "reduce_only":
		return readFlag(raw, &t.ReduceOnly)
	case "post_only":
		return readFlag(raw, &t.PostOnly)
	default:
		return readFlag(raw, &t.Emulate)
	}
}

func (a *Algo) read(key string, raw []byte) *FieldError {
	if key == "name" {
		return readText(raw, &a.Name)
	}
	var value decimal.Decimal
	err := readNumber(raw, &value)
	a.Params[key] = value
	return err
}

func readLeverage(raw []byte, into *int) *FieldError {
	var number decimal.Decimal
	if err := readNumber(raw, &number); err != nil {
		return err
	}
	whole, fits := number.Int64()
	if !fits || whole < 1 || whole > maxLeverage || !number.IsMultipleOf(decimal.One) {
		return badLeverage("")
	}
	*into = int(whole)
	return nil
}

func readVerdict(raw []byte, into *RiskVerdict) *FieldError {
	judged := false
	err := readObject(raw, verdictFields, func(key string, raw []byte) *FieldError {
		switch key {
		case "accepted":
			judged = true
			return readFlag(raw, &into.Accepted)
		case "side":
			return readText(raw, &into.Side)
		default:
			return readList(raw, maxFlags, &into.Flags, readText)
		}
	})
	if err == nil && !judged {
		return refuse("accepted", "is required")
	}
	return err
}
