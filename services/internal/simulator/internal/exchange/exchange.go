// Package exchange is the simulator's core: one cross-margined account trading against books
// that a seeded market maker keeps full. It knows no venue's wire protocol.
//
// Every change is made under one lock, written to the journal, and only then shown to listeners
// and to the caller. So whatever a client has been told survives kill -9.
package exchange

import (
	"errors"
	"fmt"
	"hash/maphash"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/matching"
	"github.com/sluice-trading/sluice/services/internal/simctl"
)

// Rules are a venue's, given by its face. A zero bound means that there is none.
type Rules struct {
	Listings []Listing
	// MaxOpenOrders is for each symbol, MaxConditionals for the account.
	MaxOpenOrders, MaxConditionals int
	// RepeatClientIDs lets two open orders share a client id. A finished order never guards its id.
	RepeatClientIDs    bool
	FirstConditionalID int64
	FundingEvery       time.Duration
	FundingRate        decimal.Decimal
	// NameOrder makes up the client id of an order that has none.
	NameOrder func(origin event.Origin, id int64) string
}

// Listing is an instrument and the market in it.
type Listing struct {
	market.Instrument
	StartPrice decimal.Decimal
	// TouchQty is on offer at the best price; each level behind it holds that much more.
	TouchQty decimal.Decimal
	// Band is how far through the mark an order may reach, as a share of it.
	Band decimal.Decimal
	Fees matching.Fees
	// StartLeverage is what the account starts with.
	StartLeverage int
	// Brackets bound the exposure, from the highest leverage down.
	Brackets []Bracket
	// MaintenanceRate is the share of a position's notional below which equity may not fall.
	MaintenanceRate decimal.Decimal
	// FirstOrderID and FirstTradeID begin the symbol's counters. They must be positive.
	FirstOrderID, FirstTradeID int64
}

// Bracket allows an exposure up to Cap at up to Leverage.
type Bracket struct {
	Leverage int
	Cap      decimal.Decimal
}

// Cap is the largest exposure allowed at a leverage, or zero for no bound.
func (l Listing) Cap(leverage int) decimal.Decimal {
	var most decimal.Decimal
	for _, bracket := range l.Brackets {
		if leverage <= bracket.Leverage {
			most = bracket.Cap
		}
	}
	return most
}

// Options are the choices of whoever runs the exchange.
type Options struct {
	// Dir holds the journal. Without one, nothing outlives the process.
	Dir     string
	Seed    uint64
	Balance decimal.Decimal
	// Still stops prices from wandering and funding from falling due.
	Still bool
	// Unbounded lifts the limits on open orders and the brackets.
	Unbounded bool
}

// Exchange is safe for concurrent use.
type Exchange struct {
	rules    Rules
	options  Options
	books    []*book
	bySymbol map[event.Symbol]*book
	offset   atomic.Int64 // of the venue's clock, in nanoseconds

	mu  sync.Mutex
	now time.Time // of the change in progress
	// realNow is the same moment on the machine's clock.
	realNow    time.Time
	recordedAt time.Time // of the last event
	tickedAt   time.Time
	wallet     decimal.Decimal
	hedge      bool
	flows      []simctl.Flow
	// orderLog and tradeLog give each record's book, in the order in which they came to be.
	orderLog, tradeLog []uint16
	open               map[string]*simctl.Order
	// named finds the newest order by a hash of its client id. With no pointers in it, a million
	// entries cost the collector nothing.
	named        map[uint64]orderKey
	hashSeed     maphash.Seed
	forced       []orderKey // liquidations and deleveragings
	conditionals conditionals

	journal   *journal
	broken    error
	pending   change
	listeners []Listener
}

type orderKey struct {
	book  uint16
	index uint32
}

var errClosed = errors.New("the exchange is closed")

