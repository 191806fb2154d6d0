package binance

import (
	"crypto/rand"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/sluice-trading/sluice/services/internal/simulator/internal/exchange"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/face"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/stream"
)

const listenKeyLife = time.Hour

// accountFeed serves the user-data stream. The account has one listen key at a time, and a
// connection made with any other stays open and hears nothing.
type accountFeed struct {
	parts   face.Parts
	mu      sync.Mutex
	key     string
	lapse   *time.Timer
	clients []*client
}

func newAccountFeed(parts face.Parts) *accountFeed { return &accountFeed{parts: parts} }

func (f *accountFeed) openKey(*request) (payload, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.key == "" {
		f.key, f.lapse = (rand.Text() + rand.Text() + rand.Text())[:64], time.AfterFunc(listenKeyLife, f.expire)
	}
	f.lapse.Reset(listenKeyLife)
	return object{"listenKey": f.key}, nil
}

func (f *accountFeed) renewKey(*request) (payload, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.key == "" {
		return nil, errListenKey
	}
	f.lapse.Reset(listenKeyLife)
	return object{"listenKey": f.key}, nil
}

func (f *accountFeed) closeKey(*request) (payload, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.key == "" {
		return nil, errListenKey
	}
	for _, c := range f.clients {
		c.conn.Close()
	}
	f.forgetKey()
	return object{}, nil
}

// expire ends the key. The notice has its time as a string, as it has had in production.
func (f *accountFeed) expire() {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.key == "" {
		return
	}
	notice := face.Encode(object{"e": "listenKeyExpired", "E": strconv.FormatInt(millis(f.parts.Exchange.Now()), 10), "listenKey": f.key})
	for _, c := range f.clients {
		c.send(f.key, notice, stream.Fate{})
	}
	f.forgetKey()
}

func (f *accountFeed) forgetKey() {
	f.lapse.Stop()
	f.key, f.clients = "", nil
}

func (f *accountFeed) subscribe(c *client, key string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if key != "" && key == f.key {
		f.clients = append(f.clients, c)
	}
}

func (f *accountFeed) unsubscribe(c *client, key string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if key == f.key {
		f.clients = slices.DeleteFunc(f.clients, func(other *client) bool { return other == c })
	}
}

func (f *accountFeed) count() int {
	f.mu.Lock()
	defer f.mu.Unlock()
	return len(f.clients)
}

// AccountChanged implements exchange.Listener. It keeps Binance's order: TRADE_LITE comes even
// before the order is announced, and the position moves before the fill is reported.
func (f *accountFeed) AccountChanged(events []exchange.Event) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if len(f.clients) == 0 {
		return
	}
	fates := make([]stream.Fate, len(events))
	for i := range events {
		e := &events[i]
		if fates[i] = f.fate(e); e.Kind == exchange.OrderTraded {
			f.broadcast("TRADE_LITE", e, tradeLite, fates[i])
		}
	}
	for i := range events {
		switch e := &events[i]; e.Kind {
		case exchange.OrderTraded:
			f.broadcast("ACCOUNT_UPDATE", e, accountUpdate, fates[i])
			f.broadcast("ORDER_TRADE_UPDATE", e, orderUpdate, fates[i])
		case exchange.OrderAccepted, exchange.OrderAmended, exchange.OrderEnded:
			f.broadcast("ORDER_TRADE_UPDATE", e, orderUpdate, fates[i])
		case exchange.ConditionalChanged:
			f.broadcast("ALGO_UPDATE", e, algoUpdate, fates[i])
		case exchange.CashMoved:
			f.broadcast("ACCOUNT_UPDATE", e, accountUpdate, fates[i])
		case exchange.LeverageChanged:
			f.broadcast("ACCOUNT_CONFIG_UPDATE", e, configUpdate, fates[i])
		case exchange.MarginCalled:
			f.broadcast("MARGIN_CALL", e, marginCall, fates[i])
		}
	}
}

func (f *accountFeed) fate(e *exchange.Event) stream.Fate {
	op, clientID := e.Op()
	return f.parts.Faults.Fate(op, e.Position.Symbol, clientID)
}

func (f *accountFeed) broadcast(name string, e *exchange.Event, spell func(header, *exchange.Event) payload, fate stream.Fate) {
	var data []byte
	for _, c := range f.clients {
		if len(c.events) > 0 && !slices.Contains(c.events, name) {
			continue
		}
		if data == nil {
			data = face.Encode(spell(newHeader(name, e.At), e))
		}
		c.send(f.key, data, fate)
	}
}
