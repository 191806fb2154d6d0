package transport

import (
	"cmp"
	"fmt"
	"net/url"
	"strings"
)

// Endpoints are the base URLs of a venue's REST API and of its stream.
type Endpoints struct{ Rest, Stream string }

// Override applies an account's own URLs. Where only rest is given the stream follows it,
// so that overriding one never leaves the other at the venue.
func (e Endpoints) Override(rest, stream string) Endpoints {
	if rest = strings.TrimRight(rest, "/"); rest != "" && Host(rest) != Host(e.Rest) {
		e.Stream = "ws" + strings.TrimPrefix(rest, "http")
	}
	return Endpoints{Rest: cmp.Or(rest, e.Rest), Stream: strings.TrimRight(cmp.Or(stream, e.Stream), "/")}
}

// Check refuses a malformed URL, and one that would cross a network unencrypted.
func (e Endpoints) Check() error {
	return cmp.Or(CheckURL("rest_url", e.Rest, "http"), CheckURL("stream_url", e.Stream, "ws"))
}

// CheckURL is Endpoints.Check for one setting, whose scheme is plainScheme or its secure form.
func CheckURL(setting, rawURL, plainScheme string) error {
	secureScheme := plainScheme + "s"
	parsed, err := url.Parse(rawURL)
	switch {
	case err != nil || parsed.Hostname() == "" || parsed.User != nil || strings.ContainsAny(rawURL, "?#"),
		parsed.Scheme != plainScheme && parsed.Scheme != secureScheme:
		return fmt.Errorf("%s must have the form %s://host[:port]", setting, secureScheme)
	case parsed.Scheme == plainScheme && !IsLocal(rawURL):
		return fmt.Errorf("%s must start with %s://, or keys would cross the network in the clear", setting, secureScheme)
	}
	return nil
}
