package desk

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/command"
)

const (
	publishPatience = 5 * time.Second
	// Without Postgres there is no list of accounts. This is how long the others have
	// to speak up once the first has.
	rollCall = time.Second
)

// issueOnBus is the way out with Postgres gone. The command keeps its id, so it takes effect once
// even if the attempt to store it did commit.
func (d *Desk) issueOnBus(ctx context.Context, request Request, storeErr error, progress Progress) (Outcome, error) {
	results := make(chan *nats.Msg, 256)
	subscription, err := d.publish(ctx, request, results)
	if err != nil {
		return Outcome{}, fmt.Errorf("%s was %w, so take it as not done, and act at the venue if you must\n"+
			"  Postgres: %w\n  NATS: %w", request.Kind, ErrUndelivered, storeErr, err)
	}
	defer subscription.Unsubscribe() //nolint:errcheck // It fails only on a closed connection, which has no subscriptions.

	// An executor that can reach Postgres answers there, so that is watched as well.
	stored := make(chan []command.Command)
	watching, stopWatching := context.WithCancel(ctx)
	watched := make(chan struct{})
	go func() {
		defer close(watched)
		d.watchStored(watching, request.ID, stored)
	}()
	defer func() { stopWatching(); <-watched }()

	outcome := Outcome{ID: request.ID, Kind: request.Kind, Via: ViaNATS, Status: command.Pending, Accounts: []command.Command{}}
	var rollCallOver <-chan time.Time
	everyoneHeard := request.Account != ""
	for !everyoneHeard || !outcome.finished() {
		select {
		case message := <-results:
			var answer command.Command
			if json.Unmarshal(message.Data, &answer) == nil && answer.ID == request.ID {
				outcome.update([]command.Command{answer}, progress)
			}
		case answers := <-stored:
			outcome.update(answers, progress)
		case <-rollCallOver:
			everyoneHeard = true
		case <-ctx.Done():
			if outcome.finished() {
				return outcome, nil
			}
			return outcome, request.unconfirmed(outcome)
		}
		if rollCallOver == nil && len(outcome.Accounts) > 0 {
			rollCallOver = time.After(rollCall)
		}
	}
	return outcome, nil
}

// publish subscribes to results, and then hands the command to JetStream.
func (d *Desk) publish(ctx context.Context, request Request, results chan *nats.Msg) (*nats.Subscription, error) {
	payload, err := request.riskCommand()
	if err != nil {
		return nil, err
	}
	conn, err := d.bus()
	if err != nil {
		return nil, err
	}
	stream, err := jetstream.New(conn)
	if err != nil {
		return nil, err
	}
	subscription, err := conn.ChanSubscribe(command.ResultsSubject, results)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, publishPatience)
	defer cancel()
	if _, err := stream.Publish(ctx, event.RiskSubject, payload); err != nil {
		return nil, errors.Join(err, subscription.Unsubscribe())
	}
	return subscription, nil
}

func (d *Desk) watchStored(ctx context.Context, id event.CommandID, stored chan<- []command.Command) {
	_ = poll(ctx, func() (bool, error) { // It ends only with ctx.
		reading, cancel := context.WithTimeout(ctx, storePatience)
		defer cancel()
		if outcome, err := d.Outcome(reading, id); err == nil {
			select {
			case stored <- outcome.Accounts:
			case <-ctx.Done():
			}
		}
		return false, nil
	})
}
