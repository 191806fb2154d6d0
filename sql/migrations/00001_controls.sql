-- Who may trade, within which limits, and who leads.

-- +goose Up
CREATE SCHEMA trading;
CREATE SCHEMA bus;

CREATE TABLE trading.bots (
    bot_id       text PRIMARY KEY,
    -- The login that may submit as this bot. Null for a bot that only operators submit for.
    db_role      text UNIQUE,
    -- Null allows every account.
    accounts     text[],
    live_granted boolean NOT NULL DEFAULT false,
    created_at   timestamptz NOT NULL DEFAULT now(),
    CONSTRAINT bot_id_is_a_subject_token CHECK (bot_id ~ '^[A-Za-z0-9][A-Za-z0-9_-]{0,47}$'),
    CONSTRAINT bot_id_is_not_reserved CHECK (lower(bot_id) NOT IN ('external', 'risk-desk'))
);

-- One row per epoch. An epoch is good while it is unexpired, and for ever once released in time.
CREATE TABLE trading.bot_leases (
    bot_id      text NOT NULL REFERENCES trading.bots,
    epoch       bigint NOT NULL CHECK (epoch > 0),
    holder      text NOT NULL,
    -- A shared epoch is released from the start. It serves callers that hold no lease of their own.
    shared      boolean NOT NULL DEFAULT false,
    acquired_at timestamptz NOT NULL DEFAULT now(),
    expires_at  timestamptz NOT NULL,
    released_at timestamptz,
    PRIMARY KEY (bot_id, epoch),
    CONSTRAINT released_before_expiry CHECK (released_at <= expires_at)
);

-- Leadership of the relay ('relay') and of each account's executor ('executor:<account>').
CREATE TABLE trading.service_leases (
    name       text PRIMARY KEY,
    epoch      bigint NOT NULL,
    holder     text NOT NULL,
    expires_at timestamptz NOT NULL
);

-- Every executor transaction locks its account's row here first. That one lock orders the
-- transaction against a halt, a change of limits and a change of leader.
CREATE TABLE trading.risk_state (
    account          text PRIMARY KEY,
    halted           boolean NOT NULL DEFAULT false,
    reducing         boolean NOT NULL DEFAULT false,
    rule             text NOT NULL DEFAULT '',
    reason           text NOT NULL DEFAULT '',
    -- When the command behind this state was issued. An older command cannot undo it, so a new
    -- account is not bound by those that the bus still holds.
    changed_at       timestamptz NOT NULL DEFAULT now(),
    executor_epoch   bigint NOT NULL DEFAULT 0,
    controls_version bigint NOT NULL DEFAULT 0,
    CONSTRAINT account_is_a_subject_token CHECK (account ~ '^[a-z0-9][a-z0-9_-]{0,31}$')
);
INSERT INTO trading.risk_state (account, changed_at) VALUES ('default', 'epoch');

-- Written by the executor. A bot with no row is active.
CREATE TABLE trading.bot_states (
    account    text NOT NULL REFERENCES trading.risk_state,
    bot_id     text NOT NULL,
    state      text NOT NULL CHECK (state IN ('active', 'reducing', 'halted')),
    rule       text NOT NULL,
    reason     text NOT NULL,
    changed_at timestamptz NOT NULL,
    PRIMARY KEY (account, bot_id)
);

CREATE TABLE trading.daily_notional_caps (
    account        text NOT NULL DEFAULT 'default' REFERENCES trading.risk_state,
    bot_id         text NOT NULL REFERENCES trading.bots,
    -- '*' applies to each currency that has no row of its own.
    quote_currency text NOT NULL DEFAULT '*',
    cap            numeric NOT NULL CHECK (cap >= 0 AND cap < 1e30),
    changed_by     text NOT NULL DEFAULT session_user,
    changed_at     timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (account, bot_id, quote_currency)
);

