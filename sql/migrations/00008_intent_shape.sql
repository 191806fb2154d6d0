-- trading.normalise_intent and its helpers: event.ParseIntent in SQL, so that a caller in any language
-- is refused before anything is written. A test holds the two together.

-- +goose Up
-- +goose StatementBegin
CREATE FUNCTION trading.lower_ascii(value text) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT lower(value COLLATE "C") COLLATE "default"
$$;
-- +goose StatementEnd

-- Each reader returns a field in its normal form, or null if it counts as absent.

-- +goose StatementBegin
CREATE FUNCTION trading.read_text(field text, raw jsonb, max_length integer, one_line boolean) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    value text := raw #>> '{}';
BEGIN
    IF jsonb_typeof(raw) <> 'string' AND NOT (field ~ '(intent|run|order|position)_id(s\[\d+\])?$' AND value ~ '^[0-9]+$') THEN
        PERFORM trading.refuse(field, 'must be a string');
    ELSIF length(value) > max_length THEN
        PERFORM trading.refuse(field, format('longer than %s characters', max_length));
    ELSIF one_line AND value ~ '[\x01-\x1f\x7f-\x9f]' THEN
        PERFORM trading.refuse(field, 'must not contain NUL or other control characters');
    END IF;
    RETURN nullif(value, '');
END $$;
-- +goose StatementEnd

-- +goose StatementBegin
CREATE FUNCTION trading.read_word(field text, raw jsonb) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    RETURN nullif(trading.lower_ascii(btrim(trading.read_text(field, raw, 200, false), E' \t\r\n')), '');
END $$;
-- +goose StatementEnd

-- +goose StatementBegin
CREATE FUNCTION trading.read_keyword(field text, raw jsonb, allowed text[]) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    value text := replace(trading.read_word(field, raw), '-', '_');
BEGIN
    IF value <> ALL (allowed) THEN
        PERFORM trading.refuse(field, format('%s is not one of %s', to_json(left(value, 40)), array_to_string(allowed, ', ')));
    END IF;
    RETURN value;
END $$;
-- +goose StatementEnd

