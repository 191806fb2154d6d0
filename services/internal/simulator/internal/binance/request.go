package binance

import (
	"cmp"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/simctl"
)

const maxRequestBytes = 16 << 10

// request is a call's parameters. Its readers note the first thing wrong in err and carry on,
// so a handler reads all that it needs and then checks once.
type request struct {
	params   map[string]string
	signed   string // the bytes that the signature covers
	deadline time.Time
	effect   simctl.Fault
	err      error
}

// readRequest always returns a request, if only an empty one.
func readRequest(w http.ResponseWriter, r *http.Request) (*request, error) {
	var body []byte
	var err error
	if r.Method != http.MethodGet && r.ContentLength != 0 {
		body, err = io.ReadAll(http.MaxBytesReader(w, r.Body, maxRequestBytes))
	}
	if err != nil || len(r.URL.RawQuery) > maxRequestBytes {
		return &request{}, errTooLong
	}
	return parseRequest(r.URL.RawQuery, string(body))
}

// parseRequest merges a query and a form body. The query wins a clash.
func parseRequest(query, body string) (*request, error) {
	r := &request{signed: withoutSignature(query) + withoutSignature(body)}
	var err error
	if r.params, err = parseForm(query); err != nil || body == "" {
		return r, err
	}
	fromBody, err := parseForm(body)
	for name, value := range fromBody {
		if _, clash := r.params[name]; !clash {
			r.params[name] = value
		}
	}
	return r, err
}

func parseForm(form string) (map[string]string, error) {
	params := make(map[string]string, strings.Count(form, "&")+1)
	for pair := range strings.SplitSeq(form, "&") {
		if pair == "" {
			continue
		}
		name, escaped, _ := strings.Cut(pair, "=")
		value, err := url.QueryUnescape(escaped)
		if err != nil {
			return nil, errCharacters
		}
		if _, repeated := params[name]; repeated {
			return nil, errRepeated
		}
		params[name] = value
	}
	return params, nil
}

// withoutSignature cuts off a form's signature. One that is not last stays in, and so fails.
func withoutSignature(form string) string {
	last := strings.LastIndexByte(form, '&')
	if strings.HasPrefix(form[last+1:], "signature=") {
		return form[:max(last, 0)]
	}
	return form
}

func (r *request) describe(op simctl.Op, path string) simctl.Request {
	return simctl.Request{
		Op: op, Path: path, Symbol: r.symbol(),
		ClientID: cmp.Or(r.params["newClientOrderId"], r.params["origClientOrderId"], r.params["clientAlgoId"]),
		Reducing: strings.EqualFold(r.params["reduceOnly"], "true") || strings.EqualFold(r.params["closePosition"], "true"),
	}
}

func (r *request) fail(err error) {
	if r.err == nil {
		r.err = err
	}
}

func (r *request) symbol() event.Symbol { return event.Symbol(strings.ToUpper(r.params["symbol"])) }

func (r *request) has(name string) bool { return r.params[name] != "" }

func (r *request) need(names ...string) {
	for _, name := range names {
		if !r.has(name) {
			r.fail(errMissing(name))
		}
	}
}

func (r *request) forbid(names ...string) {
	for _, name := range names {
		if r.has(name) {
			r.fail(errSurplus(name))
		}
	}
}

// oneOf reads a word that defaults to the first of those allowed.
func (r *request) oneOf(name string, allowed ...string) string {
	word := cmp.Or(r.params[name], allowed[0])
	if !slices.Contains(allowed, word) {
		r.fail(errInvalid(name))
	}
	return word
}

func (r *request) flag(name string) bool {
	word := strings.ToLower(r.params[name])
	if word != "" && word != "true" && word != "false" {
		r.fail(errInvalid(name))
	}
	return word == "true"
}

func (r *request) integer(name string, fallback int64) int64 {
	if !r.has(name) {
		return fallback
	}
	n, err := strconv.ParseInt(r.params[name], 10, 64)
	if err != nil || n < 0 {
		r.fail(errMissing(name))
		return fallback
	}
	return n
}

func (r *request) moment(name string) time.Time {
	if !r.has(name) {
		return time.Time{}
	}
	return time.UnixMilli(r.integer(name, 0))
}

// amount reads a plain decimal, with no more places than unit has. Binance takes no exponent or sign.
func (r *request) amount(name string, unit decimal.Decimal) decimal.Decimal {
	if !r.has(name) {
		return decimal.Zero
	}
	text := r.params[name]
	value, err := decimal.Parse(text)
	switch {
	case err != nil || strings.Trim(text, "0123456789.") != "" || strings.ContainsAny(text, "eE"):
		r.fail(errMissing(name))
	case !value.Round(places(unit)).Equal(value):
		r.fail(errPrecision)
	}
	return value
}

// places is the number of digits that unit has after the point.
func places(unit decimal.Decimal) uint8 {
	_, fraction, _ := strings.Cut(unit.String(), ".")
	return uint8(len(fraction))
}

// limit reads a page size, which a fault may cut down.
func (r *request) limit(usual, most int64) int {
	limit := r.integer("limit", usual)
	if limit < 1 || limit > most {
		r.fail(errInvalid("limit"))
	}
	if r.effect.Kind == simctl.SmallPages {
		return min(int(limit), r.effect.PageSize)
	}
	return int(limit)
}