-- Every other limit. An empty bot_id means the whole account; an empty symbol means every symbol.
CREATE TABLE trading.limits (
    account    text NOT NULL DEFAULT 'default' REFERENCES trading.risk_state,
    bot_id     text NOT NULL DEFAULT '',
    symbol     text NOT NULL DEFAULT '',
    name       text NOT NULL,
    value      text NOT NULL,
    changed_by text NOT NULL DEFAULT session_user,
    changed_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (account, bot_id, symbol, name)
);

-- +goose StatementBegin
CREATE FUNCTION trading.controls_changed() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    -- Every executor waits for this transaction from here on, so a client that stalls must not keep it open.
    PERFORM set_config('idle_in_transaction_session_timeout', '10s', true);
    -- Locked in one order, so that two changes cannot deadlock.
    PERFORM FROM trading.risk_state ORDER BY account FOR NO KEY UPDATE;
    UPDATE trading.risk_state SET controls_version = controls_version + 1;
    RETURN NULL;
END $$;
-- +goose StatementEnd

CREATE TRIGGER controls_changed AFTER INSERT OR UPDATE OR DELETE ON trading.bots
    FOR EACH STATEMENT EXECUTE FUNCTION trading.controls_changed();
CREATE TRIGGER controls_changed AFTER INSERT OR UPDATE OR DELETE ON trading.daily_notional_caps
    FOR EACH STATEMENT EXECUTE FUNCTION trading.controls_changed();
CREATE TRIGGER controls_changed AFTER INSERT OR UPDATE OR DELETE ON trading.limits
    FOR EACH STATEMENT EXECUTE FUNCTION trading.controls_changed();

-- Commands from the risk desk and operators, one row per account. A flatten stays 'running',
-- across restarts, until it is achieved.
CREATE TABLE trading.risk_commands (
    id          bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    account     text NOT NULL DEFAULT 'default' REFERENCES trading.risk_state,
    command_id  text NOT NULL DEFAULT gen_random_uuid(),
    command     text NOT NULL,
    bot_id      text NOT NULL DEFAULT '',
    args        jsonb NOT NULL DEFAULT '{}',
    actor       text NOT NULL DEFAULT session_user,
    reason      text NOT NULL DEFAULT '',
    issued_at   timestamptz NOT NULL DEFAULT clock_timestamp(),
    status      text NOT NULL DEFAULT 'pending' CHECK (status IN ('pending', 'running', 'done', 'ignored', 'failed')),
    detail      text NOT NULL DEFAULT '',
    result      jsonb,
    finished_at timestamptz,
    UNIQUE (account, command_id)
);
CREATE INDEX risk_commands_unfinished ON trading.risk_commands (account, status) WHERE status IN ('pending', 'running');

-- +goose StatementBegin
CREATE FUNCTION trading.announce_command() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pg_notify('risk_commands', NEW.account);
    RETURN NULL;
END $$;
-- +goose StatementEnd

CREATE TRIGGER announce AFTER INSERT ON trading.risk_commands
    FOR EACH ROW EXECUTE FUNCTION trading.announce_command();
-- Every executor stands ready to finish a flatten without the database, and must learn at once that it is over.
CREATE TRIGGER announce_end AFTER UPDATE OF status ON trading.risk_commands
    FOR EACH ROW WHEN (NEW.command = 'flatten_all' AND NEW.finished_at IS NOT NULL) EXECUTE FUNCTION trading.announce_command();

-- A lasting alert is raised once, and cleared when its cause is gone. A one-off is born cleared.
CREATE TABLE trading.alerts (
    id         bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    account    text NOT NULL,
    kind       text NOT NULL,
    subject    text NOT NULL,
    message    text NOT NULL,
    raised_at  timestamptz NOT NULL DEFAULT now(),
    cleared_at timestamptz
);
CREATE UNIQUE INDEX alerts_standing ON trading.alerts (account, kind, subject) WHERE cleared_at IS NULL;
