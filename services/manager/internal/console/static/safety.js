// Answers "are we safe?" for every account at once.

import { abs, compare, percent, sign, sum } from './lib/decimal.js';
import { count, figure, label } from './lib/format.js';

const resting = ({ status }) => ['open', 'partially_filled', 'emulated'].includes(status);
const nearLimitPercent = 80;

/** Finds what protects a position: the stops that Sluice keeps, and the bot's own reduce-only ones. */
export function protectionOf(position, orders) {
  const own = orders.filter((order) =>
    ['account', 'bot_id', 'symbol', 'position_id'].every((name) => order[name] === position[name]) &&
    order.reduce_only && order.role !== 'stop_loss' && order.type.includes('stop') && (order.side === 'sell') === (sign(position.qty) > 0));
  const all = [...position.stops, ...own.map(({ trigger_price, qty, status }) => ({ price: trigger_price, qty, status }))];
  const stops = all.filter(resting);
  return { stops, pending: all.length > stops.length, covered: compare(sum(stops.map(({ qty }) => qty)), abs(position.qty)) >= 0 };
}

/** Gives how much of a limit is used, as a whole percentage. */
export const shareOf = ({ used, limit }) => (sign(limit) > 0 ? Number(percent(used, limit, 0)) : 100);

export function toneOfShare(share) {
  if (share >= 100) return 'bad';
  return share >= nearLimitPercent ? 'warn' : '';
}

export const limitName = ({ name, symbol }) => [label(name.replace(/^max_|_(notional|pct)$/g, '')), symbol].filter(Boolean).join(' ');

export const stateTone = { active: 'good', reducing: 'warn', halted: 'bad' };
export const stateName = ({ state, bot_id }) => ({ active: 'Active', reducing: 'Reduce-only', halted: bot_id ? 'Paused' : 'Halted' })[state];

/**
 * Gives a headline, the standing checks, and each concern, gravest first. A concern may name a
 * `remedy`, with the `record` that it applies to.
 */
export function judge(state) {
  const { status } = state;
  const bare = state.positions.filter((position) => !protectionOf(position, state.orders.items).covered);
  const concerns = [...ofAccounts(status), ...ofBooks(state), ...ofServices(status), ...ofAlerts(status), ...ofBots(status), ...ofBare(bare)];
  concerns.sort((a, b) => (b.tone === 'bad') - (a.tone === 'bad'));
  const tone = concerns[0]?.tone ?? 'good';
  let headline = { good: 'All clear', warn: 'Needs a look', bad: 'Needs action' }[tone];
  if (status.halted) headline = status.accounts.every((account) => account.state === 'halted') ? 'Halted' : 'Partly halted';
  if (status.accounts.some(({ flattens }) => flattens.some(({ command }) => command === 'flatten_all'))) headline = 'Flattening';
  return { tone, headline, concerns, checks: checks(state, bare) };
}

function checks({ status, positions }, bare) {
  const active = status.accounts.filter(({ state }) => state === 'active').length;
  const peak = Math.max(0, ...status.usage.map(shareOf));
  const up = status.services.filter(({ ok }) => ok).length;
  const all = (n, of, otherwise) => ({ value: `${n} of ${of}`, tone: n === of ? 'good' : otherwise });
  const none = (n) => ({ value: n || 'None', tone: n ? 'bad' : 'good' });
  return [
    { name: 'Accounts active', ...all(active, status.accounts.length, status.halted ? 'bad' : 'warn') },
    { name: 'Stops in place', ...(positions.length ? all(positions.length - bare.length, positions.length, 'warn') : { value: 'Flat', tone: 'good' }) },
    { name: 'Fullest limit', ...(status.usage.length ? { value: `${peak}%`, tone: peak >= nearLimitPercent ? 'warn' : 'good' } : { value: 'None set' }) },
    { name: 'Unknown orders', ...none(status.unknown_orders) },
    // A bot's token is told of neither, which is not the same as there being none.
    ...(status.bus ? [{ name: 'Drift', ...none(status.drift.length) }, { name: 'Services up', ...all(up, status.services.length, 'bad') }] : []),
  ];
}

