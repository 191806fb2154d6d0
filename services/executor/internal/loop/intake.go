package loop

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/books"
	"github.com/sluice-trading/sluice/services/internal/bus"
	"github.com/sluice-trading/sluice/services/internal/engine"
)

const (
	// maxLoad is how many intents one step reads.
	maxLoad = 32
	// maxWaiting is how many intents are held in memory. Exits are read whatever the number.
	maxWaiting = 50_000
	maxSwept   = 2 * maxWaiting
	// heldDelay is how often the message of an intent held by a halt comes back. A resume does not wait for it.
	heldDelay = 5 * time.Second
	maxNotice = 4 << 10
)

// intake decides which intents a step reads, and answers their messages. A message is only a
// wake-up: the engine acts on the row, and a sweep finds the rows whose messages were lost.
type intake struct {
	*term
	// messages are those not yet answered. Only the newest delivery of each is kept.
	messages map[engine.IntentKey]jetstream.Msg
	// urgent are cancels and swept exits. swept go before announced, which keeps each bot's order.
	urgent    []engine.IntentKey
	swept     []books.Undecided
	announced []engine.IntentKey
	lookout   lookout
	// early are the intents that were read before their messages came.
	early map[engine.IntentKey]bool
}

func newIntake(t *term) *intake {
	return &intake{term: t, messages: map[engine.IntentKey]jetstream.Msg{}, early: map[engine.IntentKey]bool{}}
}

func (i *intake) start() {
	account, ackWait := i.Settings.Account.Name, i.Settings.Timing.AckWait.Duration
	for consumer, cancels := range map[bus.Consumer]bool{bus.Intents(account, ackWait): false, bus.Cancels(account, ackWait): true} {
		i.workers.Go(func() {
			i.Bus.Consume(i.ctx, consumer, i.Replicas,
				func() { i.mail.put(func(b *batch) { b.resubscribed = true }) },
				func(message jetstream.Msg) { i.read(message, cancels) })
		})
	}
	nudges, err := i.Bus.NATS.Subscribe(event.NudgeSubject, func(nudge *nats.Msg) {
		if strings.EqualFold(string(nudge.Data), string(account)) {
			i.mail.put(func(b *batch) { b.nudged = true })
		}
	})
	if err == nil { // It fails only on a closed connection.
		context.AfterFunc(i.ctx, func() { _ = nudges.Unsubscribe() })
	}
}

// read runs on a consumer's goroutine.
func (i *intake) read(message jetstream.Msg, cancel bool) {
	if !cancel {
		i.Bus.Siren.GiveWay()
	}
	var named event.IntentNotice
	if len(message.Data()) > maxNotice {
		i.deadLetter(message, fmt.Sprintf("larger than %d bytes", maxNotice))
	} else if err := json.Unmarshal(message.Data(), &named); err != nil {
		i.deadLetter(message, "not a JSON object that names an intent: "+err.Error())
	} else if names := string(named.Bot) + string(named.IntentID); named.Bot == "" || named.IntentID == "" || strings.Contains(names, "\x00") || !utf8.ValidString(names) {
		i.deadLetter(message, "it needs a bot_id and an intent_id")
	} else {
		i.mail.put(func(b *batch) {
			b.notices = append(b.notices, notice{engine.IntentKey{Bot: named.Bot, ID: named.IntentID}, message, cancel})
		})
	}
}

func (i *intake) deadLetter(message jetstream.Msg, reason string) {
	if err := i.Books.DeadLetter(i.ctx, message.Subject(), message.Data(), reason); err != nil {
		i.Log.Warn("could not store a dead letter; it will be delivered again", "error", err)
		return
	}
	i.Log.Warn("dead letter", "subject", message.Subject(), "reason", reason)
	i.Metrics.deadLetters.Inc()
	_ = message.Term()
}

func (i *intake) receive(arrived *batch) {
	i.lookout.nudged = i.lookout.nudged || arrived.nudged
	for _, n := range arrived.notices {
		earlier := i.messages[n.key]
		if earlier != nil && !sameMessage(earlier, n.message) {
			_ = earlier.Ack() // The relay published the row twice. One message is enough to hold.
		}
		i.messages[n.key] = n.message
		early := i.early[n.key]
		delete(i.early, n.key)
		switch {
		case early || i.engine.Holds(n.key):
			i.answer(n.key)
		case earlier != nil:
		case n.cancel:
			i.urgent = append(i.urgent, n.key)
		default:
			i.announced = append(i.announced, n.key)
		}
	}
}

