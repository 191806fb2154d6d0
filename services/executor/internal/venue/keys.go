package venue

import (
	"fmt"
	"log/slog"
)

const redacted = "[redacted]"

// Keys are an account's credentials. What each part holds depends on the venue.
type Keys struct {
	// Key is an API key, a key id or a token.
	Key Secret
	// Secret is an HMAC secret or a private key.
	Secret Secret
}

// Secret is text that cannot be printed, logged or encoded by accident.
type Secret struct {
	// A function, because fmt prints unexported strings and follows pointers.
	reveal func() string
}

// NewSecret wraps text.
func NewSecret(text string) Secret { return Secret{reveal: func() string { return text }} }

// Reveal returns the text. Call it only to sign or to authenticate.
func (s Secret) Reveal() string {
	if s.reveal == nil {
		return ""
	}
	return s.reveal()
}

// Format implements fmt.Formatter.
func (Secret) Format(state fmt.State, _ rune) { _, _ = state.Write([]byte(redacted)) }

// LogValue implements slog.LogValuer.
func (Secret) LogValue() slog.Value { return slog.StringValue(redacted) }

// MarshalText implements encoding.TextMarshaler.
func (Secret) MarshalText() ([]byte, error) { return []byte(redacted), nil }
