package backtest

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/bars"
	"github.com/sluice-trading/sluice/services/internal/engine"
)

// Intent is an intent with the time at which it is submitted.
type Intent struct {
	At time.Time
	event.Intent
	// repeat is the answer to an intent whose id has been used before.
	repeat *event.Receipt
}

// ParseIntent reads a JSON object that is an intent with one more field, "at". That takes any form
// that the time of a bar may. An intent that needs a symbol and names none gets the one given.
func ParseIntent(object []byte, symbol event.Symbol, times bars.Options) (Intent, error) {
	rest, at, err := splitTime(object)
	if err != nil {
		return Intent{}, err
	}
	var timed Intent
	if timed.At, err = bars.ParseTime(at, times); err != nil {
		return Intent{}, fmt.Errorf("at: %w", err)
	}
	// Only the parser knows which fields an action needs, so a default is added once it asks.
	defaults := map[string]string{"intent_id": "unnamed", "symbol": string(symbol)}
	for unnamed := false; ; {
		timed.Intent, err = event.ParseIntent(joinFields(rest))
		fault, _ := errors.AsType[*event.FieldError](err)
		if fault == nil || defaults[fault.Field] == "" || slices.ContainsFunc(rest, named(fault.Field)) {
			if unnamed {
				timed.ID = ""
			}
			break
		}
		rest, unnamed = append(rest, field(fault.Field, quoted(defaults[fault.Field]))), unnamed || fault.Field == "intent_id"
	}
	timed.Bot = cmp.Or(timed.Bot, DefaultBot)
	return timed, err
}

// splitTime takes "at" out of an object. The other fields stay as they are written, repeats too, unless null.
func splitTime(object []byte) (rest [][]byte, at string, err error) {
	decoder := json.NewDecoder(bytes.NewReader(object))
	if opening, err := decoder.Token(); err != nil || opening != json.Delim('{') {
		return nil, "", errors.New("an intent must be a JSON object")
	}
	for decoder.More() {
		token, err := decoder.Token()
		if err != nil {
			return nil, "", err
		}
		var value json.RawMessage
		if err := decoder.Decode(&value); err != nil {
			return nil, "", err
		}
		switch name, _ := token.(string); {
		case string(value) == "null":
		case !strings.EqualFold(name, "at"):
			rest = append(rest, field(name, value))
		case at != "":
			return nil, "", errors.New("at: is given twice")
		case json.Unmarshal(value, &at) != nil:
			at = string(value)
		}
	}
	if at == "" {
		return nil, "", errors.New(`at: is required; it is when the intent is submitted, such as "2024-01-31T09:30:00Z"`)
	}
	return rest, at, nil
}

func quoted(text string) []byte {
	encoded, _ := json.Marshal(text) // Text always encodes.
	return encoded
}

func field(name string, value []byte) []byte { return slices.Concat(quoted(name), []byte(":"), value) }

func named(name string) func([]byte) bool {
	return func(written []byte) bool { return bytes.HasPrefix(bytes.ToLower(written), field(name, nil)) }
}

func joinFields(fields [][]byte) []byte {
	return slices.Concat([]byte("{"), bytes.Join(fields, []byte(",")), []byte("}"))
}

// Schedule sorts intents by time, keeping the order of those at one time, and names those with no id.
// As in live trading, an id that comes again does nothing, and is a conflict if its content differs.
func Schedule(intents []Intent) {
	slices.SortStableFunc(intents, func(a, b Intent) int { return a.At.Compare(b.At) })
	first := map[engine.IntentKey]*Intent{}
	for i := range intents {
		in := &intents[i]
		derived := in.ID == "" && in.RunID != ""
		if derived {
			in.ID = derivedID(in.Intent)
		}
		key := engine.IntentKey{Bot: in.Bot, ID: in.ID}
		switch earlier := first[key]; {
		case in.ID == "":
		case earlier == nil:
			first[key] = in
		case derived || sameContent(earlier.Intent, in.Intent):
			in.repeat = &event.Receipt{Status: event.StatusSkipped, Detail: "a replay of the intent at " + earlier.At.Format(time.RFC3339)}
		default:
			in.repeat = &event.Receipt{Status: event.StatusRejected, Detail: "its intent_id was used for other content at " + earlier.At.Format(time.RFC3339)}
		}
	}
	for i := range intents {
		in := &intents[i]
		if in.ID != "" {
			continue
		}
		in.ID = event.IntentID("auto-" + strconv.Itoa(i+1))
		for first[engine.IntentKey{Bot: in.Bot, ID: in.ID}] != nil {
			in.ID += "x"
		}
	}
}

// derivedID keys an intent that has only a run_id by all that shapes its order, as trading.derived_id does.
func derivedID(in event.Intent) event.IntentID {
	in.Reason, in.Confidence, in.ExpiresAt, in.RiskVerdict, in.Context = "", nil, time.Time{}, nil, nil
	content, _ := json.Marshal(in) // A valid intent always encodes.
	sum := sha256.Sum256(content)
	return event.IntentID(fmt.Sprintf("run-%x", sum[:16]))
}

func sameContent(a, b event.Intent) bool {
	first, _ := json.Marshal(a) // A valid intent always encodes.
	second, _ := json.Marshal(b)
	return bytes.Equal(first, second)
}
