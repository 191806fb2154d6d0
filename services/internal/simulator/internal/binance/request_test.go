package binance

import (
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestTheSignatureCoversTheQueryAndThenTheBody(t *testing.T) {
	const (
		first, second = "symbol=BTCUSDT&side=BUY&type=MARKET&quantity=0.010", "&timestamp=1800000000000"
		signature     = "signature=a567a7dd0d315d42776096524e03e44daf22af1b934a74261662881793e247b4"
	)
	verify, err := newVerifier("test-secret")
	require.NoError(t, err)
	for _, c := range []struct {
		query, body string
		valid       bool
	}{
		{first + second + "&" + signature, "", true},
		{"", first + second + "&" + signature, true},
		{first + "&" + signature, second, true},
		{signature, first + second, true},
		{second + "&" + signature, first, false},
		{signature + "&" + first + second, "", false},
	} {
		r, err := parseRequest(c.query, c.body)
		require.NoError(t, err)
		require.Equal(t, c.valid, verify(r.signed, r.params["signature"]), "%q %q", c.query, c.body)
	}
}

func FuzzParseRequest(f *testing.F) {
	f.Add("symbol=BTCUSDT&quantity=0.01&signature=ab", "symbol=ETHUSDT&price=1e5")
	f.Add("a=%zz", "&&=&signature=")
	f.Add("a=1&a=2", "quantity=%E5%B8%81")
	f.Fuzz(func(t *testing.T, query, body string) {
		r, err := parseRequest(query, body)
		if err != nil {
			require.Contains(t, []error{errCharacters, errRepeated}, err)
			return
		}
		if standard, err := url.ParseQuery(query); err == nil && standard.Has("symbol") && !strings.Contains(query, "%") {
			require.Equal(t, standard.Get("symbol"), r.params["symbol"])
		}
		if qty := r.amount("quantity", cent); r.err == nil {
			require.True(t, qty.IsMultipleOf(cent) && !qty.IsNegative())
		}
	})
}

func FuzzParseAddress(f *testing.F) {
	f.Add("/private/ws/key", "events=A/B")
	f.Add("/stream", "streams=a@b//c")
	f.Add("/market", "")
	f.Fuzz(func(t *testing.T, path, query string) {
		if target, ok := parseAddress(&url.URL{Path: path, RawQuery: query}); ok {
			require.True(t, target.route == routePublic || strings.Contains(path, target.route))
			require.LessOrEqual(t, len(target.names), maxStreams)
		}
	})
}
