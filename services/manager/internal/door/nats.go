package door

import (
	"context"
	"encoding/json"
	"log/slog"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/nats-io/nats.go"

	"github.com/sluice-trading/sluice/pkg/event"
)

const (
	submitTimeout = 10 * time.Second
	// A bot has one lane, which keeps its requests in order. Past this many waiting, more are refused.
	// Exits have as much room again.
	laneLength = 1024
)

// queued is a request in its bot's lane.
type queued struct {
	*nats.Msg
	arrived time.Time
}

// ServeNATS answers requests on intents.submit.<bot_id> until ctx ends. The NATS server's
// permissions decide who may publish there, and so who speaks for the bot.
func (d *Door) ServeNATS(ctx context.Context, conn *nats.Conn, log *slog.Logger, subscribed func()) error {
	requests := make(chan *nats.Msg, laneLength)
	subscription, err := conn.ChanQueueSubscribe(event.SubmitSubject("*"), "manager", requests)
	if err != nil {
		return err
	}
	defer subscription.Unsubscribe() //nolint:errcheck // It fails only on a closed connection, which has no subscriptions.
	subscribed()

	var workers sync.WaitGroup
	defer workers.Wait()
	// A lane lasts only while it has work. Its first request is the one being answered.
	lanes, answered := map[string][]queued{}, make(chan string)
	start := func(request queued) {
		workers.Go(func() {
			d.answer(ctx, request, log)
			select {
			case answered <- request.Subject:
			case <-ctx.Done():
			}
		})
	}
	for {
		select {
		case request := <-requests:
			lane := lanes[request.Subject]
			if len(lane) >= 2*laneLength || len(lane) >= laneLength && !isExit(request) {
				refuse(request, newProblem(http.StatusTooManyRequests, "throttled", "too many of this bot's requests are waiting"))
			} else if lanes[request.Subject] = append(lane, queued{request, time.Now()}); len(lane) == 0 {
				start(lanes[request.Subject][0])
			}
		case subject := <-answered:
			if lanes[subject] = lanes[subject][1:]; len(lanes[subject]) > 0 {
				start(lanes[subject][0])
			} else {
				delete(lanes, subject)
			}
		case <-ctx.Done():
			return nil
		}
	}
}

func (d *Door) answer(ctx context.Context, request queued, log *slog.Logger) {
	ctx, cancel := context.WithTimeout(ctx, submitTimeout)
	defer cancel()
	bot := botOf(request.Msg)
	var receipt event.Receipt
	intent, err := event.ParseIntent(request.Data)
	if err == nil && !intent.IsExit() && time.Since(request.arrived) > submitTimeout {
		// An intent's life starts when it is stored, so what piled up in an outage would trade as if new.
		err = newProblem(http.StatusServiceUnavailable, "unavailable", "it waited too long behind the bot's earlier requests; repeat it with the same id")
	}
	if err == nil {
		receipt, err = d.Submit(ctx, Caller{Name: "nats:" + string(bot), Bot: bot}, intent)
	}
	if err == nil {
		reply(request.Msg, receipt)
		return
	}
	problem := Problem(err)
	if problem.Status == http.StatusInternalServerError {
		log.Error("a NATS request failed", "bot_id", bot, "intent_id", intent.ID, "error", err)
	}
	refuse(request.Msg, problem)
}

func isExit(request *nats.Msg) bool {
	intent, err := event.ParseIntent(request.Data)
	return err == nil && intent.IsExit()
}

func botOf(request *nats.Msg) event.BotID {
	return event.BotID(strings.TrimPrefix(request.Subject, event.SubmitSubject("")))
}

func refuse(request *nats.Msg, problem *huma.ErrorModel) {
	reply(request, map[string]*huma.ErrorModel{"error": problem})
}

// reply writes only to an inbox. Otherwise a bot could have us publish where it may not.
func reply[T any](request *nats.Msg, body T) {
	inbox, _, _ := strings.Cut(request.Reply, ".")
	if encoded, err := json.Marshal(body); err == nil && (inbox == "_INBOX" || inbox == "_INBOX_"+string(botOf(request))) {
		_ = request.Respond(encoded) // A requester that hears nothing asks again, with the same id.
	}
}
