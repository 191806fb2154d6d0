package order

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"strings"

	"github.com/sluice-trading/sluice/pkg/event"
)

// ClientID is Sluice's name for an order: 22 lower-case hex digits, short enough for every
// venue's client id field. Adapters wrap it in the form their venue needs, and unwrap it again.
type ClientID string

const (
	// ClientIDLength is the length of every ClientID that is sent to a venue.
	ClientIDLength = 22
	tagLength      = 4
	emergencyTag   = "0000"
)

// Seed is an account's random value. It keeps the orders of two installations apart.
type Seed string

// ClientID derives an order's id from what it is for. The same intent always gets the same id,
// so its order can be recognised at the venue even by books restored from a backup.
func (s Seed) ClientID(bot event.BotID, intent event.IntentID, suffix string) ClientID {
	return ClientID(s.tag() + digest(ClientIDLength-tagLength, string(s), string(bot), string(intent), suffix))
}

// Issued reports whether id was made from this seed.
func (s Seed) Issued(id ClientID) bool { return id.Valid() && string(id[:tagLength]) == s.tag() }

func (s Seed) tag() string {
	if tag := digest(tagLength, string(s)); tag != emergencyTag {
		return tag
	}
	return "0001"
}

// EmergencyID names a closing order that is sent while the database is down, and so has no row.
func EmergencyID() ClientID {
	return ClientID(emergencyTag + digest(ClientIDLength-tagLength, rand.Text()))
}

// IsEmergency reports whether id came from EmergencyID.
func (id ClientID) IsEmergency() bool { return id.Valid() && id[:tagLength] == emergencyTag }

// Valid reports whether id has the form of the ids that Sluice sends.
func (id ClientID) Valid() bool {
	return len(id) == ClientIDLength && strings.Trim(string(id), "0123456789abcdef") == ""
}

// ExternalID names an order that Sluice did not place. It is never Valid.
func ExternalID(account event.Account, symbol event.Symbol, id VenueID) ClientID {
	return ClientID("x" + digest(ClientIDLength, string(account), string(symbol), string(id)))
}

// digest hashes to an even number of hex digits. It joins with NUL, which no part can hold, so
// different parts never give the same text.
func digest(digits int, parts ...string) string {
	text := make([]byte, 0, 256)
	for _, part := range parts {
		text = append(append(text, part...), 0)
	}
	sum := sha256.Sum256(text[:len(text)-1])
	return string(hex.AppendEncode(text[:0], sum[:digits/2]))
}
