package door

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/intake"
	"github.com/sluice-trading/sluice/services/manager/internal/managerdb"
)

// SubmitOnceWithin is Submit for a sender that cannot give its intents ids. The intent's ID is
// then a fingerprint of its content, and one that comes again within the window is a repeat.
//
// The stored id ends in the number of the window-long period in which it arrived. So a repeat can
// only be of this period's intent or the last one's, and every manager agrees on which.
func (d *Door) SubmitOnceWithin(ctx context.Context, caller Caller, intent event.Intent, window time.Duration) (receipt event.Receipt, err error) {
	if intent, err = d.admit(ctx, caller, intent); err != nil {
		return event.Receipt{}, err
	}
	err = pgx.BeginFunc(ctx, d.Pool, func(tx pgx.Tx) error {
		q := managerdb.New(tx)
		if err := q.KeyLock(ctx, fmt.Sprintf("repeat:%s:%s", intent.Bot, intent.ID)); err != nil {
			return err
		}
		if intent.Action == event.ClosePosition && (intent.Fraction.IsZero() || intent.Fraction.Equal(decimal.One)) {
			// A close that follows another entry is a new one. Taken for a repeat, it would leave that position open.
			last, err := q.IntentLastOther(ctx, string(intent.Bot), string(intent.Symbol), string(intent.ID))
			if err != nil {
				return err
			}
			intent.ID = event.IntentID(fmt.Sprintf("%s-%d", intent.ID, last))
		}
		id, err := q.IntentIDWithin(ctx, string(intent.Bot), string(intent.ID), window.Milliseconds())
		if err != nil {
			return err
		}
		intent.ID = event.IntentID(id)
		receipt, err = intake.Submit(ctx, tx, intent)
		return err
	})
	d.announce(caller, intent.Account, receipt, err)
	return receipt, err
}
