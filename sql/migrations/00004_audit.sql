-- The audit trail. Each chain has one sequence, and each row's hash covers the one before.
-- An executor's chain is 'account:<name>'.

-- +goose Up
CREATE TABLE trading.audit (
    id        bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    chain     text NOT NULL,
    seq       bigint NOT NULL,
    at        timestamptz NOT NULL,
    kind      text NOT NULL,
    account   text NOT NULL,
    mode      text NOT NULL,
    bot_id    text NOT NULL,
    intent_id text NOT NULL,
    order_id  text NOT NULL,
    symbol    text NOT NULL,
    status    text NOT NULL,
    rule      text NOT NULL,
    detail    text NOT NULL,
    actor     text NOT NULL,
    -- json, not jsonb, so the bytes that were hashed are the bytes that are kept.
    data      json NOT NULL,
    hash      bytea NOT NULL
);
CREATE INDEX audit_by_intent ON trading.audit (bot_id, intent_id);

-- The end of each chain, which shows when its newest rows are missing.
CREATE TABLE trading.audit_heads (
    chain text PRIMARY KEY,
    seq   bigint NOT NULL,
    hash  bytea NOT NULL
) WITH (fillfactor = 10);

-- hash = sha256(previous hash || the row's fields in column order, joined by the byte 0x1f),
-- with the time in Unix microseconds. A chain starts from the empty hash.
-- +goose StatementBegin
CREATE FUNCTION trading.audit_append(chain_name text, entries json) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    head   trading.audit_heads;
    entry  trading.audit;
    hashed trading.audit[] := '{}';
BEGIN
    LOOP
        SELECT * INTO head FROM trading.audit_heads WHERE chain = chain_name FOR UPDATE;
        EXIT WHEN FOUND;
        INSERT INTO trading.audit_heads VALUES (chain_name, 0, '') ON CONFLICT DO NOTHING;
    END LOOP;
    FOR entry IN
        SELECT NULL::bigint, chain_name, NULL::bigint, coalesce(e.at, now()), e.kind,
               coalesce(e.account, ''), coalesce(e.mode, ''), coalesce(e.bot_id, ''), coalesce(e.intent_id, ''),
               coalesce(e.order_id, ''), coalesce(e.symbol, ''), e.status, coalesce(e.rule, ''),
               coalesce(e.detail, ''), coalesce(e.actor, ''), coalesce(e.data, '{}'), NULL::bytea
        FROM json_populate_recordset(NULL::trading.audit, entries) e
    LOOP
        entry.seq := head.seq + cardinality(hashed) + 1;
        entry.hash := sha256(head.hash || convert_to(concat_ws(E'\x1f', entry.chain, entry.seq,
            (extract(epoch FROM entry.at) * 1000000)::bigint, entry.kind, entry.account, entry.mode, entry.bot_id,
            entry.intent_id, entry.order_id, entry.symbol, entry.status, entry.rule, entry.detail, entry.actor,
            entry.data), 'UTF8'));
        head.hash := entry.hash;
        hashed := hashed || entry;
    END LOOP;
    INSERT INTO trading.audit (chain, seq, at, kind, account, mode, bot_id, intent_id, order_id, symbol, status,
                               rule, detail, actor, data, hash)
    SELECT chain, seq, at, kind, account, mode, bot_id, intent_id, order_id, symbol, status, rule, detail, actor, data, hash
    FROM unnest(hashed);
    UPDATE trading.audit_heads SET seq = head.seq + cardinality(hashed), hash = head.hash WHERE chain = chain_name;
END $$;
-- +goose StatementEnd
