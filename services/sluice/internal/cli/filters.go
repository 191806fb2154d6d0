package cli

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/desk"
)

// nameValue is a flag that holds a name. It refuses an empty one: `--bot "$UNSET"` must not widen
// a command to the whole account.
type nameValue[S ~string] struct {
	into    *S
	respell func(string) string
	choices []S
}

func (v nameValue[S]) String() string { return string(*v.into) }
func (v nameValue[S]) Type() string   { return "name" }

func (v nameValue[S]) Set(text string) error {
	if text = strings.TrimSpace(text); text == "" {
		return errors.New("it is empty")
	}
	if v.respell != nil {
		text = v.respell(text)
	}
	if v.choices != nil && !slices.Contains(v.choices, S(text)) {
		return fmt.Errorf("it must be one of %v", v.choices)
	}
	*v.into = S(text)
	return nil
}

func nameFlag[S ~string](cmd *cobra.Command, into *S, name, usage string) {
	cmd.Flags().Var(nameValue[S]{into: into}, name, usage)
}

// keywordFlag takes a word in any case. With choices, it takes only those.
func keywordFlag[S ~string](cmd *cobra.Command, into *S, name, usage string, choices ...S) {
	respell := func(text string) string {
		return strings.NewReplacer("-", "_", "canceled", "cancelled").Replace(strings.ToLower(text))
	}
	cmd.Flags().Var(nameValue[S]{into: into, respell: respell, choices: choices}, name, usage)
}

func accountFlag(cmd *cobra.Command, into *event.Account, usage string) {
	cmd.Flags().Var(nameValue[event.Account]{into: into, respell: strings.ToLower}, "account", usage)
}

func scopeFlags(cmd *cobra.Command, into *desk.Scope) {
	accountFlag(cmd, &into.Account, "only this account")
	nameFlag(cmd, &into.Bot, "bot", "only this bot")
}

func symbolFlag(cmd *cobra.Command, into *event.Symbol) {
	respell := func(text string) string { return string(symbolOf(text)) }
	cmd.Flags().Var(nameValue[event.Symbol]{into: into, respell: respell}, "symbol", "only this symbol")
}

// symbolOf spells a symbol as an intent's would be.
func symbolOf(text string) event.Symbol { return event.Symbol(text).Normalised() }

// momentValue is a flag that holds a time, or a duration before now.
type momentValue struct{ into *time.Time }

func (v momentValue) String() string { return "" }
func (v momentValue) Type() string   { return "time" }

func (v momentValue) Set(text string) error {
	text = strings.TrimSpace(text)
	if ago, err := time.ParseDuration(strings.ToLower(text)); err == nil {
		*v.into = time.Now().Add(-ago.Abs())
		return nil
	}
	text = strings.ToUpper(strings.Replace(text, " ", "T", 1))
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05", "2006-01-02T15:04", time.DateOnly} {
		if at, err := time.Parse(layout, text); err == nil {
			*v.into = at
			return nil
		}
	}
	return errors.New("write a time such as 2026-03-01, 2026-03-01T09:30:00Z, or 90m for that long ago")
}

func periodFlags(cmd *cobra.Command, since, until *time.Time) {
	cmd.Flags().Var(momentValue{since}, "since", "from this time on: a UTC date or time, or a duration ago such as 90m")
	cmd.Flags().Var(momentValue{until}, "until", "before this time")
}
