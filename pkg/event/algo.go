package event

import (
	"encoding/json"
	"fmt"
	"strings"

	"github.com/sluice-trading/sluice/pkg/decimal"
)

// MarshalJSON writes the name and the parameters as one flat object.
func (a Algo) MarshalJSON() ([]byte, error) {
	flat := map[string]string{"name": a.Name}
	for key, value := range a.Params {
		flat[key] = value.String()
	}
	return json.Marshal(flat)
}

// UnmarshalJSON reads the flat form.
func (a *Algo) UnmarshalJSON(data []byte) error {
	var flat map[string]json.RawMessage
	if err := json.Unmarshal(data, &flat); err != nil {
		return fmt.Errorf("algo must be an object: %w", err)
	}
	*a = Algo{Params: make(map[string]decimal.Decimal, len(flat))}
	for key, raw := range flat {
		key = strings.ToLower(key)
		var err error
		if key == "name" {
			err = json.Unmarshal(raw, &a.Name)
		} else {
			var value decimal.Decimal
			err = value.UnmarshalJSON(raw)
			a.Params[key] = value
		}
		if err != nil {
			return fmt.Errorf("algo.%s: %w", key, err)
		}
	}
	return nil
}
