package feed

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"maps"

	"github.com/sluice-trading/sluice/pkg/event"
)

// Cursor is a place in the feed. Outbox ids are in commit order only within an account, so it
// holds one for each, over a floor at or below which nothing more can commit.
type Cursor struct {
	Floor int64                   `json:"f"`
	Seen  map[event.Account]int64 `json:"s,omitempty"`
}

// ParseCursor reads what String wrote.
func ParseCursor(text string) (Cursor, error) {
	var cursor Cursor
	encoded, err := base64.RawURLEncoding.DecodeString(text)
	if err != nil || json.Unmarshal(encoded, &cursor) != nil {
		return Cursor{}, errors.New("the cursor is not one that this feed gave")
	}
	return cursor, nil
}

func (c Cursor) String() string {
	encoded, _ := json.Marshal(c) // Numbers and strings always encode.
	return base64.RawURLEncoding.EncodeToString(encoded)
}

func (c Cursor) of(account event.Account) int64 { return max(c.Floor, c.Seen[account]) }

// merged returns the cursor that is past all that either is.
func (c Cursor) merged(other Cursor) Cursor {
	sum := Cursor{Floor: max(c.Floor, other.Floor), Seen: map[event.Account]int64{}}
	maps.Copy(sum.Seen, c.Seen)
	for account, id := range other.Seen {
		sum.Seen[account] = max(sum.Seen[account], id)
	}
	return sum
}

func (c Cursor) after(e Event) Cursor {
	return c.merged(Cursor{Seen: map[event.Account]int64{e.account: e.id}})
}

// covers reports whether c is past all that other is.
func (c Cursor) covers(other Cursor) bool {
	for account, id := range other.Seen {
		if c.of(account) < id {
			return false
		}
	}
	return c.Floor >= other.Floor
}

func (c Cursor) highest() int64 {
	highest := c.Floor
	for _, id := range c.Seen {
		highest = max(highest, id)
	}
	return highest
}
