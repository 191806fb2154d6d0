-- Intents, orders and the books. Apart from new intents, only the leading executor writes here.

-- +goose Up
CREATE TABLE trading.accounts (
    account        text PRIMARY KEY REFERENCES trading.risk_state,
    venue          text NOT NULL,
    -- Which of the venue's worlds the books belong to: 'local', 'demo' or 'production'.
    environment    text NOT NULL DEFAULT 'local',
    mode           text NOT NULL CHECK (mode IN ('simulation', 'paper', 'live')),
    -- Salts this installation's client order ids.
    seed           text NOT NULL DEFAULT gen_random_uuid(),
    -- Both on the venue's clock: when the books were opened, and how far trades have been read.
    opened_at      timestamptz,
    trades_through timestamptz,
    -- The end of a rate-limit ban, kept so that a restart does not forget it.
    held_until     timestamptz,
    currency       text NOT NULL DEFAULT '',
    equity         numeric NOT NULL DEFAULT 0,
    -- The venue's cash less what our books explain. It stays constant while the two agree.
    cash_offset    numeric,
    -- Why the account takes no entries, apart from its state: a wrong key, a failing venue, a dead stream.
    problem        text NOT NULL DEFAULT '',
    -- True once the venue has shown orders of ours that the books lack, as after a restore.
    restored       boolean NOT NULL DEFAULT false,
    reconciled_at  timestamptz
);

CREATE TABLE trading.symbols (
    account    text NOT NULL REFERENCES trading.accounts,
    symbol     text NOT NULL,
    instrument jsonb,
    mark       numeric NOT NULL,
    -- From the quote currency to the account's.
    rate       numeric NOT NULL,
    leverage   integer NOT NULL,
    -- The venue's position less ours, once the difference has lasted. Entries stop while it is not zero.
    drift      numeric NOT NULL,
    PRIMARY KEY (account, symbol)
);

CREATE TABLE trading.order_intents (
    id          bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    account     text NOT NULL,
    bot_id      text NOT NULL,
    intent_id   text NOT NULL CHECK (length(intent_id) BETWEEN 1 AND 128),
    lease_epoch bigint NOT NULL,
    -- The intent as normalised, without its context.
    body        jsonb NOT NULL,
    context     jsonb,
    -- Cancels, closes and reduce-only orders, which are fetched past any backlog.
    is_exit     boolean NOT NULL DEFAULT false,
    status      text NOT NULL DEFAULT 'pending',
    rule        text NOT NULL DEFAULT '',
    detail      text NOT NULL DEFAULT '',
    result      jsonb,
    -- The order that speaks for an accepted intent.
    client_id   text,
    approved_by text NOT NULL DEFAULT '',
    created_at  timestamptz NOT NULL DEFAULT clock_timestamp(),
    expires_at  timestamptz NOT NULL,
    decided_at  timestamptz,
    CONSTRAINT intent_id_is_unique_within_its_bot UNIQUE (bot_id, intent_id),
    -- One that a reader cannot hold, such as 'infinity', would fail every list that it is in.
    CONSTRAINT expiry_is_in_the_years_1970_to_9999 CHECK (expires_at >= '1970-01-01Z' AND expires_at < '10000-01-01Z'),
    CONSTRAINT intent_status_is_known CHECK (status IN ('pending', 'held', 'awaiting_approval', 'accepted', 'done',
        'skipped', 'refused', 'rejected', 'cancelled', 'expired')),
    CONSTRAINT outcome_has_a_time CHECK ((decided_at IS NULL) = (status IN ('pending', 'held', 'awaiting_approval')))
) WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 50000);
CREATE INDEX order_intents_waiting ON trading.order_intents (account, id) WHERE decided_at IS NULL;

