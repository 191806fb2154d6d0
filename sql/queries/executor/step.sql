-- These plans are made once, perhaps while the tables are empty. So a batch of keys is looked up
-- through a LATERAL that OFFSET 0 keeps from being reordered, and an update names its keys in an array too.

-- name: StepLock :one
SELECT r.executor_epoch, r.controls_version, r.halted, r.reducing, r.rule, r.reason, r.changed_at,
    pg_current_xact_id()::text::bigint AS own_xid, pg_snapshot_xmin(pg_current_snapshot())::text::bigint AS oldest_open_xid
FROM (SELECT * FROM trading.risk_state s WHERE s.account = @account::text FOR NO KEY UPDATE) r;

-- name: StepClock :one
SELECT clock_timestamp()::timestamptz AS now;

-- name: CommandsPending :many
-- Dry runs come last and few at a time, so that no number of them can delay a halt.
SELECT to_json(c) FROM trading.risk_commands c WHERE c.account = @account AND c.status = 'pending'
ORDER BY c.command = 'dry_run', c.issued_at, c.id LIMIT 64;

-- name: LeasesGood :many
SELECT l.bot_id, l.epoch FROM json_populate_recordset(NULL::trading.bot_leases, @leases::json) k
CROSS JOIN LATERAL (SELECT * FROM trading.bot_leases b WHERE (b.bot_id, b.epoch) = (k.bot_id, k.epoch) OFFSET 0) l
WHERE l.released_at IS NOT NULL OR l.expires_at > clock_timestamp();

-- name: IntentsNamed :many
SELECT i.* FROM trading.intents_to_decide i
WHERE i.account || '' = @account::text AND i.id = ANY (ARRAY(
    SELECT n.id FROM json_populate_recordset(NULL::trading.order_intents, @intents::json) k
    CROSS JOIN LATERAL (SELECT x.id FROM trading.order_intents x WHERE (x.bot_id, x.intent_id) = (k.bot_id, k.intent_id) OFFSET 0) n))
ORDER BY i.id;

-- name: IntentsUndecidedAbove :many
SELECT i.* FROM trading.intents_to_decide i WHERE i.account = @account AND NOT i.decided AND i.id > @above ORDER BY i.id LIMIT @most;

-- name: IntentsUndecided :many
SELECT id, bot_id, intent_id, is_exit FROM trading.order_intents
WHERE account = @account AND decided_at IS NULL ORDER BY is_exit DESC, id LIMIT @most;

-- name: IntentsUndecidedBefore :many
-- Those that a cancel overtook: the bot's with the given ids, or with none given, all of the bot's.
SELECT i.* FROM trading.intents_to_decide i
WHERE i.id = ANY (ARRAY(
    SELECT n.id FROM trading.order_intents n WHERE n.bot_id = @bot_id AND n.intent_id = ANY (@intent_ids::text[])
    UNION ALL
    SELECT w.id FROM trading.order_intents w
    WHERE cardinality(@intent_ids::text[]) = 0 AND w.account = @account AND w.decided_at IS NULL AND w.bot_id || '' = @bot_id
)) AND i.account || '' = @account AND NOT i.decided AND i.id + 0 < @before::bigint
ORDER BY i.id;

-- name: IntentsDecide :exec
UPDATE trading.order_intents i SET status = n.status, rule = n.rule, detail = n.detail, result = n.result,
    client_id = n.client_id, approved_by = coalesce(n.approved_by, i.approved_by),
    decided_at = CASE WHEN n.status NOT IN ('pending', 'held', 'awaiting_approval') THEN coalesce(i.decided_at, @now::timestamptz) END
FROM json_populate_recordset(NULL::trading.order_intents, @records::json) n WHERE i.id = n.id AND i.id = ANY (@ids::bigint[]);

-- name: CommandInsert :exec
INSERT INTO trading.risk_commands (account, command_id, command, bot_id, actor, reason, issued_at)
VALUES (@account, @command_id, @command, @bot_id, @actor, @reason, least(sqlc.narg(issued_at)::timestamptz, clock_timestamp()))
ON CONFLICT (account, command_id) DO NOTHING;

-- name: CommandsSave :exec
INSERT INTO trading.risk_commands (account, command_id, command, bot_id, actor, reason, issued_at, status, detail, result, finished_at)
SELECT @account::text, n.command_id, n.command, coalesce(n.bot_id, ''), n.actor, coalesce(n.reason, ''), n.issued_at,
       n.status, n.detail, n.result, CASE WHEN n.status <> 'running' THEN clock_timestamp() END
FROM json_populate_recordset(NULL::trading.risk_commands, @records::json) n
ON CONFLICT (account, command_id) DO UPDATE SET status = excluded.status, detail = excluded.detail,
    result = excluded.result, finished_at = excluded.finished_at;

-- name: CommandUnfinishedFlatten :many
SELECT c.command_id, c.status FROM trading.risk_commands c JOIN trading.risk_state r USING (account)
WHERE c.account = @account AND c.status IN ('pending', 'running') AND c.command = 'flatten_all'
  AND (c.status = 'running' OR r.halted OR c.issued_at >= r.changed_at)
ORDER BY c.status DESC LIMIT 1;

-- name: RiskStateResumedAt :many
SELECT changed_at FROM trading.risk_state WHERE account = @account AND NOT halted;

-- name: AlertRaise :exec
INSERT INTO trading.alerts (account, kind, subject, message, cleared_at)
VALUES (@account, @kind, @subject, @message, CASE WHEN @one_off::boolean THEN now() END)
ON CONFLICT DO NOTHING;

-- name: AlertClear :exec
UPDATE trading.alerts SET cleared_at = now() WHERE account = @account AND kind = @kind AND subject = @subject AND cleared_at IS NULL;

-- name: AuditAppend :exec
SELECT trading.audit_append(@chain::text, @records::json);

-- name: OutboxInsert :exec
INSERT INTO bus.outbox (subject, bot_id, payload)
SELECT unnest(@subjects::text[]), unnest(@bot_ids::text[]), unnest(@payloads::text[])::json;

-- name: DeadLetterInsert :exec
INSERT INTO bus.dead_letters (source, subject, payload, reason) VALUES ('executor', @subject, @payload, @reason);
