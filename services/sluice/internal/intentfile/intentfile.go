// Package intentfile splits a file of intents into its JSON values, however it was saved: one
// object, an array or JSON Lines, pretty-printed or not, in UTF-8 or UTF-16, with any line ending.
// It reads no further ahead than it must, so it can follow a pipe.
package intentfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"unicode/utf8"
)

// MaxValueBytes bounds one line, and one JSON value that spans several.
const MaxValueBytes = 16 << 20

var (
	errTooLarge = fmt.Errorf("larger than %d MiB; write one intent on each line", MaxValueBytes>>20)
	errEncoding = errors.New("the text is not UTF-8; save the file as UTF-8")
)

// Entry is one intent's JSON, or the reason why a part of the input gave none.
type Entry struct {
	// Line is where it starts, from 1.
	Line int
	// Item is its place in an array, from 1, or zero outside one.
	Item int
	JSON []byte
	Err  error
}

// Place says where the entry is, for a message.
func (e Entry) Place() string {
	if e.Item > 0 {
		return fmt.Sprintf("line %d, item %d", e.Line, e.Item)
	}
	return fmt.Sprintf("line %d", e.Line)
}

// Entries yields the input's values in order. A broken value costs only itself, and no part of one
// is ever yielded as an intent.
func Entries(input io.Reader) iter.Seq[Entry] {
	return func(yield func(Entry) bool) {
		source := newLines(input)
		for first := true; ; first = false {
			start, ok := source.nextFilled()
			if !ok {
				break
			}
			value, err := readValue(source, start, first)
			switch {
			case err != nil:
				ok = yield(Entry{Line: start.number, Err: err})
			case value[0] == '[':
				ok = yieldItems(value, start.number, yield)
			default:
				ok = yield(entryOf(start.number, 0, value))
			}
			if !ok {
				return
			}
		}
		if err := source.err(); err != nil {
			yield(Entry{Line: source.count + 1, Err: fmt.Errorf("%w; nothing from here on was read", err)})
		}
	}
}

// readValue reads the JSON value that begins on a line. If it is broken, it leaves source
// where the next one begins.
func readValue(source *lines, start line, first bool) (json.RawMessage, error) {
	source.putBack(start)
	feed := &feeder{source: source}
	decoder := json.NewDecoder(feed)
	var value json.RawMessage
	err := decoder.Decode(&value)
	if err == nil {
		rest, _ := io.ReadAll(decoder.Buffered()) // A buffer cannot fail.
		if len(bytes.TrimSpace(rest))+len(bytes.TrimSpace(feed.unread)) == 0 {
			return value, nil
		}
		return nil, errors.New("not valid JSON: more text follows the value; write one intent on each line, or an array")
	}
	last := feed.taken[len(feed.taken)-1]
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF):
		err = errors.New("it is never closed")
	case !utf8.Valid(last.text):
		err = errEncoding // In Shift JIS, half of a letter may read as a backslash.
	}

	switch opening := bytes.Join(bytes.Fields(start.text[:min(len(start.text), 64)]), nil); {
	case first && (string(opening) == "[" || bytes.HasPrefix(opening, []byte("[{"))):
		source.stop()
		return nil, fmt.Errorf("the array is not valid JSON, so none of it was taken: line %d: %w", last.number, err)
	case len(feed.taken) == 1:
		return nil, fmt.Errorf("not valid JSON: %w", err)
	}

	// Indented lines are taken for parts of the broken value.
	source.putBack(feed.taken[1:]...)
	end := start.number
	for next, ok := source.nextFilled(); ok; next, ok = source.nextFilled() {
		if next.text[0] == '{' {
			source.putBack(next)
			break
		}
		end = next.number
	}
	if end == start.number {
		return nil, errors.New("not valid JSON: it is never closed")
	}
	return nil, fmt.Errorf("not valid JSON (line %d: %w); lines %d to %d were skipped", last.number, err, start.number, end)
}

// yieldItems yields the items of a valid array that begins on line number.
func yieldItems(array []byte, number int, yield func(Entry) bool) bool {
	decoder := json.NewDecoder(bytes.NewReader(array))
	_, err := decoder.Token()
	for item, counted := 1, 0; err == nil && decoder.More(); item++ {
		var value json.RawMessage
		if err = decoder.Decode(&value); err != nil {
			break
		}
		begins := int(decoder.InputOffset()) - len(value)
		number += bytes.Count(array[counted:begins], []byte("\n"))
		counted = begins
		if !yield(entryOf(number, item, value)) {
			return false
		}
	}
	return err == nil || yield(Entry{Line: number, Err: err})
}

func entryOf(number, item int, value []byte) Entry {
	entry := Entry{Line: number, Item: item}
	switch {
	case value[0] != '{':
		entry.Err = errors.New("an intent must be a JSON object")
	case !utf8.Valid(value):
		entry.Err = errEncoding
	default:
		entry.JSON = value
	}
	return entry
}

// feeder hands a decoder one line at a time, and remembers which.
type feeder struct {
	source *lines
	taken  []line
	unread []byte
	size   int
}

func (f *feeder) Read(into []byte) (int, error) {
	if len(f.unread) == 0 {
		next, ok := f.source.next()
		if !ok {
			return 0, io.EOF
		}
		f.taken, f.unread = append(f.taken, next), next.text
		if f.size += len(next.text); f.size > MaxValueBytes {
			return 0, errTooLarge
		}
	}
	n := copy(into, f.unread)
	f.unread = f.unread[n:]
	return n, nil
}