CREATE TABLE trading.orders (
    -- Derived from the bot, the intent and the order's part in it, so an intent cannot get the same order twice.
    client_id        text PRIMARY KEY,
    account          text NOT NULL,
    bot_id           text NOT NULL,
    intent_id        text NOT NULL,
    order_id         text NOT NULL,
    role             text NOT NULL CHECK (role IN ('primary', 'member', 'child', 'stop_loss', 'take_profit', 'close', 'external')),
    -- The algorithm's primary, the list's first order, or the entry that is protected.
    parent_id        text,
    algo             text,
    mode             text NOT NULL,
    symbol           text NOT NULL,
    position_id      text NOT NULL,
    side             text NOT NULL CHECK (side IN ('buy', 'sell')),
    type             text NOT NULL,
    qty              numeric NOT NULL CHECK (qty >= 0),
    price            numeric CHECK (price > 0),
    trigger_price    numeric CHECK (trigger_price > 0),
    trailing_percent numeric,
    sl_price         numeric,
    tp_price         numeric,
    time_in_force    text NOT NULL,
    good_till        timestamptz,
    reduce_only      boolean NOT NULL,
    post_only        boolean NOT NULL,
    emulate          boolean NOT NULL,
    status           text NOT NULL,
    rule             text NOT NULL,
    error_class      text NOT NULL,
    detail           text NOT NULL,
    venue_order_id   text,
    filled_qty       numeric NOT NULL CHECK (filled_qty >= 0),
    avg_price        numeric,
    overfill_qty     numeric NOT NULL,
    quarantined_qty  numeric NOT NULL,
    attempt          integer NOT NULL,
    -- The venue time that the request is signed with, in Unix milliseconds.
    signed_ms        bigint,
    sent_at          timestamptz,
    deadline         timestamptz,
    accepted_at      timestamptz,
    -- The executor's working state: reservations, wanted cancels and amends, an algorithm's memory.
    work             jsonb NOT NULL,
    -- [{"event", "at", "detail"}], the newest 50.
    history          jsonb NOT NULL,
    -- True while the order is at the venue but has yet to come to rest, as a market order never does.
    settling         boolean NOT NULL DEFAULT false,
    -- False once nothing more is expected of the order.
    live             boolean NOT NULL,
    created_at       timestamptz NOT NULL,
    updated_at       timestamptz NOT NULL,
    id               bigint GENERATED ALWAYS AS IDENTITY,
    CONSTRAINT order_status_is_known CHECK (status IN ('initialised', 'emulated', 'sending', 'retrying', 'unknown',
        'open', 'partially_filled', 'filled', 'cancelled', 'expired', 'rejected', 'simulated')),
    CONSTRAINT send_has_a_ticket CHECK (status NOT IN ('sending', 'unknown') OR (signed_ms IS NOT NULL AND deadline IS NOT NULL)),
    CONSTRAINT excess_is_an_overfill CHECK (filled_qty <= qty + overfill_qty)
) WITH (fillfactor = 85, autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 100000);
CREATE INDEX orders_in_sequence ON trading.orders (id);
CREATE INDEX orders_live ON trading.orders (account) WHERE live;
CREATE INDEX orders_by_intent ON trading.orders (bot_id, intent_id);
CREATE INDEX orders_by_venue_id ON trading.orders (venue_order_id) WHERE venue_order_id IS NOT NULL;

-- What a submitter is told: an accepted intent stands where its order does, once that has settled.
CREATE VIEW trading.intent_outcomes AS
SELECT i.id, i.account, i.bot_id, i.intent_id,
       (CASE WHEN o.settling THEN i.status ELSE coalesce(o.status, i.status) END)::text AS status,
       coalesce(o.rule, i.rule)::text AS rule,
       coalesce(o.detail, i.detail)::text AS detail,
       i.result, i.created_at, i.expires_at, i.decided_at
FROM trading.order_intents i
LEFT JOIN trading.orders o ON o.client_id = i.client_id;

-- An intent as the executor reads it.
CREATE VIEW trading.intents_to_decide AS
SELECT i.id, i.account, i.bot_id, i.intent_id, i.lease_epoch, i.status, i.approved_by, i.created_at, i.body,
       (extract(epoch FROM i.expires_at) * 1000000)::bigint AS expires_us,
       (i.decided_at IS NOT NULL)::boolean AS decided,
       coalesce((SELECT l.released_at IS NOT NULL OR l.expires_at > clock_timestamp() FROM trading.bot_leases l
                 WHERE l.bot_id = i.bot_id AND l.epoch = i.lease_epoch), false)::boolean AS lease_good
FROM trading.order_intents i;

