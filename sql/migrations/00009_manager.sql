-- Who may use the HTTP API, which alerts have been sent, and how far back the event feed reaches.

-- +goose Up
CREATE SCHEMA access;

-- Every secret here is 128 random bits, so a fast hash is enough.
CREATE TABLE access.tokens (
    id            bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name          text NOT NULL,
    role          text NOT NULL CHECK (role IN ('webhook', 'bot', 'viewer', 'risk', 'operator', 'admin')),
    bot_id        text REFERENCES trading.bots ON DELETE CASCADE,
    secret_sha256 bytea NOT NULL UNIQUE,
    created_by    text NOT NULL,
    created_at    timestamptz NOT NULL DEFAULT now(),
    revoked_at    timestamptz,
    CONSTRAINT only_these_roles_have_a_bot CHECK ((bot_id IS NOT NULL) = (role IN ('webhook', 'bot')))
);
CREATE UNIQUE INDEX tokens_in_use ON access.tokens (name) WHERE revoked_at IS NULL;

-- A pass stands in for a token for a while: in a login link, or in a browser's cookie.
CREATE TABLE access.passes (
    secret_sha256 bytea PRIMARY KEY,
    token_id      bigint NOT NULL REFERENCES access.tokens ON DELETE CASCADE,
    kind          text NOT NULL CHECK (kind IN ('link', 'session')),
    expires_at    timestamptz NOT NULL
);

CREATE VIEW access.valid_secrets AS
SELECT t.secret_sha256, 'token'::text AS kind, t.id AS token_id, t.name, t.role, coalesce(t.bot_id, '')::text AS bot_id
FROM access.tokens t WHERE t.revoked_at IS NULL
UNION ALL
SELECT p.secret_sha256, p.kind, t.id, t.name, t.role, coalesce(t.bot_id, '')
FROM access.passes p JOIN access.tokens t ON t.id = p.token_id WHERE t.revoked_at IS NULL AND p.expires_at > now();

-- One row for each message that a channel is owed.
CREATE TABLE trading.alert_deliveries (
    alert_id     bigint NOT NULL REFERENCES trading.alerts ON DELETE CASCADE,
    channel      text NOT NULL,
    change       text NOT NULL CHECK (change IN ('raised', 'cleared')),
    attempts     integer NOT NULL DEFAULT 0,
    -- A manager claims a row by moving this on, so a claim lapses by itself if that manager dies.
    due_at       timestamptz NOT NULL DEFAULT now(),
    delivered_at timestamptz,
    last_error   text NOT NULL DEFAULT '',
    PRIMARY KEY (alert_id, channel, change)
);
CREATE INDEX alert_deliveries_owed ON trading.alert_deliveries (channel, due_at) WHERE delivered_at IS NULL;
CREATE INDEX alerts_by_clearing ON trading.alerts (cleared_at);

-- The highest id ever deleted from the outbox. A reader that is not past it may have missed events.
CREATE TABLE bus.pruned (through bigint NOT NULL);
INSERT INTO bus.pruned VALUES (0);

-- +goose StatementBegin
CREATE FUNCTION bus.note_pruned() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    UPDATE bus.pruned SET through = newest.id FROM (SELECT max(id) AS id FROM gone) newest WHERE newest.id > through;
    RETURN NULL;
END $$;
-- +goose StatementEnd
REVOKE ALL ON FUNCTION bus.note_pruned FROM PUBLIC;

CREATE TRIGGER note_pruned AFTER DELETE ON bus.outbox REFERENCING OLD TABLE AS gone
    FOR EACH STATEMENT EXECUTE FUNCTION bus.note_pruned();

GRANT USAGE ON SCHEMA access TO sluice_desk;
GRANT SELECT, INSERT, UPDATE (revoked_at) ON access.tokens TO sluice_desk;
GRANT SELECT, INSERT, DELETE ON access.passes TO sluice_desk;
GRANT SELECT ON access.valid_secrets, bus.pruned TO sluice_desk;
GRANT SELECT, INSERT, UPDATE ON trading.alert_deliveries TO sluice_desk;
