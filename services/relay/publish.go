package relay

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/bus"
)

// JetStream's error codes.
const (
	codeMessageTooLarge jetstream.ErrorCode = 10054
	codeWrongLastID     jetstream.ErrorCode = 10070
)

var (
	errNoStream  = errors.New("not a subject of intents, cancels, orders or fills")
	subjectToken = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`)
)

// outcome is what became of a batch. A row that is in neither list stays unsent.
type outcome struct {
	published []row
	poisoned  []poisoned
	// outage is a failure that was not a row's own fault.
	outage error
}

type poisoned struct {
	row
	reason error
}

// publish sends rows without waiting for each ack, yet so that none is stored ahead of an earlier
// row of its bot that failed.
//
// A single server takes the whole batch at once, each message on condition that the one before it
// is the last in its stream. A cluster checks that condition only after it has reserved the message's
// id, which would hold up the retry; so it takes rounds of one message per bot and stream.
func publish(ctx context.Context, conn *bus.Conn, rows []row) outcome {
	// A client that has not met the server yet would find every payload too large.
	if !conn.NATS.IsConnected() {
		return outcome{outage: nats.ErrDisconnected}
	}
	var result outcome
	chained := conn.NATS.ConnectedClusterName() == ""
	for len(rows) > 0 && result.outage == nil {
		round := rows
		if rows = nil; !chained {
			round, rows = firstOfEachLane(round)
		}
		result.send(ctx, conn.JetStream, round, chained)
	}
	return result
}

func firstOfEachLane(rows []row) (first, rest []row) {
	type lane struct{ bot, stream string }
	taken := map[lane]bool{}
	for _, r := range rows {
		if key := (lane{r.BotID, streamOf(r.Subject)}); taken[key] {
			rest = append(rest, r)
		} else {
			taken[key] = true
			first = append(first, r)
		}
	}
	return first, rest
}

func (o *outcome) send(ctx context.Context, js jetstream.JetStream, rows []row, chained bool) {
	type flight struct {
		row
		ack jetstream.PubAckFuture
	}
	flights := make([]flight, 0, len(rows))
	lastID := map[string]string{}
	for _, r := range rows {
		stream := streamOf(r.Subject)
		if stream == "" {
			o.record(r, errNoStream)
			continue
		}
		id := messageID(r)
		// The client's own retry would send a message after those that follow it.
		ack, err := js.PublishAsync(r.Subject, r.Payload,
			jetstream.WithMsgID(id), jetstream.WithExpectLastMsgID(lastID[stream]), jetstream.WithRetryAttempts(0))
		if err != nil {
			if o.record(r, err); o.outage != nil {
				break
			}
			continue
		}
		if chained {
			lastID[stream] = id
		}
		flights = append(flights, flight{r, ack})
	}
	for _, f := range flights {
		select {
		case <-f.ack.Ok():
			o.published = append(o.published, f.row)
		case err := <-f.ack.Err():
			o.record(f.row, err)
		case <-ctx.Done():
			o.record(f.row, ctx.Err())
		}
	}
}

func (o *outcome) record(r row, failure error) {
	var code jetstream.ErrorCode
	if refusal, ok := errors.AsType[*jetstream.APIError](failure); ok {
		code = refusal.ErrorCode
	}
	switch {
	case errors.Is(failure, errNoStream), errors.Is(failure, nats.ErrMaxPayload), code == codeMessageTooLarge:
		o.poisoned = append(o.poisoned, poisoned{r, failure})
	case code != codeWrongLastID && o.outage == nil:
		o.outage = fmt.Errorf("publish outbox row %d: %w", r.ID, failure)
	}
}

// messageID has the row's time in it because a restored or recreated database uses ids again.
func messageID(r row) string {
	return strconv.FormatInt(r.ID, 10) + "-" + strconv.FormatInt(r.CreatedAt.UnixMicro(), 36)
}

// streamOf returns the stream for a subject that the relay may publish on, or "". JetStream cannot
// be asked: it is as silent about a subject that no stream ever took as about a lost stream.
func streamOf(subject string) string {
	token := subject[strings.LastIndexByte(subject, '.')+1:]
	if !subjectToken.MatchString(token) {
		return ""
	}
	account, bot := event.Account(token), event.BotID(token)
	switch subject {
	case event.IntentsSubject(event.DefaultAccount), event.CancelsSubject(event.DefaultAccount),
		event.IntentsSubject(account), event.CancelsSubject(account):
		return bus.IntentStream
	case event.OrdersSubject(bot), event.FillsSubject(bot):
		return event.EventStream
	default:
		return ""
	}
}