-- +goose StatementBegin
CREATE FUNCTION trading.spelt(field text, value text, pattern text, hint text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    IF value !~ pattern THEN
        PERFORM trading.refuse(field, format('%s is not %s', to_json(left(value, 40)), hint));
    END IF;
    RETURN value;
END $$;
-- +goose StatementEnd

-- +goose StatementBegin
CREATE FUNCTION trading.read_number(field text, raw jsonb, positive boolean) RETURNS numeric LANGUAGE plpgsql AS $$
DECLARE
    written text := btrim(raw #>> '{}', E' \t\r\n');
    value   numeric;
BEGIN
    IF length(written) > 80 OR written !~ '^[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?0*([0-3]?[0-9]|40))?$' THEN
        PERFORM trading.refuse(field, format('%s is not a decimal number', to_json(left(written, 40))));
    END IF;
    value := trim_scale(written::numeric);
    IF scale(value) > 19 THEN
        PERFORM trading.refuse(field, 'has more than 19 decimal places');
    ELSIF positive AND value <= 0 THEN
        PERFORM trading.refuse(field, 'must be above zero');
    ELSIF abs(value) >= 1e15 THEN
        PERFORM trading.refuse(field, 'must be below 1e15');
    END IF;
    RETURN value;
END $$;
-- +goose StatementEnd

-- +goose StatementBegin
CREATE FUNCTION trading.read_flag(field text, raw jsonb) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    value text := trading.lower_ascii(btrim(raw #>> '{}', E' \t\r\n'));
BEGIN
    IF value NOT IN ('true', 'false') THEN
        PERFORM trading.refuse(field, 'must be true or false');
    END IF;
    RETURN value = 'true';
END $$;
-- +goose StatementEnd

-- +goose StatementBegin
CREATE FUNCTION trading.read_time(field text, raw jsonb) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    written text := upper(btrim(raw #>> '{}', E' \t\r\n'));
    utc     timestamp;
BEGIN
    IF written !~ '^\d{4}-\d\d-\d\d[T ]([01]\d|2[0-3]):[0-5]\d:[0-5]\d(\.\d+)?(Z|[+-]\d\d:?\d\d)$' THEN
        RAISE invalid_datetime_format;
    END IF;
    -- Cut to microseconds, where the cast would round.
    utc := regexp_replace(written, '(\.\d{6})\d+', '\1')::timestamptz AT TIME ZONE 'UTC';
    IF extract(year FROM utc) NOT BETWEEN 1970 AND 9999 THEN
        PERFORM trading.refuse(field, 'must be in the years 1970 to 9999');
    END IF;
    RETURN rtrim(rtrim(to_char(utc, 'YYYY-MM-DD"T"HH24:MI:SS.US'), '0'), '.') || 'Z';
EXCEPTION WHEN data_exception THEN
    PERFORM trading.refuse(field, 'must be a time with its zone, such as 2030-01-02T15:04:05Z');
END $$;
-- +goose StatementEnd

-- +goose StatementBegin
CREATE FUNCTION trading.read_list(field text, raw jsonb, max_items integer)
RETURNS TABLE (path text, item jsonb) LANGUAGE plpgsql AS $$
BEGIN
    IF jsonb_typeof(raw) <> 'array' THEN
        PERFORM trading.refuse(field, 'must be a list');
    ELSIF jsonb_array_length(raw) > max_items THEN
        PERFORM trading.refuse(field, format('has more than %s items', max_items));
    END IF;
    RETURN QUERY SELECT format('%s[%s]', field, e.n - 1), e.value FROM jsonb_array_elements(raw) WITH ORDINALITY e(value, n);
END $$;
-- +goose StatementEnd

-- +goose StatementBegin
CREATE FUNCTION trading.read_labels(field text, raw jsonb, max_items integer, max_length integer) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    element record;
    label   text;
    labels  text[];
BEGIN
    FOR element IN SELECT * FROM trading.read_list(field, raw, max_items) LOOP
        label := trading.read_text(element.path, element.item, max_length, true);
        IF label IS NULL THEN
            PERFORM trading.refuse(element.path, 'must not be empty');
        END IF;
        labels := labels || label;
    END LOOP;
    RETURN to_jsonb(labels);
END $$;
-- +goose StatementEnd

-- Reads the members of an object. With no list of known keys they are an algorithm's.
-- +goose StatementBegin
CREATE FUNCTION trading.read_object(path text, raw jsonb, known text[]) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    key    text;
    value  jsonb;
    field  text;
    result jsonb := '{}';
BEGIN
    IF jsonb_typeof(raw) IS DISTINCT FROM 'object' THEN
        PERFORM trading.refuse(path, 'must be a JSON object');
    END IF;
    FOR key, value IN SELECT trading.lower_ascii(e.key), e.value FROM jsonb_each(raw) e LOOP
        field := concat_ws('.', nullif(path, ''), regexp_replace(left(key, 40), '[\x01-\x1f\x7f-\x9f]', '?', 'g'));
        IF key <> ALL (known) THEN
            PERFORM trading.refuse(field, 'unknown field; the fields are ' || array_to_string(known, ', '));
        ELSIF result ? key THEN
            PERFORM trading.refuse(field, 'given twice');
        ELSIF known IS NULL AND (key !~ '^[a-z][a-z0-9_-]{0,31}$' OR (SELECT count(*) FROM jsonb_object_keys(raw)) > 17) THEN
            PERFORM trading.refuse(path, 'takes a name and up to 16 parameters, each named in letters, digits, - and _');
        END IF;
        result := result || jsonb_build_object(key, CASE
            WHEN value = 'null' THEN NULL
            WHEN known IS NOT NULL THEN trading.read_field(field, key, value)
            WHEN key = 'name' THEN to_jsonb(trading.spelt(field, trading.read_word(field, value),
                                                          '^[a-z][a-z0-9_-]{0,31}$', 'up to 32 letters, digits, - and _'))
            ELSE to_jsonb(trading.read_number(field, value, true)::text)
        END);
    END LOOP;
    RETURN (SELECT coalesce(jsonb_object_agg(e.key, e.value), '{}') FROM jsonb_each(result) e WHERE e.value <> 'null');
END $$;
-- +goose StatementEnd

-- +goose StatementBegin
CREATE FUNCTION trading.term_fields() RETURNS text[] LANGUAGE sql IMMUTABLE AS $$
    SELECT '{side,type,qty,price,trigger_price,trailing_percent,sl_price,tp_price,time_in_force,good_till,reduce_only,post_only,emulate}'::text[]
$$;
-- +goose StatementEnd

-- +goose StatementBegin
CREATE FUNCTION trading.read_field(field text, key text, raw jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    number numeric;
    nested jsonb;
BEGIN
    CASE key
    WHEN 'intent_id', 'run_id', 'position_id' THEN
        RETURN to_jsonb(trading.read_text(field, raw, 128, true));
    WHEN 'order_id' THEN
        RETURN to_jsonb(trading.read_text(field, raw, 160, true));
    WHEN 'reason' THEN
        RETURN to_jsonb(trading.read_text(field, raw, 500, false));
    WHEN 'bot_id' THEN
        RETURN to_jsonb(trading.spelt(field, trading.read_text(field, raw, 200, false),
                                      '^[A-Za-z0-9][A-Za-z0-9_-]{0,47}$', 'up to 48 letters, digits, - and _'));
    WHEN 'account' THEN
        RETURN to_jsonb(trading.spelt(field, trading.read_word(field, raw),
                                      '^[a-z0-9][a-z0-9_-]{0,31}$', 'up to 32 letters, digits, - and _'));
    WHEN 'symbol' THEN
        RETURN to_jsonb(trading.spelt(field,
            regexp_replace(upper(trading.read_word(field, raw) COLLATE "C"), '^([^/:]+)/([^/:]+)(:[A-Z0-9]+)?$', '\1\2'),
            '^[A-Z0-9._:@#&+\u4e00-\u9fff-]{1,64}$', 'a symbol such as BTCUSDT'));
    WHEN 'action', 'side', 'type', 'time_in_force', 'outcome', 'contingency' THEN
        RETURN to_jsonb(trading.read_keyword(field, raw, string_to_array(CASE key
            WHEN 'side' THEN 'buy sell hold'
            WHEN 'type' THEN 'market limit market_to_limit stop_market stop_limit take_profit trailing_stop'
            WHEN 'time_in_force' THEN 'gtc ioc fok gtd'
            WHEN 'outcome' THEN 'yes no'
            WHEN 'contingency' THEN 'oto oco'
            ELSE 'adjust_position amend_order cancel_all_orders cancel_order close_all_positions close_position no_op '
                 'open_long open_short place_list place_order query_account query_order'
        END, ' ')));
    WHEN 'reduce_only', 'post_only', 'emulate' THEN
        RETURN to_jsonb(nullif(trading.read_flag(field, raw), false));
    WHEN 'accepted' THEN
        RETURN to_jsonb(trading.read_flag(field, raw));
    WHEN 'expires_at', 'good_till' THEN
        RETURN to_jsonb(trading.read_time(field, raw));
    WHEN 'order_ids' THEN
        RETURN trading.read_labels(field, raw, 100, 160);
    WHEN 'flags' THEN
        RETURN trading.read_labels(field, raw, 32, 500);
    WHEN 'orders' THEN
        RETURN (SELECT jsonb_agg(trading.read_object(e.path, e.item, trading.term_fields())) FROM trading.read_list(field, raw, 10) e);
    WHEN 'algo' THEN
        nested := trading.read_object(field, raw, NULL);
        IF NOT nested ? 'name' THEN
            PERFORM trading.refuse('algo.name', 'is required');
        END IF;
        RETURN nested;
    WHEN 'risk_verdict' THEN
        nested := trading.read_object(field, raw, '{accepted,side,flags}');
        IF NOT nested ? 'accepted' THEN
            PERFORM trading.refuse('risk_verdict.accepted', 'is required');
        END IF;
        RETURN nested;
    WHEN 'context' THEN
        IF octet_length(raw::text) > 65536 THEN
            PERFORM trading.refuse(field, 'larger than 65536 bytes');
        END IF;
        RETURN raw;
    ELSE
        number := trading.read_number(field, raw, key NOT IN ('target_size_usd', 'confidence'));
        IF key = 'leverage' AND (number > 1000 OR scale(number) > 0) THEN
            PERFORM trading.refuse(field, 'must be a whole number from 1 to 1000');
        ELSIF key IN ('fraction', 'confidence') AND number NOT BETWEEN 0 AND 1 THEN
            PERFORM trading.refuse(field, 'must be from 0 to 1');
        ELSIF key = 'trailing_percent' AND number >= 100 THEN
            PERFORM trading.refuse(field, 'must be below 100');
        END IF;
        RETURN CASE key WHEN 'leverage' THEN to_jsonb(number) ELSE to_jsonb(number::text) END;
    END CASE;
END $$;
-- +goose StatementEnd

-- Fills in the defaults of one order, and checks that its terms agree with each other.
-- +goose StatementBegin
CREATE FUNCTION trading.complete_order(prefix text, terms jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    kind      text := coalesce(terms->>'type', CASE WHEN terms ? 'price' THEN 'limit' ELSE 'market' END);
    tif       text := coalesce(terms->>'time_in_force', CASE WHEN terms ? 'good_till' THEN 'gtd' ELSE 'gtc' END);
    priced    boolean := kind IN ('limit', 'stop_limit');
    triggered boolean := kind IN ('stop_market', 'stop_limit', 'take_profit', 'trailing_stop');
    field     text := CASE
        WHEN terms ? 'price' <> priced THEN 'price'
        WHEN terms ? 'trigger_price' <> triggered AND kind <> 'trailing_stop' THEN 'trigger_price'
        WHEN terms ? 'trailing_percent' <> (kind = 'trailing_stop') THEN 'trailing_percent'
    END;
BEGIN
    IF field IS NOT NULL THEN
        PERFORM trading.refuse(prefix || field,
            format(CASE WHEN terms ? field THEN 'does not go with a %s order' ELSE 'is required for a %s order' END, kind));
    ELSIF terms ? 'good_till' <> (tif = 'gtd') THEN
        PERFORM trading.refuse(prefix || 'good_till', 'and time_in_force gtd need each other');
    ELSIF tif = 'gtd' AND kind = 'market' THEN
        PERFORM trading.refuse(prefix || 'good_till', 'does not go with a market order');
    ELSIF terms ? 'post_only' AND (NOT priced OR tif IN ('ioc', 'fok')) THEN
        PERFORM trading.refuse(prefix || 'post_only', 'needs an order that can rest at a price');
    ELSIF terms ? 'emulate' AND NOT triggered THEN
        PERFORM trading.refuse(prefix || 'emulate', 'needs an order with a trigger');
    ELSIF terms ? 'reduce_only' AND terms ?| '{sl_price,tp_price}' THEN
        PERFORM trading.refuse(prefix || 'reduce_only', 'opens nothing for sl_price or tp_price to protect');
    END IF;
    RETURN terms || jsonb_build_object('type', kind, 'time_in_force', tif);
END $$;
-- +goose StatementEnd

-- +goose StatementBegin
CREATE FUNCTION trading.complete_list(body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    member record;
    orders jsonb := '[]';
BEGIN
    IF jsonb_array_length(body->'orders') < 2 THEN
        PERFORM trading.refuse('orders', 'must hold 2 to 10 orders');
    END IF;
    FOR member IN SELECT * FROM trading.read_list('orders', body->'orders', 10) LOOP
        IF coalesce(member.item->>'side', 'hold') = 'hold' THEN
            PERFORM trading.refuse(member.path || '.side', 'must be buy or sell');
        ELSIF NOT member.item ? 'qty' AND (orders = '[]' OR body->>'contingency' IS DISTINCT FROM 'oto') THEN
            PERFORM trading.refuse(member.path || '.qty', 'is required');
        END IF;
        orders := orders || trading.complete_order(member.path || '.', member.item);
    END LOOP;
    RETURN body || jsonb_build_object('orders', orders);
END $$;
-- +goose StatementEnd

-- Checks that an intent has the fields that its action needs, and none that it cannot use.
-- +goose StatementBegin
CREATE FUNCTION trading.check_fields(action text, body jsonb) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    pricing constant text := 'type price time_in_force good_till post_only position_id algo ';
    entry   constant text := pricing || 'sl_price tp_price leverage outcome ';
    any_order constant text := entry || 'trigger_price trailing_percent reduce_only emulate ';
    needs   text[];
    takes   text[];
    field   text;
BEGIN
    SELECT string_to_array(s.needs, ' '), string_to_array(s.takes, ' ') INTO needs, takes FROM (VALUES
        ('place_order',         'symbol side qty',        any_order),
        ('place_list',          'symbol orders',          'contingency position_id outcome leverage'),
        ('open_long',           'symbol size_usd',        entry || 'side'),
        ('open_short',          'symbol size_usd',        entry || 'side'),
        ('adjust_position',     'symbol target_size_usd', entry),
        ('close_position',      'symbol',                 pricing || 'fraction reduce_only'),
        ('close_all_positions', '',                       'symbol'),
        ('amend_order',         'order_id',               'symbol qty price trigger_price sl_price tp_price'),
        ('cancel_order',        '',                       'symbol order_id order_ids'),
        ('cancel_all_orders',   '',                       'symbol'),
        ('query_order',         'order_id',               'symbol'),
        ('query_account',       '',                       ''),
        ('no_op',               '',                       any_order || 'symbol side qty size_usd')
    ) s(name, needs, takes) WHERE s.name = action;
    FOR field IN SELECT jsonb_object_keys(body - needs - takes
        - '{intent_id,bot_id,account,action,expires_at,run_id,reason,confidence,risk_verdict,context}'::text[]) LOOP
        PERFORM trading.refuse(field, 'does not go with ' || action);
    END LOOP;
    FOREACH field IN ARRAY needs LOOP
        IF NOT body ? field THEN
            PERFORM trading.refuse(field, 'is required for ' || action);
        END IF;
    END LOOP;
END $$;
-- +goose StatementEnd

-- +goose StatementBegin
CREATE FUNCTION trading.normalise_intent(intent jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    body    jsonb;
    action  text;
    implied text;
BEGIN
    IF octet_length(intent::text) > 131072 THEN
        PERFORM trading.refuse('', 'larger than 131072 bytes');
    ELSIF intent @? 'strict $.**{33} ? (@.type() == "object" || @.type() == "array")' THEN
        PERFORM trading.refuse('', 'nested more than 33 levels deep');
    END IF;
    body := trading.read_object('', intent, '{intent_id,bot_id,account,action,symbol}' || trading.term_fields()
        || '{position_id,outcome,algo,size_usd,target_size_usd,fraction,leverage,order_id,order_ids,orders,contingency}'
        || '{expires_at,run_id,reason,confidence,risk_verdict,context}');
    IF NOT body ?| '{intent_id,run_id}' THEN
        PERFORM trading.refuse('intent_id', 'is required, unless a run_id is given to derive it from');
    END IF;

    action := CASE
        WHEN body->>'side' = 'hold' AND coalesce(body->>'action', 'place_order') = 'place_order' THEN 'no_op'
        WHEN body ? 'action' THEN body->>'action'
        WHEN body ? 'orders' THEN 'place_list'
        ELSE 'place_order'
    END;
    implied := CASE action WHEN 'open_long' THEN 'buy' WHEN 'open_short' THEN 'sell' WHEN 'no_op' THEN 'hold' END;
    body := jsonb_strip_nulls(jsonb_build_object('account', 'default', 'side', implied)) || body || jsonb_build_object('action', action);
    PERFORM trading.check_fields(action, body);

    IF body->>'side' <> implied THEN
        PERFORM trading.refuse('side', format('%s contradicts %s', body->>'side', action));
    ELSIF action = 'place_list' THEN
        RETURN trading.complete_list(body);
    ELSIF action = 'cancel_order' AND (body ? 'order_id') = (body ? 'order_ids') THEN
        PERFORM trading.refuse('order_id', 'cancel_order needs either order_id or order_ids');
    ELSIF action = 'amend_order' AND NOT body ?| '{qty,price,trigger_price,sl_price,tp_price}' THEN
        PERFORM trading.refuse('action', 'amend_order needs one of qty, price, trigger_price, sl_price, tp_price');
    ELSIF action NOT IN ('place_order', 'open_long', 'open_short', 'adjust_position', 'close_position') THEN
        RETURN body;
    ELSIF body->>'type' NOT IN ('market', 'limit') AND action <> 'place_order' THEN
        PERFORM trading.refuse('type', 'must be market or limit for ' || action);
    ELSIF body->>'type' NOT IN ('market', 'limit') AND body ? 'algo' THEN
        PERFORM trading.refuse('algo', 'goes only on a market or limit order');
    END IF;
    RETURN trading.complete_order('', body);
END $$;
-- +goose StatementEnd

REVOKE ALL ON ALL FUNCTIONS IN SCHEMA trading FROM PUBLIC;
