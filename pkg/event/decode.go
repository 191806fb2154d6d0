package event

import (
	"bytes"
	"encoding/json"
	"iter"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/sluice-trading/sluice/pkg/decimal"
)

// The readers below take over from encoding/json where it is too lenient for an order: it cannot
// tell a zero from an absent number, lets a repeated key win, and does not name a bad field.

// document strips a byte-order mark and checks that data is JSON that Postgres can store.
func document(data []byte, maxBytes, maxDepth int) ([]byte, *FieldError) {
	if len(data) > maxBytes {
		return nil, refuse("", "larger than %d bytes", maxBytes)
	}
	data = bytes.TrimSpace(bytes.TrimPrefix(data, []byte("\ufeff")))
	if !utf8.Valid(data) {
		return nil, refuse("", "not UTF-8 text")
	}
	if !json.Valid(data) {
		return nil, refuse("", "not valid JSON: %v", json.Unmarshal(data, new(json.RawMessage)))
	}
	if _, depth := measure(data); depth > maxDepth {
		return nil, refuse("", "nested more than %d levels deep", maxDepth)
	}
	return data, nil
}

// measure returns the length and depth of the value that starts data, which must be valid JSON.
func measure(data []byte) (length, deepest int) {
	depth := 0
	for i := 0; i < len(data); i++ {
		switch data[i] {
		case '"':
			for i++; data[i] != '"'; i++ {
				if data[i] == '\\' {
					i++
				}
			}
			if depth == 0 {
				return i + 1, deepest
			}
		case '{', '[':
			depth++
			deepest = max(deepest, depth)
		case '}', ']':
			if depth == 0 {
				return i, deepest
			}
			if depth--; depth == 0 {
				return i + 1, deepest
			}
		case ',', ' ', '\t', '\r', '\n':
			if depth == 0 {
				return i, deepest
			}
		}
	}
	return len(data), deepest
}

// parts yields the elements of a valid array, or the keys and values of a valid object in turn.
func parts(container []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		rest := container[1 : len(container)-1]
		for {
			if rest = bytes.TrimLeft(rest, ",: \t\r\n"); len(rest) == 0 {
				return
			}
			length, _ := measure(rest)
			if !yield(rest[:length]) {
				return
			}
			rest = rest[length:]
		}
	}
}

// checkEscapes refuses the two things that valid JSON can spell and stored text cannot hold.
func checkEscapes(data []byte) *FieldError {
	escaped := func(at int) rune {
		if at+6 > len(data) || data[at] != '\\' || data[at+1] != 'u' {
			return -1
		}
		code, _ := strconv.ParseUint(string(data[at+2:at+6]), 16, 16) // Valid JSON has four hex digits here.
		return rune(code)
	}
	for i := 0; i < len(data); i++ {
		if data[i] != '\\' {
			continue
		}
		switch r := escaped(i); {
		case r == 0:
			return refuse("", "must not contain NUL")
		case utf16.IsSurrogate(r):
			if utf16.DecodeRune(r, escaped(i+6)) == unicode.ReplacementChar {
				return refuse("", "contains half of a surrogate pair")
			}
			i += 6
		}
		i++
	}
	return nil
}

// readObject calls read for each member that is not null, with its key in lower case.
// A nil known allows any key.
func readObject(raw []byte, known []string, read func(key string, value []byte) *FieldError) *FieldError {
	if raw[0] != '{' {
		return refuse("", "must be a JSON object")
	}
	const maxMembers = 64
	seen := make([]string, 0, maxMembers)
	key, atKey := "", false
	for part := range parts(raw) {
		if atKey = !atKey; atKey {
			if err := readText(part, &key); err != nil {
				return err
			}
			key = lowerASCII(key)
			continue
		}
		switch {
		case known != nil && !slices.Contains(known, key):
			return unknownField(key, known)
		case slices.Contains(seen, key):
			return refuse(printable(key), "given twice")
		case len(seen) == maxMembers:
			return refuse("", "has more than %d fields", maxMembers)
		}
		seen = append(seen, key)
		if string(part) == "null" {
			continue
		}
		if err := read(key, part); err != nil {
			return err.within(printable(key))
		}
	}
	return nil
}

// readList reads an array. An empty one reads as absent.
func readList[T any](raw []byte, limit int, into *[]T, read func([]byte, *T) *FieldError) *FieldError {
	if raw[0] != '[' {
		return refuse("", "must be a list")
	}
	for part := range parts(raw) {
		if len(*into) == limit {
			return refuse("", "has more than %d items", limit)
		}
		var item T
		if err := read(part, &item); err != nil {
			return err.within(indexed("", len(*into)))
		}
		*into = append(*into, item)
	}
	return nil
}

func indexed(field string, index int) string { return field + "[" + strconv.Itoa(index) + "]" }

func readText[T ~string](raw []byte, into *T) *FieldError {
	if raw[0] != '"' {
		return refuse("", "must be a string")
	}
	if bytes.IndexByte(raw, '\\') < 0 {
		*into = T(raw[1 : len(raw)-1])
		return nil
	}
	if err := checkEscapes(raw); err != nil {
		return err
	}
	var text string
	if err := json.Unmarshal(raw, &text); err != nil {
		return refuse("", "%v", err)
	}
	*into = T(text)
	return nil
}

// readID also takes a whole number, which is how many callers count their orders.
func readID[T ~string](raw []byte, into *T) *FieldError {
	if len(bytes.Trim(raw, "0123456789")) == 0 {
		*into = T(raw)
		return nil
	}
	return readText(raw, into)
}

// scalar returns a string's content, or the text of any other value.
func scalar(raw []byte) string {
	var text string
	if raw[0] != '"' || readText(raw, &text) != nil {
		return string(raw)
	}
	return trim(text)
}

func readNumber(raw []byte, into *decimal.Decimal) *FieldError {
	number, err := decimal.Parse(scalar(raw))
	if err != nil {
		return refuse("", "%v", err)
	}
	*into = number
	return nil
}

// readAmount refuses a zero, which Validate would take for an absent amount.
func readAmount(raw []byte, into *decimal.Decimal) *FieldError {
	if err := readNumber(raw, into); err != nil {
		return err
	}
	if into.IsZero() {
		return refuse("", "must be above zero")
	}
	return nil
}

func readFlag(raw []byte, into *bool) *FieldError {
	text := lowerASCII(scalar(raw))
	if text != "true" && text != "false" {
		return refuse("", "must be true or false")
	}
	*into = text == "true"
	return nil
}

func readTime(raw []byte, into *time.Time) *FieldError {
	text := strings.Replace(upperASCII(scalar(raw)), " ", "T", 1)
	at, err := time.Parse(time.RFC3339Nano, text)
	if err != nil {
		at, err = time.Parse("2006-01-02T15:04:05Z0700", text) // as strftime's %z writes a zone
	}
	if err != nil || at.IsZero() {
		return refuse("", "must be a time with its zone, such as 2030-01-02T15:04:05Z")
	}
	*into = at
	return nil
}

// Case and space are ASCII's alone, so that the database normalises alike in every locale.

func trim(text string) string { return strings.Trim(text, " \t\r\n") }

func lowerASCII(text string) string { return shiftLetters(text, 'A', 'a') }

func upperASCII(text string) string { return shiftLetters(text, 'a', 'A') }

func shiftLetters(text string, from, to rune) string {
	return strings.Map(func(r rune) rune {
		if r >= from && r <= from+'z'-'a' {
			return r - from + to
		}
		return r
	}, text)
}
