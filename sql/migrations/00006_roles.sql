-- What each service may do. The roles are groups: a deployment makes logins and puts them in one.

-- +goose Up
-- Roles belong to the cluster, so another database may have made them, or be making them now.
-- +goose StatementBegin
DO $$
DECLARE
    role_name text;
BEGIN
    FOREACH role_name IN ARRAY ARRAY['sluice_bot', 'sluice_desk', 'sluice_executor', 'sluice_relay'] LOOP
        CONTINUE WHEN EXISTS (SELECT FROM pg_roles WHERE rolname = role_name);
        BEGIN
            EXECUTE format('CREATE ROLE %I NOLOGIN', role_name);
        EXCEPTION WHEN duplicate_object OR unique_violation THEN
            NULL;
        END;
    END LOOP;
END $$;
-- +goose StatementEnd

REVOKE ALL ON ALL FUNCTIONS IN SCHEMA trading FROM PUBLIC;
GRANT USAGE ON SCHEMA trading TO sluice_bot, sluice_desk, sluice_executor, sluice_relay;
GRANT USAGE ON SCHEMA bus TO sluice_desk, sluice_executor, sluice_relay;

-- A bot touches no table. These functions let it act as itself, and the desk as any bot.
GRANT EXECUTE ON FUNCTION trading.submit_intent, trading.submit_normalised, trading.intent_outcome,
    trading.acquire_lease, trading.renew_lease, trading.release_lease,
    trading.bot_orders, trading.bot_positions, trading.record_veto
    TO sluice_bot, sluice_desk;

GRANT SELECT, INSERT, UPDATE ON trading.service_leases TO sluice_executor, sluice_relay;
GRANT EXECUTE ON FUNCTION trading.await_session_end TO sluice_executor, sluice_relay;

GRANT SELECT, UPDATE (sent_at), DELETE ON bus.outbox TO sluice_relay;
GRANT INSERT ON bus.dead_letters TO sluice_relay;

GRANT SELECT ON ALL TABLES IN SCHEMA trading, bus TO sluice_desk, sluice_executor;
GRANT EXECUTE ON FUNCTION trading.audit_append TO sluice_desk, sluice_executor;

GRANT INSERT, UPDATE ON trading.accounts, trading.orders, trading.trades, trading.daily_usage, trading.equity_history,
    trading.risk_state, trading.risk_commands, trading.alerts TO sluice_executor;
GRANT INSERT, UPDATE, DELETE ON trading.symbols, trading.positions, trading.pnl_marks, trading.bot_states TO sluice_executor;
GRANT EXECUTE ON FUNCTION trading.require TO sluice_executor;
GRANT INSERT ON trading.fill_events, trading.cash_flows, bus.outbox, bus.dead_letters TO sluice_executor;
GRANT UPDATE (status, rule, detail, result, client_id, approved_by, decided_at) ON trading.order_intents TO sluice_executor;

GRANT INSERT, UPDATE, DELETE ON trading.limits, trading.daily_notional_caps, trading.bots TO sluice_desk;
GRANT INSERT, UPDATE ON trading.risk_commands, trading.alerts TO sluice_desk;
GRANT UPDATE (halted, reducing, rule, reason, changed_at) ON trading.risk_state TO sluice_desk;

-- No role is granted a write to the audit trail but through audit_append. This stops its owner too.
-- +goose StatementBegin
CREATE FUNCTION trading.audit_is_append_only() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE insufficient_privilege USING MESSAGE = 'trading.audit is append-only';
END $$;
-- +goose StatementEnd
REVOKE ALL ON FUNCTION trading.audit_is_append_only FROM PUBLIC;

CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON trading.audit
    FOR EACH STATEMENT EXECUTE FUNCTION trading.audit_is_append_only();