// Open starts an exchange, from the journal in options.Dir if there is one.
func Open(rules Rules, options Options) (*Exchange, error) {
	x := &Exchange{
		rules: rules, options: options, wallet: options.Balance,
		bySymbol:     map[event.Symbol]*book{},
		open:         map[string]*simctl.Order{},
		named:        map[uint64]orderKey{},
		hashSeed:     maphash.MakeSeed(),
		conditionals: conditionals{live: map[int64]*simctl.Conditional{}, named: map[uint64]int64{}},
	}
	for _, listing := range rules.Listings {
		b := newBook(listing, uint16(len(x.books)), options.Seed)
		x.books, x.bySymbol[b.Symbol] = append(x.books, b), b
	}
	if options.Dir != "" {
		var err error
		if x.journal, err = openJournal(options.Dir, x.restore); err != nil {
			return nil, err
		}
	}
	err := x.update(func() error {
		for _, b := range x.books {
			b.chart(x.now, decimal.Zero)
			x.armCountdown(b)
			x.touch(b)
		}
		return nil
	})
	if err != nil {
		return nil, errors.Join(err, x.Close())
	}
	return x, nil
}

// Close stops the timers and closes the journal. Later changes fail.
func (x *Exchange) Close() error {
	x.mu.Lock()
	defer x.mu.Unlock()
	if errors.Is(x.broken, errClosed) {
		return nil
	}
	x.broken = errClosed
	for _, b := range x.books {
		if b.countdown != nil {
			b.countdown.Stop()
		}
	}
	if x.journal == nil {
		return nil
	}
	return x.journal.file.Close()
}

// Rules returns the rules that the exchange was opened with.
func (x *Exchange) Rules() Rules { return x.rules }

// Listing returns a symbol's rules.
func (x *Exchange) Listing(symbol event.Symbol) (Listing, bool) {
	b, ok := x.bySymbol[symbol]
	if !ok {
		return Listing{}, false
	}
	return b.Listing, true
}

// Now is the venue's clock, in whole milliseconds.
func (x *Exchange) Now() time.Time {
	return time.UnixMilli(time.Now().Add(time.Duration(x.offset.Load())).UnixMilli())
}

// SetClockOffset puts the venue's clock ahead of the machine's.
func (x *Exchange) SetClockOffset(offset time.Duration) { x.offset.Store(int64(offset)) }

// update makes one change: atomic in the journal, and seen by listeners as one batch.
// A step that fails must have changed nothing.
func (x *Exchange) update(step func() error) error {
	moved, listeners, err := x.commit(step)
	for _, listener := range listeners {
		for _, move := range moved {
			listener.MarketMoved(move)
		}
	}
	return err
}

func (x *Exchange) commit(step func() error) ([]Move, []Listener, error) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.broken != nil {
		return nil, nil, x.broken
	}
	x.realNow = time.Now().Round(0)
	// Histories are searched by time, so it may not run backwards in them when the clock is set back.
	if x.now = x.Now(); x.now.Before(x.recordedAt) {
		x.now = x.recordedAt
	}
	defer x.pending.reset()
	refusal := step()
	if err := x.save(); err != nil {
		// Memory is now ahead of the disk, so nothing more may be promised.
		x.broken = fmt.Errorf("write the journal: %w", err)
		return nil, nil, x.broken
	}
	if len(x.pending.events) > 0 {
		for _, listener := range x.listeners {
			listener.AccountChanged(x.pending.events)
		}
	}
	return x.pending.moves, x.listeners, refusal
}

// updateBook is update for a change to one symbol.
func (x *Exchange) updateBook(symbol event.Symbol, step func(*book) error) error {
	b, ok := x.bySymbol[symbol]
	if !ok {
		return ErrUnknownSymbol
	}
	return x.update(func() error { return step(b) })
}

// booksOf returns a symbol's book, or all of them for the empty symbol.
func (x *Exchange) booksOf(symbol event.Symbol) []*book {
	if symbol == "" {
		return x.books
	}
	if b, ok := x.bySymbol[symbol]; ok {
		return []*book{b}
	}
	return nil
}

func (x *Exchange) hash(clientID string) uint64 { return maphash.String(x.hashSeed, clientID) }
