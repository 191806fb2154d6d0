package books

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/books/executordb"
	"github.com/sluice-trading/sluice/services/internal/engine"
	"github.com/sluice-trading/sluice/services/internal/limitstore"
	"github.com/sluice-trading/sluice/services/internal/order"
	"github.com/sluice-trading/sluice/services/internal/store"
)

// ErrDeposed says that a later leader has taken the account.
var ErrDeposed = errors.New("another executor has taken over the account")

// Writer is the one connection through which a leader changes an account. It is not safe for concurrent use.
type Writer struct {
	account  string
	epoch    int64
	pipeline *pipeline
	queries  *executordb.Queries
}

// Lead fences every earlier leader of the account, and only then reads its state.
func (b *Books) Lead(ctx context.Context, epoch int64, mode event.Mode, lease time.Duration) (*Writer, error) {
	conn, err := pgx.ConnectConfig(ctx, b.Pool.Config().ConnConfig)
	if err != nil {
		return nil, err
	}
	w := &Writer{account: string(b.account), epoch: epoch, pipeline: &pipeline{conn: conn}}
	w.queries = executordb.New(w.pipeline)
	err = store.SetSession(ctx, conn, map[string]string{
		// A leader that freezes inside a step must not keep the account's lock from its successor.
		"idle_in_transaction_session_timeout": strconv.FormatInt(lease.Milliseconds()*4/5, 10),
		// Every query here goes by an index. A plan made while the tables were small must not say otherwise.
		"plan_cache_mode": "force_generic_plan", "enable_seqscan": "off", "enable_nestloop": "off", "enable_mergejoin": "off",
		"enable_bitmapscan": "off", "jit": "off", "timezone": "UTC", "default_transaction_isolation": "read committed",
	})
	if err != nil {
		w.Close()
		return nil, err
	}

	direct := executordb.New(conn)
	taken, err := direct.RiskStateTakeOver(ctx, epoch, w.account)
	if err == nil && taken == 0 {
		err = ErrDeposed
	}
	if err == nil {
		err = direct.AccountSetMode(ctx, string(mode), w.account)
	}
	if err != nil {
		w.Close()
		return nil, fmt.Errorf("take over the account: %w", err)
	}
	return w, nil
}

// Close abandons any open step.
func (w *Writer) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	_ = w.pipeline.conn.Close(ctx)
}

// Snapshot reads the account as last committed, and the database's clock.
func (w *Writer) Snapshot(ctx context.Context) (engine.Snapshot, time.Time, error) {
	row, err := w.queries.AccountSnapshot(ctx, w.account)
	if err != nil {
		return engine.Snapshot{}, time.Time{}, fmt.Errorf("read the account: %w", err)
	}
	snapshot, err := decode[engine.Snapshot](row.Snapshot, "the account")
	return snapshot, row.Now.UTC(), err
}

// Undecided lists intents with no outcome: the exits, and then the rest, each oldest first.
func (w *Writer) Undecided(ctx context.Context, most int32) ([]Undecided, error) {
	rows, err := w.queries.IntentsUndecided(ctx, w.account, most)
	if err != nil {
		return nil, fmt.Errorf("sweep for intents: %w", err)
	}
	intents := make([]Undecided, len(rows))
	for i, row := range rows {
		intents[i] = Undecided{Key: engine.IntentKey{Bot: event.BotID(row.BotID), ID: event.IntentID(row.IntentID)}, Seq: row.ID, Exit: row.IsExit}
	}
	return intents, nil
}

// Controls reads the limits and grants.
func (w *Writer) Controls(ctx context.Context, version int64) (engine.Controls, error) {
	table, err := limitstore.Load(ctx, w.pipeline, event.Account(w.account))
	if err != nil {
		return engine.Controls{}, err
	}
	bots, err := w.queries.BotsOfAccount(ctx, w.account)
	if err != nil {
		return engine.Controls{}, fmt.Errorf("read the bots: %w", err)
	}
	controls := engine.Controls{Version: version, Limits: table, LiveGranted: map[event.BotID]bool{}}
	for _, bot := range bots {
		controls.Bots = append(controls.Bots, event.BotID(bot.BotID))
		controls.LiveGranted[event.BotID(bot.BotID)] = bot.LiveGranted
	}
	return controls, nil
}

// Overtaken reads the undecided intents that a cancel or an amend may be about, and that came before it.
func (w *Writer) Overtaken(ctx context.Context, by Intent) ([]Intent, error) {
	ids := []string{}
	for _, target := range engine.Targets(by.Intent.Intent) {
		ids = append(ids, string(target))
	}
	rows, err := w.queries.IntentsUndecidedBefore(ctx, executordb.IntentsUndecidedBeforeParams{
		Account: w.account, BotID: string(by.Bot), IntentIds: ids, Before: by.Seq,
	})
	if err != nil {
		return nil, fmt.Errorf("read earlier intents: %w", err)
	}
	return parseIntents(rows), nil
}

// OrderName is a bot's name for an order.
type OrderName struct {
	Bot event.BotID
	ID  event.OrderID
}

// Recall reads orders that the engine no longer holds in memory.
func (w *Writer) Recall(ctx context.Context, refs []order.Ref, names []OrderName) ([]engine.StoredOrder, error) {
	if len(refs)+len(names) == 0 {
		return nil, nil
	}
	params := executordb.OrdersRecallParams{Account: w.account}
	for _, ref := range refs {
		params.ClientIds, params.VenueIds = append(params.ClientIds, string(ref.ClientID)), append(params.VenueIds, string(ref.VenueID))
	}
	type key struct {
		engine.IntentKey
		Order event.OrderID `json:"order_id"`
	}
	keys := []key{}
	for _, name := range names {
		// An order's name is its intent's id with up to two suffixes, as in "a-2-SL1".
		for intent, suffixes := string(name.ID), 0; suffixes <= 2 && intent != ""; suffixes++ {
			keys = append(keys, key{engine.IntentKey{Bot: name.Bot, ID: event.IntentID(intent)}, name.ID})
			intent = intent[:max(0, strings.LastIndex(intent, "-"))]
		}
	}
	var e encoder
	params.Names = e.encode(keys)
	data, err := w.queries.OrdersRecall(ctx, params)
	if err = errors.Join(e.err, err); err != nil {
		return nil, fmt.Errorf("recall orders: %w", err)
	}
	return decode[[]engine.StoredOrder](data, "orders")
}
