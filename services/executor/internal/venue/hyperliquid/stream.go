package hyperliquid

import (
	"bytes"
	"context"
	"encoding/json"
	"sync"
	"time"

	"github.com/sluice-trading/sluice/internal/timing"
	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/order"
)

const (
	// The venue drops a connection on which it has sent no message for a minute.
	pingInterval = 20 * time.Second
	// ackWithin is how long the venue has to confirm the account's subscriptions.
	ackWithin = 10 * time.Second
	// settleInterval is how often the reports that needed a lookup are passed on.
	settleInterval = 50 * time.Millisecond
	maxUnsettled   = 1024
)

var errUnreadableMessage = transport.Unreadable("a message on the stream could not be read")

// follow holds one connection with the given subscriptions, unless the venue has asked for a pause.
func (a *adapter) follow(ctx context.Context, subscriptions []query, interval time.Duration,
	onTick func() error, onMessage func(channel string, data []byte) error,
) error {
	if err := a.limiter.Take(transport.Cost{}, true); err != nil {
		return err
	}
	socket, err := transport.Dial(ctx, transport.SocketConfig{URL: a.Stream, Silence: pingInterval + ackWithin})
	if err != nil {
		return a.limiter.Obey(order.FailureOf(err), a.rateLimitPause)
	}
	defer socket.Close()
	for _, subscription := range subscriptions {
		encoded, _ := json.Marshal(subscription) // It holds only strings.
		if err := socket.Write([]byte(`{"method":"subscribe","subscription":` + string(encoded) + `}`)); err != nil {
			return err
		}
	}
	pingedAt := time.Now()
	return socket.Follow(interval, func() error {
		if time.Since(pingedAt) > pingInterval {
			pingedAt = time.Now()
			if err := socket.Write([]byte(`{"method":"ping"}`)); err != nil {
				return err
			}
		}
		return onTick()
	}, func(raw []byte) error {
		var message struct {
			Channel string          `json:"channel"`
			Data    json.RawMessage `json:"data"`
		}
		switch {
		case !bytes.HasPrefix(raw, []byte("{")): // The greeting.
			return nil
		case json.Unmarshal(raw, &message) != nil:
			return errUnreadableMessage
		case message.Channel == "error":
			return transport.Unreadable("the stream answered: " + transport.Message(string(message.Data)))
		}
		return onMessage(message.Channel, message.Data)
	})
}

// accountStream is the state of one connection.
type accountStream struct {
	user     address
	listener venue.Listener
	unacked  int
	// fired has the trigger orders that are now ordinary ones, which later updates do not say.
	fired map[int64]bool
	// An update that may not tell the whole of an amended order is settled by a lookup.
	unsettled chan unsettled
	settled   chan order.Report
}

type unsettled struct {
	oid     int64
	heardAt time.Time
}

// StreamAccount implements venue.Streamer.
func (a *adapter) StreamAccount(ctx context.Context, listener venue.Listener) error {
	subscriptions := []query{{Type: "orderUpdates", User: a.user}, {Type: "userFills", User: a.user}}
	s := &accountStream{
		user: a.user, listener: listener, unacked: len(subscriptions), fired: map[int64]bool{},
		unsettled: make(chan unsettled, maxUnsettled), settled: make(chan order.Report, maxUnsettled),
	}
	ctx, stop := context.WithCancel(ctx)
	var settler sync.WaitGroup
	settler.Go(func() { a.settle(ctx, s) })
	defer settler.Wait()
	defer stop()

	began := time.Now()
	return a.follow(ctx, subscriptions, settleInterval, func() error {
		if s.unacked > 0 && time.Since(began) > transport.DefaultTimeout+ackWithin {
			return &order.Failure{Class: event.TransientNetwork, Message: "the venue did not confirm the subscriptions"}
		}
		for range len(s.settled) {
			listener.Report(<-s.settled)
		}
		return nil
	}, s.receive)
}

// settle looks orders up once the venue's reads have caught up. What it drops, reconciliation finds.
func (a *adapter) settle(ctx context.Context, s *accountStream) {
	for {
		var next unsettled
		select {
		case <-ctx.Done():
			return
		case next = <-s.unsettled:
		}
		if !timing.Sleep(ctx, time.Until(next.heardAt.Add(a.readLag+a.readLag/2))) {
			return
		}
		if report, err := a.Lookup(ctx, order.Ref{VenueID: venueID(next.oid)}); err == nil {
			offer(s.settled, report)
		}
	}
}

func offer[T any](queue chan<- T, item T) {
	select {
	case queue <- item:
	default:
	}
}

func (s *accountStream) receive(channel string, data []byte) error {
	switch channel {
	case "subscriptionResponse":
		if s.unacked--; s.unacked == 0 {
			s.listener.Connected()
		}
	case "orderUpdates":
		var legs []leg
		if json.Unmarshal(data, &legs) != nil {
			return errUnreadableMessage
		}
		for _, l := range legs {
			if err := s.update(l); err != nil {
				return err
			}
		}
	case "userFills":
		var batch struct {
			Snapshot bool       `json:"isSnapshot"`
			Fills    []wireFill `json:"fills"`
		}
		if json.Unmarshal(data, &batch) != nil {
			return errUnreadableMessage
		}
		if batch.Snapshot {
			return nil // It replays fills of any age. Those that matter are fetched after Connected.
		}
		trades, err := tradesOf(batch.Fills, s.user)
		for _, trade := range trades {
			s.listener.Trade(trade)
		}
		return err
	}
	return nil
}

func (s *accountStream) update(l leg) error {
	if !isPerpetual(l.Order.Coin) {
		return nil
	}
	report, err := l.report()
	if err != nil {
		return err
	}
	oid := l.Order.OID
	if report.Triggered = report.Triggered || s.fired[oid]; report.Triggered && !report.Status.Final() {
		s.fired[oid] = true
	} else {
		delete(s.fired, oid)
	}
	switch first := isFirstLeg(l.Order.Cloid); {
	case !first && l.rejected(): // The amend failed, which says nothing of the order.
	case !first || l.mayBeReplaced():
		offer(s.unsettled, unsettled{oid: oid, heardAt: time.Now()})
	case l.mayHaveShrunk(): // Its fills will end it, or else a reconciliation.
		report.Status, report.ExecutedQty, report.Reason = event.StatusOpen, decimal.Zero, ""
		s.listener.Report(report)
	default:
		s.listener.Report(report)
	}
	return nil
}
