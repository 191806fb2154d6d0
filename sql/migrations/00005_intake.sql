-- What a bot may do, in any language: hold a lease, submit intents, and read its own state.
-- The SECURITY DEFINER functions are the interface. The others are their helpers, granted to no one.
--
-- SQLSTATE  SL001 malformed input (the error's column is the field)   SL004 unknown or ungranted account
--           SL002 same intent_id, other content                       SL005 unknown or released epoch
--           SL003 unknown bot                                         SL006 the bot is running elsewhere
--           42501 this login may not act for that bot

-- +goose Up
CREATE UNIQUE INDEX bot_leases_shared ON trading.bot_leases (bot_id) WHERE shared;

-- +goose StatementBegin
CREATE FUNCTION trading.refuse(field text, problem text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    RAISE EXCEPTION USING ERRCODE = 'SL001', COLUMN = field, MESSAGE = concat_ws(': ', nullif(field, ''), problem);
END $$;
-- +goose StatementEnd

-- Returns the bot that the caller speaks for. Null stands for the login's own.
-- +goose StatementBegin
CREATE FUNCTION trading.acting_bot(wanted text) RETURNS trading.bots LANGUAGE plpgsql STABLE AS $$
DECLARE
    bot trading.bots;
BEGIN
    IF wanted IS NULL THEN
        SELECT * INTO bot FROM trading.bots b WHERE b.db_role = session_user::text COLLATE "default";
        IF NOT FOUND THEN
            PERFORM trading.refuse('bot_id', 'is required');
        END IF;
        RETURN bot;
    END IF;
    SELECT * INTO bot FROM trading.bots b WHERE b.bot_id = wanted;
    IF bot.db_role = session_user THEN
        RETURN bot;
    END IF;
    -- Under SECURITY DEFINER, current_user is the schema's owner.
    IF NOT (pg_has_role(session_user, current_user, 'MEMBER') OR pg_has_role(session_user, 'sluice_desk', 'MEMBER')) THEN
        RAISE insufficient_privilege USING MESSAGE = format('login %s may not act for bot %s', session_user, to_json(left(wanted, 48)));
    END IF;
    IF bot.bot_id IS NULL THEN
        RAISE EXCEPTION USING ERRCODE = 'SL003',
            MESSAGE = format('unknown bot %s; create it with `sluice bot add`', to_json(left(wanted, 48)));
    END IF;
    RETURN bot;
END $$;
-- +goose StatementEnd

-- +goose StatementBegin
CREATE FUNCTION trading.require_stopped(bot text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    newest trading.bot_leases;
BEGIN
    SELECT * INTO newest FROM trading.bot_leases l WHERE l.bot_id = bot AND NOT l.shared ORDER BY l.epoch DESC LIMIT 1;
    IF newest.released_at IS NULL AND newest.expires_at > clock_timestamp() THEN
        RAISE EXCEPTION USING ERRCODE = 'SL006', MESSAGE = format(
            'bot "%s" is running: %s holds its lease (epoch %s); stop it, or use another bot', bot, to_json(newest.holder), newest.epoch);
    END IF;
END $$;
-- +goose StatementEnd

-- +goose StatementBegin
CREATE FUNCTION trading.lease_end(ttl interval) RETURNS timestamptz LANGUAGE plpgsql AS $$
BEGIN
    IF ttl IS NULL OR ttl <= interval '0' OR ttl > interval '1 hour' THEN
        PERFORM trading.refuse('ttl', 'must be above zero and at most 1 hour');
    END IF;
    RETURN clock_timestamp() + ttl;
END $$;
-- +goose StatementEnd

-- Returns a new epoch, or raises SL006 while another holder's lease stands.
-- +goose StatementBegin
CREATE FUNCTION trading.acquire_lease(bot_id text, holder text DEFAULT session_user, ttl interval DEFAULT '15 seconds')
RETURNS bigint LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    bot      text := (trading.acting_bot(bot_id)).bot_id;
    acquired bigint;
BEGIN
    PERFORM FROM trading.bots b WHERE b.bot_id = bot FOR NO KEY UPDATE;
    -- Waits for a renewal that is under way, which could otherwise revive the lease behind our back.
    PERFORM FROM trading.bot_leases l WHERE l.bot_id = bot AND NOT l.shared ORDER BY l.epoch DESC LIMIT 1 FOR SHARE;
    PERFORM trading.require_stopped(bot);
    INSERT INTO trading.bot_leases (bot_id, epoch, holder, expires_at)
    SELECT bot, coalesce(max(l.epoch), 0) + 1, left(coalesce(acquire_lease.holder, ''), 200), trading.lease_end(ttl)
    FROM trading.bot_leases l WHERE l.bot_id = bot
    RETURNING epoch INTO acquired;
    RETURN acquired;
END $$;
-- +goose StatementEnd

-- Returns false once the epoch has expired or been released. It can then never be renewed.
-- +goose StatementBegin
CREATE FUNCTION trading.renew_lease(bot_id text, epoch bigint, ttl interval DEFAULT '15 seconds')
RETURNS boolean LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    bot text := (trading.acting_bot(bot_id)).bot_id;
BEGIN
    -- Locked first, so that the clock is read after any wait.
    PERFORM FROM trading.bot_leases l WHERE l.bot_id = bot AND l.epoch = renew_lease.epoch FOR NO KEY UPDATE;
    UPDATE trading.bot_leases l SET expires_at = trading.lease_end(ttl)
    WHERE l.bot_id = bot AND l.epoch = renew_lease.epoch AND l.released_at IS NULL AND l.expires_at > clock_timestamp();
    RETURN FOUND;
END $$;
-- +goose StatementEnd

-- Ends a lease cleanly, so that the intents it committed stay good. Returns false if it had expired.
-- +goose StatementBegin
CREATE FUNCTION trading.release_lease(bot_id text, epoch bigint)
RETURNS boolean LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    bot    text := (trading.acting_bot(bot_id)).bot_id;
    moment timestamptz;
BEGIN
    -- Waits for every open transaction that has submitted under this epoch.
    PERFORM FROM trading.bot_leases l WHERE l.bot_id = bot AND l.epoch = release_lease.epoch FOR UPDATE;
    moment := clock_timestamp();
    UPDATE trading.bot_leases l SET released_at = coalesce(l.released_at, moment)
    WHERE l.bot_id = bot AND l.epoch = release_lease.epoch AND (l.released_at IS NOT NULL OR l.expires_at > moment);
    RETURN FOUND;
END $$;
-- +goose StatementEnd

-- +goose StatementBegin
CREATE FUNCTION trading.shared_epoch(bot text) RETURNS bigint LANGUAGE plpgsql AS $$
BEGIN
    PERFORM trading.require_stopped(bot);
    IF NOT EXISTS (SELECT FROM trading.bot_leases l WHERE l.bot_id = bot AND l.shared) THEN
        PERFORM FROM trading.bots b WHERE b.bot_id = bot FOR NO KEY UPDATE;
        INSERT INTO trading.bot_leases (bot_id, epoch, holder, shared, expires_at, released_at)
        SELECT bot, coalesce(max(l.epoch), 0) + 1, 'shared', true, now(), now() FROM trading.bot_leases l WHERE l.bot_id = bot
        ON CONFLICT DO NOTHING;
    END IF;
    RETURN (SELECT l.epoch FROM trading.bot_leases l WHERE l.bot_id = bot AND l.shared);
END $$;
-- +goose StatementEnd

-- Lets a standby wait for the advisory lock that a leader's session holds. True if the session has ended.
-- +goose StatementBegin
CREATE FUNCTION trading.await_session_end(holder text, wait_ms bigint) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    PERFORM set_config('lock_timeout', greatest(wait_ms, 1)::text, true);
    PERFORM pg_advisory_xact_lock_shared(hashtextextended(holder, 0));
    RETURN true;
EXCEPTION WHEN lock_not_available THEN
    RETURN false;
END $$;
-- +goose StatementEnd

-- Returns an intent's receipt as it stands now, or null if there is no such intent.
-- Its plan is cached, and one made while the tables were small would scan them as they grow.
-- +goose StatementBegin
CREATE FUNCTION trading.intent_outcome(bot_id text, intent_id text)
RETURNS jsonb LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_seqscan = off AS $$
DECLARE
    bot text := (trading.acting_bot(bot_id)).bot_id;
BEGIN
    RETURN (
        SELECT jsonb_build_object('intent_id', o.intent_id, 'bot_id', o.bot_id, 'status', o.status, 'rule', o.rule,
                                  'detail', o.detail, 'idempotent_replay', false)
               || CASE WHEN o.result IS NULL THEN '{}' ELSE jsonb_build_object('result', o.result) END
        FROM trading.intent_outcomes o WHERE o.bot_id = bot AND o.intent_id = intent_outcome.intent_id);
END $$;
-- +goose StatementEnd

-- The key of an intent that has only a run_id: a hash of the mode and of all that shapes the order.
-- +goose StatementBegin
CREATE FUNCTION trading.derived_id(body jsonb) RETURNS text LANGUAGE plpgsql STABLE AS $$
#variable_conflict use_variable
DECLARE
    content  text := (body - '{reason,confidence,expires_at,risk_verdict}'::text[])::text;
    modeless text := 'run-' || left(encode(sha256(convert_to(content, 'UTF8')), 'hex'), 32);
    mode     text := (SELECT a.mode FROM trading.accounts a WHERE a.account = body->>'account');
BEGIN
    -- An account has no mode until its executor first starts. A retry across that moment keeps its key.
    IF mode IS NULL OR EXISTS (SELECT FROM trading.order_intents i WHERE i.bot_id = body->>'bot_id' AND i.intent_id = modeless) THEN
        RETURN modeless;
    END IF;
    RETURN 'run-' || left(encode(sha256(convert_to(mode || content, 'UTF8')), 'hex'), 32);
END $$;
-- +goose StatementEnd

-- submit_intent for a body that is already normalised and valid, as the Go SDK's are. It trusts the
-- body for nothing that matters: the executor parses every row again. It sends no NOTIFY, which
-- would make concurrent commits queue.
-- +goose StatementBegin
CREATE FUNCTION trading.submit_normalised(body jsonb, context jsonb, lease_epoch bigint)
RETURNS jsonb LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
#variable_conflict use_variable
DECLARE
    bot       trading.bots := trading.acting_bot(body->>'bot_id');
    account   text := body->>'account';
    action    text := body->>'action';
    intent_id text := body->>'intent_id';
    cancels   boolean := action IN ('cancel_order', 'cancel_all_orders');
    -- What a retry may change without becoming another intent.
    ignored   text[] := '{}';
    is_shared boolean;
    usable    boolean;
BEGIN
    IF action IS NULL OR (intent_id IS NULL AND NOT body ? 'run_id') OR body ? 'context' THEN
        PERFORM trading.refuse('', 'not a normalised intent; call trading.submit_intent');
    END IF;
    -- The executor must be able to read any body back, or it could not even reject it. These sizes are
    -- roomier than the limit on the text, as jsonb takes several bytes for each small value.
    IF pg_column_size(body) + coalesce(pg_column_size(context), 0) > 1048576 OR octet_length(body::text) > 262144 THEN
        PERFORM trading.refuse('', 'larger than 131072 bytes');
    ELSIF body @? 'strict $.**{33}' THEN
        PERFORM trading.refuse('', 'nested more than 33 levels deep');
    END IF;
    IF lease_epoch IS NULL THEN
        lease_epoch := trading.shared_epoch(bot.bot_id);
    END IF;
    -- The lock lets renewals through, and makes a release wait for this transaction. An expired epoch
    -- passes, so that the executor records its intent as fenced.
    SELECT l.shared OR l.released_at IS NULL, l.shared INTO usable, is_shared
    FROM trading.bot_leases l WHERE l.bot_id = bot.bot_id AND l.epoch = lease_epoch FOR KEY SHARE;
    IF usable IS NOT TRUE THEN
        RAISE EXCEPTION USING ERRCODE = 'SL005', MESSAGE = format('epoch %s of bot "%s" %s; acquire a new lease',
            lease_epoch, bot.bot_id, CASE WHEN usable IS NULL THEN 'does not exist' ELSE 'was released' END);
    END IF;
    IF is_shared THEN
        PERFORM trading.require_stopped(bot.bot_id);
    END IF;
    IF account IS DISTINCT FROM 'default' THEN -- which always exists
        IF NOT EXISTS (SELECT FROM trading.risk_state s WHERE s.account = account) THEN
            RAISE EXCEPTION USING ERRCODE = 'SL004', MESSAGE = format('unknown account %s', to_json(left(account, 32)));
        END IF;
    END IF;
    IF bot.accounts IS NOT NULL AND array_position(bot.accounts, account) IS NULL THEN
        RAISE EXCEPTION USING ERRCODE = 'SL004', MESSAGE = format('bot "%s" is not granted account "%s"', bot.bot_id, account);
    END IF;

    IF body->>'bot_id' IS NULL THEN
        body := body || jsonb_build_object('bot_id', bot.bot_id);
    END IF;
    IF intent_id IS NULL THEN
        intent_id := trading.derived_id(body);
        body := body || jsonb_build_object('intent_id', intent_id);
        ignored := '{reason,confidence,expires_at}';
    END IF;

    WITH stored AS (
        INSERT INTO trading.order_intents (account, bot_id, intent_id, lease_epoch, body, context, is_exit, expires_at)
        VALUES (account, bot.bot_id, intent_id, lease_epoch, body, context,
                CASE action
                    WHEN 'place_order' THEN body @> '{"reduce_only": true}'
                    WHEN 'place_list' THEN NOT body @? '$.orders[*] ? (!exists(@.reduce_only))'
                    ELSE cancels OR action IN ('close_position', 'close_all_positions')
                END,
                coalesce((body->>'expires_at')::timestamptz, clock_timestamp() + interval '60 seconds'))
        ON CONFLICT ON CONSTRAINT intent_id_is_unique_within_its_bot DO NOTHING
        RETURNING 1
    )
    INSERT INTO bus.outbox (subject, bot_id, payload)
    SELECT CASE WHEN cancels THEN 'cancels.executor' ELSE 'intents.executor' END
               || CASE account WHEN 'default' THEN '' ELSE '.' || account END,
           bot.bot_id, json_build_object('account', account, 'bot_id', bot.bot_id, 'intent_id', intent_id)
    FROM stored;
    IF FOUND THEN
        RETURN jsonb_build_object('intent_id', intent_id, 'bot_id', bot.bot_id, 'status', 'pending', 'rule', '',
                                  'detail', '', 'idempotent_replay', false);
    END IF;

    IF NOT EXISTS (SELECT FROM trading.order_intents i
                   WHERE i.bot_id = bot.bot_id AND i.intent_id = intent_id AND i.body - ignored = body - ignored) THEN
        RAISE EXCEPTION USING ERRCODE = 'SL002', MESSAGE = format(
            'conflict: bot "%s" already used intent_id %s for other content; give this intent a new id', bot.bot_id, to_json(intent_id));
    END IF;
    RETURN trading.intent_outcome(bot.bot_id, intent_id) || '{"idempotent_replay": true}';
END $$;
-- +goose StatementEnd

-- Checks an intent, stores it in the caller's transaction, and returns its receipt.
-- With no epoch it uses the bot's shared one, and refuses while the bot is running.
-- +goose StatementBegin
CREATE FUNCTION trading.submit_intent(intent jsonb, lease_epoch bigint DEFAULT NULL)
RETURNS jsonb LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    normalised jsonb := trading.normalise_intent(intent);
BEGIN
    -- This caller may have no way to nudge. Commits that notify queue behind each other, so it is done
    -- only after a lull: until then the relay is still polling fast.
    IF (SELECT o.created_at > clock_timestamp() - interval '3 milliseconds' FROM bus.outbox o ORDER BY o.id DESC LIMIT 1) IS NOT TRUE THEN
        PERFORM pg_notify('outbox', '');
    END IF;
    RETURN trading.submit_normalised(normalised - 'context', normalised->'context', lease_epoch);
END $$;
-- +goose StatementEnd

-- The bot's working orders, or those of one intent whatever their status.
-- +goose StatementBegin
CREATE FUNCTION trading.bot_orders(bot_id text, of_intent text DEFAULT NULL)
RETURNS TABLE (account text, intent_id text, order_id text, symbol text, position_id text, side text, type text,
               qty numeric, price numeric, trigger_price numeric, reduce_only boolean, status text,
               filled_qty numeric, avg_price numeric, created_at timestamptz)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_custom_plan AS $$
DECLARE
    bot text := (trading.acting_bot(bot_id)).bot_id;
BEGIN
    RETURN QUERY
    SELECT o.account, o.intent_id, o.order_id, o.symbol, o.position_id, o.side, o.type, o.qty, o.price, o.trigger_price,
           o.reduce_only, o.status, o.filled_qty, o.avg_price, o.created_at
    FROM trading.orders o
    WHERE o.bot_id = bot AND (o.intent_id = of_intent OR (of_intent IS NULL AND o.live
        AND o.status NOT IN ('filled', 'cancelled', 'expired', 'rejected', 'simulated')))
    ORDER BY o.id;
END $$;
-- +goose StatementEnd

-- The bot's open positions. qty is negative for a short.
-- +goose StatementBegin
CREATE FUNCTION trading.bot_positions(bot_id text)
RETURNS TABLE (account text, symbol text, position_id text, qty numeric, avg_price numeric, realised_pnl numeric, fees numeric)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    bot text := (trading.acting_bot(bot_id)).bot_id;
BEGIN
    RETURN QUERY
    SELECT p.account, p.symbol, p.position_id, p.qty, p.avg_price, p.realised_pnl, p.fees
    FROM trading.positions p WHERE p.bot_id = bot AND p.qty <> 0 ORDER BY p.account, p.symbol, p.position_id;
END $$;
-- +goose StatementEnd

-- Records, on the bot's own audit chain, a signal that an overlay stopped from being submitted.
-- +goose StatementBegin
CREATE FUNCTION trading.record_veto(intent jsonb, overlay_name text, reason text)
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    body jsonb := trading.normalise_intent(intent) - 'context';
    bot  text := (trading.acting_bot(body->>'bot_id')).bot_id;
BEGIN
    PERFORM trading.audit_append('bot:' || bot, json_build_array(json_build_object(
        'kind', 'veto', 'status', 'vetoed', 'account', body->>'account', 'bot_id', bot,
        'mode', (SELECT a.mode FROM trading.accounts a WHERE a.account = body->>'account'),
        'intent_id', body->>'intent_id', 'symbol', body->>'symbol', 'actor', session_user,
        'rule', trading.read_text('overlay', to_jsonb(overlay_name), 64, true),
        'detail', trading.read_text('reason', to_jsonb(reason), 500, false),
        'data', json_build_object('intent', body))));
END $$;
-- +goose StatementEnd
