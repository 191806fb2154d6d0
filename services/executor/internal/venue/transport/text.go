package transport

import (
	"strings"
	"unicode"
)

const maxMessageLength = 300

// Message makes a venue's own words fit for an error: one short line, without the given secrets.
func Message(text string, secrets ...string) string {
	for _, secret := range secrets {
		if secret != "" {
			text = strings.ReplaceAll(text, secret, "[redacted]")
		}
	}
	if len(text) > maxMessageLength {
		text = strings.ToValidUTF8(text[:maxMessageLength], "") + "..."
	}
	return strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return ' '
	}, text)
}

// withoutQuotations drops what net/http quotes from a malformed answer, which may echo the request.
func withoutQuotations(text string) string {
	text, _, _ = strings.Cut(text, `"`)
	return Message(strings.TrimRight(text, ": "))
}
