-- The bots that the bundled NATS server admits. It asks at each connection, so a new bot needs no restart.

-- +goose Up
CREATE TABLE bus.credentials (
    bot_id          text PRIMARY KEY REFERENCES trading.bots ON DELETE CASCADE,
    -- The password is 128 random bits, so a fast hash is enough.
    password_sha256 bytea NOT NULL
);

-- +goose StatementBegin
DO $$
BEGIN
    IF NOT EXISTS (SELECT FROM pg_roles WHERE rolname = 'sluice_nats') THEN
        CREATE ROLE sluice_nats NOLOGIN;
    END IF;
EXCEPTION WHEN duplicate_object OR unique_violation THEN
    NULL;
END $$;
-- +goose StatementEnd

GRANT USAGE ON SCHEMA bus TO sluice_nats;
GRANT SELECT ON bus.credentials TO sluice_nats;

-- +goose StatementBegin
CREATE FUNCTION bus.announce_credentials() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pg_notify('bus_credentials', '');
    RETURN NULL;
END $$;
-- +goose StatementEnd

CREATE TRIGGER announce AFTER INSERT OR UPDATE OR DELETE ON bus.credentials
    FOR EACH STATEMENT EXECUTE FUNCTION bus.announce_credentials();