function* ofAccounts({ accounts, intents }) {
  if (!accounts.length) yield { key: 'no account', tone: 'warn', title: 'No account', text: 'No executor has opened an account yet.' };
  for (const record of accounts) {
    const { account, state } = record;
    for (const { command_id, command, bot_id, detail, actor } of record.flattens) {
      const text = `${bot_id ? `Bot ${bot_id}: ` : ''}${detail || 'waiting for an executor'} (asked by ${actor})`;
      yield { key: [account, command_id], tone: 'bad', account, title: `${label(command)} under way`, text };
    }
    if (state !== 'active') {
      yield { key: [account, 'state'], tone: stateTone[state], account, title: stateName(record), text: record.reason, remedy: 'resume', record };
    }
  }
  if (intents.held) yield { key: 'held', tone: 'warn', title: `${count(intents.held, 'intent')} held`, text: 'They run on resume, unless they have expired.' };
  if (intents.awaiting_approval) {
    yield { key: 'approvals', tone: 'warn', title: `${count(intents.awaiting_approval, 'approval')} waiting`, text: 'Nothing is sent until an operator approves.' };
  }
}

function* ofBooks({ status, unknown }) {
  for (const record of unknown) {
    const { account, bot_id, order_id, side, qty, symbol } = record;
    const text = `Bot ${bot_id}: ${side} ${figure(qty)} ${symbol} (${order_id}) may or may not be at the venue. It counts as filled.`;
    yield { key: [bot_id, order_id], tone: 'bad', account, title: 'Unknown order', text, remedy: 'resolve', record };
  }
  if (status.unknown_orders > unknown.length) {
    yield { key: 'unknown', tone: 'bad', title: 'Unknown orders', text: `${status.unknown_orders - unknown.length} are not listed here.` };
  }
  for (const record of status.drift) {
    const { account, symbol, qty } = record;
    const text = `The venue's ${symbol} position differs from the books by ${figure(qty)}.`;
    yield { key: [account, 'drift', symbol], tone: 'bad', account, title: 'Drift', text, remedy: 'acceptDrift', record };
  }
}

function* ofServices({ services, accounts, bus }) {
  const seen = bus ? services : accounts.map(({ account, leader_live, problem }) =>
    ({ name: 'executor', account, ok: leader_live && !problem, detail: problem || 'no executor leads' }));
  for (const { name, account, detail } of seen.filter(({ ok }) => !ok)) {
    yield { key: [account, name], tone: 'bad', account, title: serviceName(name), text: detail };
  }
}

export const serviceName = (name) => (name === 'nats' ? 'NATS' : label(name));

function* ofAlerts({ alerts }) {
  const toldAbove = ({ kind, subject }) => ['halt', 'unknown_order', 'drift'].includes(kind) || subject === 'no_executor';
  for (const { id, account, kind, message } of alerts.filter((alert) => !toldAbove(alert))) {
    yield { key: ['alert', id], tone: 'bad', account, title: label(kind), text: message };
  }
}

function* ofBots({ bots, usage }) {
  for (const record of bots.filter(({ state }) => state !== 'active')) {
    const { account, bot_id, reason } = record;
    const title = `${bot_id} is ${stateName(record).toLowerCase()}`;
    yield { key: [account, bot_id, 'state'], tone: 'warn', account, title, text: reason, remedy: 'resume', record };
  }
  for (const use of usage.filter((use) => shareOf(use) >= nearLimitPercent)) {
    const { account, bot_id, name, symbol, currency } = use;
    const text = `${bot_id ? `Bot ${bot_id}` : 'The account'} has used ${shareOf(use)}% of its ${name}${symbol ? ` in ${symbol}` : ''}.`;
    yield { key: [account, bot_id, name, symbol, currency], tone: 'warn', account, title: shareOf(use) < 100 ? 'Near a limit' : 'At a limit', text };
  }
}

function* ofBare(bare) {
  for (const [account, positions] of Map.groupBy(bare, (position) => position.account)) {
    const text = positions.map(({ bot_id, symbol }) => `${symbol} (${bot_id})`).join(', ');
    yield { key: [account, 'bare'], tone: 'warn', account, title: `${count(positions.length, 'position')} not covered by a stop`, text };
  }
}
