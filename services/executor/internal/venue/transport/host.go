package transport

import (
	"net/netip"
	"net/url"
	"regexp"
	"strings"
)

// It starts with a letter, because resolvers read 2130706433 and 0x7f000001 as addresses.
var singleLabel = regexp.MustCompile(`^[a-z][a-z0-9_-]*$`)

// Host returns a URL's host name in lower case, or "" if it has none.
func Host(rawURL string) string {
	parsed, err := url.Parse(rawURL)
	if err != nil {
		return ""
	}
	return strings.ToLower(parsed.Hostname())
}

// IsLoopback reports whether a URL points at this machine. It resolves no name.
func IsLoopback(rawURL string) bool {
	host := Host(rawURL)
	address, err := netip.ParseAddr(host)
	return host == "localhost" || err == nil && address.IsLoopback()
}

// IsLocal reports whether a URL points at this machine, or at a neighbour with a plain name
// such as "simulator" in a compose network. No exchange is reached that way.
func IsLocal(rawURL string) bool { return IsLoopback(rawURL) || singleLabel.MatchString(Host(rawURL)) }
