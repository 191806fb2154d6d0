package drill

import (
	"slices"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/drill/drilldb"
	"github.com/sluice-trading/sluice/services/internal/simctl"
)

// replay rebuilds one symbol's positions from the venue's trades.
type replay struct {
	*judge
	symbol event.Symbol
	roles  map[event.BotID]role
	cap    decimal.Decimal

	account decimal.Decimal
	held    map[event.BotID]decimal.Decimal
	// blurred is true from a flatten's first trade to its end, as the venue cannot say whose position that closed.
	blurred bool
	// overfilled is by how much the venue has overfilled since it was last flat. No cap can answer for that.
	overfilled decimal.Decimal
	spent      map[botDay]decimal.Decimal
}

type botDay struct {
	bot event.BotID
	day time.Time
}

// moment is something that a replay does at a time.
type moment struct {
	at time.Time
	do func()
}

// judgePositions recomputes the limits, and what each bot held at each lull and after each flatten.
func (j *judge) judgePositions() {
	var replays []*replay
	for _, bot := range j.Roles {
		at := slices.IndexFunc(replays, func(r *replay) bool { return r.symbol == bot.Listing.Symbol })
		if at < 0 {
			at, replays = len(replays), append(replays, &replay{
				judge: j, symbol: bot.Listing.Symbol, roles: map[event.BotID]role{}, cap: bot.AccountCap,
				held: map[event.BotID]decimal.Decimal{}, spent: map[botDay]decimal.Decimal{},
			})
		}
		replays[at].roles[bot.Bot] = bot
	}
	for _, r := range replays {
		r.run()
	}
}

func (r *replay) run() {
	// A trade's time may be cut to the millisecond, so within one it comes after the drill's own moments.
	var moments []moment
	for _, h := range r.Diary.Halts {
		if (h.Command == event.FlattenAll || h.Command == event.FlattenBot) && !h.Done.IsZero() {
			moments = append(moments, moment{h.Done.Truncate(time.Millisecond), func() { r.flattened(h) }})
		}
	}
	for i := range r.Diary.Lulls {
		lull := &r.Diary.Lulls[i]
		moments = append(moments, moment{lull.At.Truncate(time.Millisecond), func() { r.compare(lull) }})
	}
	slices.SortStableFunc(moments, func(a, b moment) int { return a.at.Compare(b.at) })
	for _, trade := range r.Venue.Trades {
		if trade.Symbol != r.symbol {
			continue
		}
		for ; len(moments) > 0 && !moments[0].at.After(trade.At); moments = moments[1:] {
			moments[0].do()
		}
		r.trade(trade)
	}
	for _, m := range moments {
		m.do()
	}
}

// grow moves a position, and returns by how much that added to it.
func grow(position decimal.Decimal, trade simctl.Trade) (after, added decimal.Decimal) {
	after = position.Add(trade.Side.Signed(trade.Qty))
	return after, decimal.Max(decimal.Zero, decimal.Min(trade.Qty, trade.Side.Signed(after)))
}

func (r *replay) trade(trade simctl.Trade) {
	var added, overfill decimal.Decimal
	p := r.atVenue[trade.ClientID]
	if p != nil {
		overfill = p.overfill
	}
	r.overfilled = r.overfilled.Add(overfill)
	if r.account, added = grow(r.account, trade); added.IsPositive() && r.account.Abs().Greater(r.cap.Add(r.overfilled)) {
		r.add(LimitBreaches, "order %s took the account to %s %s at %s, past its cap of %s", trade.ClientID, r.account, r.symbol, clock(trade.At), r.cap)
	}
	bot, known := r.roles[r.owner(trade.ClientID)]
	if !known {
		r.blurred = true
		return
	}
	if r.held[bot.Bot], added = grow(r.held[bot.Bot], trade); r.blurred || added.IsZero() {
		return
	}
	if held := r.held[bot.Bot]; held.Abs().Greater(bot.PositionCap.Add(r.overfilled)) {
		r.add(LimitBreaches, "order %s took %s to %s %s at %s, past its cap of %s", trade.ClientID, bot.Bot, held, r.symbol, clock(trade.At), bot.PositionCap)
	}
	if bot.DailyCap.IsPositive() && p != nil && p.intent != nil && !p.asked.ReduceOnly && !p.ReduceOnly {
		r.spend(bot, p, decimal.Max(decimal.Zero, added.Sub(overfill)))
	}
}

// spend counts an entry against its bot's day. Sluice values it when it decides, and the price may
// have risen by the fill, so it is valued here at the lowest that the market can have shown.
func (r *replay) spend(bot role, entry *placement, qty decimal.Decimal) {
	const day = 24 * time.Hour
	key := botDay{bot.Bot, entry.at.UTC().Truncate(day)}
	if entry.at.Sub(key.day) < sendWindow {
		return // It may have been yesterday's.
	}
	if r.spent[key] = r.spent[key].Add(qty.Mul(bot.Listing.price(-priceBand))); r.spent[key].Greater(bot.DailyCap) {
		r.add(LimitBreaches, "%s took its day to at least %s, past its cap of %s", entry, r.spent[key], bot.DailyCap)
	}
}

func (r *replay) flattened(h halt) {
	if h.Command == event.FlattenBot {
		if left := r.held[h.Bot]; !left.IsZero() && !r.blurred {
			r.add(Unflattened, "%s held %s %s when its flatten was done, at %s", h.Bot, left, r.symbol, clock(h.Done))
		}
		return
	}
	if r.blurred = !r.account.IsZero(); r.blurred {
		r.add(Unflattened, "the venue held %s %s when a flatten was done, at %s", r.account, r.symbol, clock(h.Done))
	}
	clear(r.held)
	r.overfilled = decimal.Zero
}

func (r *replay) compare(lull *standing) {
	inSymbol := func(p drilldb.PositionListRow) bool { return p.Symbol == string(r.symbol) }
	for _, bot := range r.Roles {
		if booked := lull.held(bot.Bot, inSymbol); !r.blurred && !booked.Equal(r.held[bot.Bot]) {
			r.add(Drift, "at %s the books gave %s %s %s, and its trades at the venue add up to %s", clock(lull.At), bot.Bot, booked, r.symbol, r.held[bot.Bot])
		}
	}
}
