package books

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
)

// encoder turns rows into the JSON that the queries take, and keeps the first error for the end.
type encoder struct{ err error }

var escapedNUL = []byte(`\u0000`)

func (e *encoder) encode(value any) []byte {
	data, err := json.Marshal(value)
	e.err = errors.Join(e.err, err)
	if !bytes.Contains(data, escapedNUL) {
		return data
	}
	// Postgres cannot store a NUL, and one in a venue's message must not stop the books.
	for at := 0; at < len(data); at++ {
		if data[at] == '\\' {
			if bytes.HasPrefix(data[at:], escapedNUL) {
				copy(data[at:], `\ufffd`)
			}
			at++
		}
	}
	return data
}

// decode reads an aggregate, which is NULL when there are no rows.
func decode[T any](data []byte, what string) (value T, err error) {
	if len(data) > 0 {
		if err = json.Unmarshal(data, &value); err != nil {
			err = fmt.Errorf("read %s: %w", what, err)
		}
	}
	return value, err
}

// storable makes text from outside fit for a text column.
func storable(text string) string {
	return strings.ToValidUTF8(strings.ReplaceAll(text, "\x00", "\ufffd"), "\ufffd")
}
