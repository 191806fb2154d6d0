package event

import (
	"fmt"
	"strings"
)

// FieldError says why a message was refused.
type FieldError struct {
	// Field is the JSON path of the cause, such as "qty" or "orders[1].price".
	// It is empty when the fault lies with the message as a whole.
	Field   string
	Problem string
}

func (e *FieldError) Error() string {
	if e.Field == "" {
		return e.Problem
	}
	return e.Field + ": " + e.Problem
}

func refuse(field, format string, args ...any) *FieldError {
	return &FieldError{Field: field, Problem: fmt.Sprintf(format, args...)}
}

// within moves the error under a parent field.
func (e *FieldError) within(parent string) *FieldError {
	switch {
	case e == nil:
		return nil
	case e.Field == "" || e.Field[0] == '[':
		return &FieldError{Field: parent + e.Field, Problem: e.Problem}
	default:
		return &FieldError{Field: parent + "." + e.Field, Problem: e.Problem}
	}
}

// hinting adds the right form to the error.
func (e *FieldError) hinting(hint string) *FieldError {
	if e == nil {
		return nil
	}
	return &FieldError{Field: e.Field, Problem: e.Problem + "; " + hint}
}

// orNil keeps a nil pointer from becoming a non-nil error.
func (e *FieldError) orNil() error {
	if e == nil {
		return nil
	}
	return e
}

// printable makes a caller's key short and safe to show in a terminal or a log.
func printable(key string) string {
	quoted := fmt.Sprintf("%.40q", key)
	return quoted[1 : len(quoted)-1]
}

// otherNames are what other trading APIs call our fields.
var otherNames = map[string]string{
	"quantity": "qty", "amount": "qty", "size": "qty", "notional": "size_usd", "limit_price": "price",
	"stop_loss": "sl_price", "sl": "sl_price", "take_profit": "tp_price", "tp": "tp_price",
	"stop_price": "trigger_price", "tif": "time_in_force", "order_type": "type", "ticker": "symbol",
	"pair": "symbol", "id": "intent_id", "client_order_id": "intent_id", "bot": "bot_id",
	"algorithm": "algo", "exec_algorithm": "algo", "emulation_trigger": "emulate", "command": "action",
	"expire_time": "good_till", "good_till_date": "good_till", "callback_rate": "trailing_percent",
	"stop_loss_price": "sl_price", "take_profit_price": "tp_price",
}

func unknownField(key string, known []string) *FieldError {
	const maxTypos = 2
	best, fewest := "", min(maxTypos, len(key)/2)+1
	for _, name := range known {
		if otherNames[key] == name {
			best = name
			break
		}
		if len(key) > len(name)+maxTypos {
			continue
		}
		if typos := editDistance(key, name); typos < fewest {
			best, fewest = name, typos
		}
	}
	if best == "" {
		return refuse(printable(key), "unknown field; the fields are %s", strings.Join(known, ", "))
	}
	return refuse(printable(key), "unknown field; did you mean %q?", best)
}

// editDistance counts the insertions, deletions, changes and swaps that turn a into b.
func editDistance(a, b string) int {
	rows := make([][]int, len(a)+1)
	for i := range rows {
		rows[i] = make([]int, len(b)+1)
		for j := range rows[i] {
			switch {
			case i == 0 || j == 0:
				rows[i][j] = i + j
			case a[i-1] == b[j-1]:
				rows[i][j] = rows[i-1][j-1]
			case i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1]:
				rows[i][j] = 1 + rows[i-2][j-2]
			default:
				rows[i][j] = 1 + min(rows[i-1][j], rows[i][j-1], rows[i-1][j-1])
			}
		}
	}
	return rows[len(a)][len(b)]
}

func checkOneOf[T ~string](field string, value T, allowed ...T) *FieldError {
	for _, candidate := range allowed {
		if value == candidate {
			return nil
		}
	}
	names := make([]string, len(allowed))
	for i, candidate := range allowed {
		names[i] = string(candidate)
	}
	return refuse(field, "%.40q is not one of %s", value, strings.Join(names, ", "))
}