func sameMessage(a, b jetstream.Msg) bool {
	first, errA := a.Metadata()
	second, errB := b.Metadata()
	return errA == nil && errB == nil && first.Sequence.Stream == second.Sequence.Stream
}

func (i *intake) sweep() error {
	undecided, err := i.writer.Undecided(i.ctx, maxSwept)
	if err != nil {
		return err
	}
	undecided = slices.DeleteFunc(undecided, func(in books.Undecided) bool { return i.engine.Holds(in.Key) })
	slices.SortFunc(undecided, func(a, b books.Undecided) int { return int(a.Seq - b.Seq) })
	i.swept = undecided
	// An exit that one step will not reach is read out of turn.
	for _, in := range undecided[min(len(undecided), i.room()):] {
		if in.Exit {
			i.urgent = append(i.urgent, in.Key)
		}
	}
	return nil
}

func (i *intake) room() int { return max(0, min(maxLoad, maxWaiting-i.engine.Waiting())) }

func (i *intake) hasWork() bool {
	return !i.draining && (len(i.urgent) > 0 || len(i.swept)+len(i.announced) > 0 && i.room() > 0 || i.mayLook())
}

func (i *intake) mayLook() bool {
	return i.lookout.nudged && len(i.urgent)+len(i.swept)+len(i.announced)+i.engine.Waiting() == 0
}

// backlog is the Seq of the oldest intent known to be unread, or zero.
func (i *intake) backlog() int64 {
	if len(i.swept) == 0 {
		return 0
	}
	return i.swept[0].Seq
}

// next picks the intents that the coming step reads.
func (i *intake) next() books.Wanted {
	switch {
	case i.draining:
		return books.Wanted{}
	case i.mayLook():
		return i.lookout.ask()
	}
	var wanted []engine.IntentKey
	taken := map[engine.IntentKey]bool{}
	want := func(key engine.IntentKey) {
		if !taken[key] && !i.engine.Holds(key) {
			wanted, taken[key] = append(wanted, key), true
		}
	}
	for ; len(i.urgent) > 0 && len(wanted) < maxLoad; i.urgent = i.urgent[1:] {
		want(i.urgent[0])
	}
	most := len(wanted) + i.room()
	for ; len(i.swept) > 0 && len(wanted) < most; i.swept = i.swept[1:] {
		want(i.swept[0].Key)
	}
	for ; len(i.announced) > 0 && len(wanted) < most; i.announced = i.announced[1:] {
		if key := i.announced[0]; i.messages[key] != nil {
			want(key)
		}
	}
	return books.Wanted{Named: wanted}
}

// settle answers the messages of the intents that a committed step read or moved on.
func (i *intake) settle(wanted books.Wanted, step *books.Step, changes *engine.Changes) {
	i.lookout.saw(wanted, step)
	if len(i.early) > maxWaiting {
		clear(i.early) // The bus is down. Each message that does come costs a read.
	}
	exists := make(map[engine.IntentKey]bool, len(step.Intents))
	for _, intent := range step.Intents {
		exists[intent.Key()] = true
		if i.messages[intent.Key()] == nil {
			i.early[intent.Key()] = true
		} else if intent.Decided {
			i.Metrics.duplicateIntents.Inc()
		}
	}
	for _, key := range wanted.Named {
		if message := i.messages[key]; message != nil && !exists[key] {
			delete(i.messages, key)
			i.workers.Go(func() {
				i.deadLetter(message, fmt.Sprintf("account %s has no row for intent %q of bot %q", i.Settings.Account.Name, key.ID, key.Bot))
			})
		}
		i.answer(key)
	}
	for _, outcome := range changes.Intents {
		i.answer(outcome.Key)
	}
	for _, o := range changes.Orders {
		i.answer(engine.IntentKey{Bot: o.Bot, ID: o.IntentID})
	}
}

// answer acks or naks if the intent has come far enough. A lost answer costs one redelivery.
func (i *intake) answer(key engine.IntentKey) {
	message := i.messages[key]
	if message == nil {
		return
	}
	switch i.engine.Progress(key) {
	case engine.Underway:
		return
	case engine.Held:
		_ = message.NakWithDelay(heldDelay)
	case engine.Settled:
		_ = message.Ack()
	}
	delete(i.messages, key)
}
