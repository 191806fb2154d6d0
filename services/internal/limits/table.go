package limits

import (
	"cmp"
	"fmt"
	"strings"
	"sync"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
)

// Row is one stored limit. An empty Bot means the account, and an empty Symbol means every symbol.
type Row struct {
	Bot    event.BotID
	Symbol event.Symbol
	Name   string
	Value  string
}

// AnyCurrency marks the Cap for each currency that has none of its own.
const AnyCurrency event.Currency = "*"

// Cap is a bot's daily notional cap in one quote currency.
type Cap struct {
	Bot      event.BotID
	Currency event.Currency
	Amount   decimal.Decimal
}

// Table holds the limits of one account. It never changes, and is safe for concurrent use.
// The zero Table has only the defaults.
type Table struct{ stored *stored }

type stored struct {
	layers  map[place]*Limits
	bots    map[event.BotID]bool
	symbols map[event.Symbol]bool
	caps    map[capKey]decimal.Decimal

	mu       sync.Mutex
	resolved map[view]Limits
}

// place is where a row is set.
type place struct {
	bot    event.BotID
	symbol event.Symbol
}

func placeOf(bot event.BotID, symbol event.Symbol) place {
	return place{bot, event.Symbol(strings.ToUpper(string(symbol)))}
}

func (p place) String() string {
	owner := "the account"
	if p.bot != "" {
		owner = "bot " + string(p.bot)
	}
	if p.symbol != "" {
		return owner + " in " + string(p.symbol)
	}
	return owner
}

type view struct {
	mode event.Mode
	place
}

type capKey struct {
	bot      event.BotID
	currency event.Currency
}

// otherBot stands for every bot with no rows, which keeps the resolved views bounded. No real id has this form.
const otherBot event.BotID = "*"

var emptyTable = NewTable(nil, nil)

// NewTable never fails: a row that cannot be read becomes the Fault of the limits that it would have been part of.
func NewTable(rows []Row, caps []Cap) Table {
	s := &stored{
		layers: map[place]*Limits{}, bots: map[event.BotID]bool{}, symbols: map[event.Symbol]bool{},
		caps: map[capKey]decimal.Decimal{}, resolved: map[view]Limits{},
	}
	for _, row := range rows {
		s.add(row)
	}
	for _, c := range caps {
		key := capKey{c.Bot, event.Currency(strings.ToUpper(string(cmp.Or(c.Currency, AnyCurrency))))}
		if other, twice := s.caps[key]; !twice || c.Amount.Less(other) {
			s.caps[key] = c.Amount
		}
	}
	return Table{s}
}

func (s *stored) add(row Row) {
	at := placeOf(row.Bot, row.Symbol)
	layer := s.layers[at]
	if layer == nil {
		layer = &Limits{values: new(values)}
		s.layers[at], s.bots[at.bot], s.symbols[at.symbol] = layer, true, true
	}
	setting, v, err := parseRow(row)
	switch {
	case err != nil:
	case setting == DailyNotionalCap:
		err = fmt.Errorf("%s belongs in trading.daily_notional_caps", setting)
	case layer.values[setting] != nil:
		err = fmt.Errorf("%s is stored twice, in different spellings", setting)
	}
	if err != nil {
		layer.fault = cmp.Or(layer.fault, fmt.Sprintf("a limit stored for %s cannot be used: %v", at, err))
		return
	}
	v.source = Source{Stored: true, Bot: at.bot, Symbol: at.symbol}
	layer.values[setting] = &v
}

// For returns the limits in force for a bot in a symbol. An empty bot means the whole account.
func (t Table) For(mode event.Mode, bot event.BotID, symbol event.Symbol) Limits {
	s := cmp.Or(t.stored, emptyTable.stored)
	key := view{mode, placeOf(bot, symbol)}
	if bot != "" && !s.bots[bot] {
		key.bot = otherBot
	}
	if !s.symbols[key.symbol] {
		key.symbol = ""
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	l, ok := s.resolved[key]
	if !ok {
		l = s.resolve(key)
		s.resolved[key] = l
	}
	return l
}

func (s *stored) resolve(v view) Limits {
	own, account := s.ownedBy(v.place), Limits{}
	if v.bot != "" {
		account = s.ownedBy(place{symbol: v.symbol})
	}
	startsSmall := v.mode == event.Live && v.bot != ""
	l := Limits{values: new(values), fault: cmp.Or(own.fault, account.fault)}
	for setting := range settingCount {
		def, chosen, above := &definitions[setting], own.get(setting), account.get(setting)
		replaced := setting == MaxDailyLoss && own.get(MaxDailyLossPct) != nil
		if chosen == nil && startsSmall && !replaced {
			chosen = def.builtIn(def.starter, Source{Starter: true})
		}
		lower := chosen != nil && above != nil && above.number.Less(chosen.number)
		if def.scope != separate && chosen == nil || def.scope == ceiling && lower {
			chosen = above
		}
		if chosen == nil {
			chosen = def.builtIn(cmp.Or(def.byMode[v.mode], def.fallback), Source{})
		}
		l.values[setting] = chosen
	}
	return l
}

// ownedBy returns one owner's rows, with those for the symbol in place of the general ones.
func (s *stored) ownedBy(at place) Limits {
	merged := Limits{values: new(values)}
	for _, layer := range []*Limits{s.layers[at], s.layers[place{bot: at.bot}]} {
		if layer == nil {
			continue
		}
		merged.fault = cmp.Or(merged.fault, layer.fault)
		for setting, v := range layer.values {
			merged.values[setting] = cmp.Or(merged.values[setting], v)
		}
	}
	return merged
}

func (d *definition) builtIn(text string, source Source) *value {
	if text == "" {
		return nil
	}
	v := must(d.parse(text))
	v.source = source
	return &v
}

// must is for text that is part of this package.
func must[T any](parsed T, err error) T {
	if err != nil {
		panic(err)
	}
	return parsed
}

// DailyCap returns a bot's daily notional cap in a quote currency, and false if it has none.
func (t Table) DailyCap(bot event.BotID, currency event.Currency) (decimal.Decimal, bool) {
	caps := cmp.Or(t.stored, emptyTable.stored).caps
	if amount, ok := caps[capKey{bot, event.Currency(strings.ToUpper(string(currency)))}]; ok {
		return amount, true
	}
	amount, ok := caps[capKey{bot, AnyCurrency}]
	return amount, ok
}
