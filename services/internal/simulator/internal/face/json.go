package face

import (
	"encoding/json"
	"fmt"
)

// Object is a JSON object that is too rare to be worth a struct.
type Object map[string]any

// Encode panics if it cannot, since a face encodes only what it has made itself.
func Encode(body any) []byte {
	data, err := json.Marshal(body)
	if err != nil {
		panic(fmt.Sprintf("face: encode a %T: %v", body, err))
	}
	return data
}

// Each converts rows. It never returns nil, which would go out as null.
func Each[From, To any](rows []From, convert func(From) To) []To {
	converted := make([]To, len(rows))
	for i, row := range rows {
		converted[i] = convert(row)
	}
	return converted
}
