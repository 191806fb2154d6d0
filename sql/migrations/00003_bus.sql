-- Messages on their way to JetStream, and those that could not be delivered or understood.

-- +goose Up
CREATE TABLE bus.outbox (
    id         bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    subject    text NOT NULL,
    -- Rows of one bot are published in the order of their ids.
    bot_id     text NOT NULL,
    payload    json NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    sent_at    timestamptz
) WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 20000);
CREATE INDEX outbox_unsent ON bus.outbox (id) WHERE sent_at IS NULL;

CREATE TABLE bus.dead_letters (
    id      bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    source  text NOT NULL CHECK (source IN ('relay', 'executor')),
    subject text NOT NULL,
    payload bytea NOT NULL,
    reason  text NOT NULL,
    at      timestamptz NOT NULL DEFAULT now()
);