-- Fails a transaction from within a pipeline, where the client sees no row count until after the commit.
-- +goose StatementBegin
CREATE FUNCTION trading.require(holds boolean, otherwise text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF holds IS NOT TRUE THEN
        RAISE integrity_constraint_violation USING MESSAGE = otherwise;
    END IF;
END $$;
-- +goose StatementEnd

-- One row per execution at a venue.
CREATE TABLE trading.trades (
    trade_fingerprint text PRIMARY KEY,
    account           text NOT NULL,
    bot_id            text NOT NULL,
    client_id         text NOT NULL REFERENCES trading.orders,
    symbol            text NOT NULL,
    venue_order_id    text NOT NULL,
    trade_id          text NOT NULL CHECK (trade_id <> ''),
    side              text NOT NULL CHECK (side IN ('buy', 'sell')),
    qty               numeric NOT NULL CHECK (qty > 0),
    price             numeric NOT NULL CHECK (price >= 0),
    fee               numeric NOT NULL,
    fee_currency      text NOT NULL,
    maker             boolean NOT NULL,
    origin            text NOT NULL,
    lot               text NOT NULL,
    -- An overfill that no operator has booked yet. It has moved no position.
    quarantined       boolean NOT NULL,
    traded_at         timestamptz NOT NULL,
    booked_at         timestamptz NOT NULL DEFAULT now(),
    CONSTRAINT trade_is_booked_once UNIQUE (client_id, venue_order_id, trade_id)
);

-- One row per change of a position, which is the sum of its rows. A trade of the bot's own makes
-- one; a liquidation or a flatten makes one for each position that it closes.
CREATE TABLE trading.fill_events (
    id                bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    fill_id           text NOT NULL UNIQUE,
    trade_fingerprint text,
    account           text NOT NULL,
    bot_id            text NOT NULL,
    intent_id         text NOT NULL,
    order_id          text NOT NULL,
    symbol            text NOT NULL,
    position_id       text NOT NULL,
    origin            text NOT NULL,
    side              text NOT NULL CHECK (side IN ('buy', 'sell')),
    qty               numeric NOT NULL CHECK (qty > 0),
    price             numeric NOT NULL,
    fee               numeric NOT NULL,
    fee_currency      text NOT NULL,
    realised_pnl      numeric NOT NULL,
    position_qty      numeric NOT NULL,
    at                timestamptz NOT NULL,
    CONSTRAINT only_these_have_no_trade CHECK (trade_fingerprint IS NOT NULL OR origin IN ('opening', 'offset', 'adjustment', 'settlement'))
);
CREATE INDEX fill_events_by_intent ON trading.fill_events (bot_id, intent_id);

-- Amounts are in the symbol's quote currency. Over all bots, qty adds up to the venue's position.
CREATE TABLE trading.positions (
    account      text NOT NULL,
    bot_id       text NOT NULL,
    symbol       text NOT NULL,
    position_id  text NOT NULL,
    qty          numeric NOT NULL,
    avg_price    numeric NOT NULL CHECK (avg_price >= 0),
    -- qty times avg_price without the rounding, so that a closed position's profit is exact.
    cost         numeric NOT NULL DEFAULT 0,
    realised_pnl numeric NOT NULL,
    fees         numeric NOT NULL,
    funding      numeric NOT NULL,
    -- Fees paid in other currencies: {"BNB": "0.01"}.
    other_fees   jsonb NOT NULL,
    -- The protection that entries asked for: [{"order_id", "qty", "sl_price", "tp_price"}].
    guards       jsonb NOT NULL,
    -- The venue's own positions behind this one, where it keeps several per symbol.
    lots         jsonb NOT NULL,
    updated_at   timestamptz NOT NULL,
    PRIMARY KEY (account, bot_id, symbol, position_id)
) WITH (fillfactor = 50);

CREATE TABLE trading.cash_flows (
    account  text NOT NULL,
    flow_id  text NOT NULL,
    kind     text NOT NULL CHECK (kind IN ('funding', 'transfer', 'settlement', 'other')),
    symbol   text NOT NULL,
    currency text NOT NULL,
    amount   numeric NOT NULL,
    at       timestamptz NOT NULL,
    PRIMARY KEY (account, flow_id)
);

-- Entries sent in a UTC day, less what ended unfilled.
CREATE TABLE trading.daily_usage (
    account        text NOT NULL,
    day            date NOT NULL,
    bot_id         text NOT NULL,
    quote_currency text NOT NULL,
    notional       numeric NOT NULL,
    orders         integer NOT NULL,
    PRIMARY KEY (account, day, bot_id, quote_currency)
) WITH (fillfactor = 50);

-- Profit so far, and the marks that daily loss and drawdown are measured from, in the account's
-- currency. An empty bot_id is the whole account. Today's loss is opening_pnl - pnl.
CREATE TABLE trading.pnl_marks (
    account        text NOT NULL,
    bot_id         text NOT NULL,
    day            date NOT NULL,
    pnl            numeric NOT NULL,
    -- The part of pnl that prices no longer move: realised profit and funding, less fees.
    banked_pnl     numeric NOT NULL DEFAULT 0,
    opening_pnl    numeric NOT NULL,
    opening_equity numeric NOT NULL,
    peak_pnl       numeric NOT NULL,
    -- Today's loss when an operator last cleared a loss halt. Only a greater loss halts again.
    excused_loss   numeric NOT NULL DEFAULT 0,
    PRIMARY KEY (account, bot_id)
) WITH (fillfactor = 50);

-- At most one point in ten seconds.
CREATE TABLE trading.equity_history (
    account text NOT NULL,
    at      timestamptz NOT NULL,
    equity  numeric NOT NULL,
    pnl     numeric NOT NULL,
    PRIMARY KEY (account, at)
);
