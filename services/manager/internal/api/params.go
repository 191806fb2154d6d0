package api

import (
	"cmp"
	"strconv"
	"strings"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/desk"
)

// The groups of parameters below are exported because huma reads only exported embedded fields.

// InAccount picks an account.
type InAccount struct {
	Account string `query:"account"`
}

func (p InAccount) account() event.Account { return event.Account(lower(p.Account)) }

// InScope narrows a read. A bot's token is always narrowed to its bot.
type InScope struct {
	InAccount
	Bot event.BotID `query:"bot_id"`
}

func (p InScope) scope() desk.Scope { return desk.Scope{Account: p.account(), Bot: p.Bot} }

// InSymbol picks a symbol.
type InSymbol struct {
	Symbol event.Symbol `query:"symbol"`
}

func (p InSymbol) symbol() event.Symbol { return p.Symbol.Normalised() }

// InPeriod picks a span of time.
type InPeriod struct {
	Since time.Time `query:"since" doc:"Inclusive."`
	Until time.Time `query:"until" doc:"Exclusive."`
}

// Paged picks a page.
type Paged struct {
	After       desk.Cursor `query:"after" minimum:"0" doc:"The next of the page before."`
	Limit       int         `query:"limit" minimum:"1" maximum:"2000" default:"50"`
	OldestFirst bool        `query:"oldest_first"`
}

func (p Paged) page() desk.Page { return desk.Page(p) }

const (
	usualWait   = 15 * time.Second
	longestWait = time.Minute
)

// Waiting asks for the outcome, not only the receipt.
type Waiting struct {
	Wait string `query:"wait" doc:"true waits up to 15 s for the outcome. A time such as 5s or 30, up to 60 s, waits that long."`

	wait time.Duration
}

// Resolve reads the parameter.
func (p *Waiting) Resolve(huma.Context) []error {
	text := cmp.Or(lower(p.Wait), "false")
	if on, err := strconv.ParseBool(text); err == nil {
		if on {
			p.wait = usualWait
		}
		return nil
	}
	if _, err := strconv.ParseFloat(text, 64); err == nil {
		text += "s"
	}
	if wait, err := time.ParseDuration(text); err == nil && wait >= 0 && wait <= longestWait {
		p.wait = wait
		return nil
	}
	return []error{&huma.ErrorDetail{Location: "query.wait", Message: "must be true, false, or a time of up to 60s", Value: p.Wait}}
}

func (p *Waiting) patience() time.Duration { return p.wait }

func lower(text string) string { return strings.ToLower(strings.TrimSpace(text)) }
