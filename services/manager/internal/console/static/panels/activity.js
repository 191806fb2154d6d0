// The newest fills, intents and alerts.

import { timelineButton } from '../dialogs/timeline.js';
import { sign } from '../lib/decimal.js';
import { h } from '../lib/dom.js';
import { figure, label, moment, money, price, request } from '../lib/format.js';
import { badge, empty, loading, panel, profit, side, statusBadge, switcher, table } from '../lib/widgets.js';
import { look } from '../live.js';
import { listingOf, may, state } from '../state.js';

const lists = {
  fills: {
    keyOf: (fill) => fill.fill_id,
    none: ['No fills yet', 'Send an intent with sluice submit, the API or a bot, and its fills appear as they are booked.'],
    columns: [
      ['Symbol', (fill) => fill.symbol, 'lead symbol'],
      ['Bot', (fill) => fill.bot_id],
      ['Size', (fill) => [side(fill.side), ` ${figure(fill.qty)}`]],
      ['Price', (fill) => price(fill.price, listingOf(fill)?.tick), 'num'],
      ['Fee', (fill) => h('span', { title: `${fill.fee} ${fill.fee_currency ?? ''}` }, money(fill.fee)), 'num'],
      ['Realised', (fill) => (sign(fill.realised_pnl) ? profit(fill.realised_pnl) : '—'), 'num'],
      ['Intent', (fill) => (fill.origin === 'order' ? timelineButton(fill) : badge(label(fill.origin), 'warn'))],
      ['Time', (fill) => moment(fill.at), 'num'],
    ],
  },
  intents: {
    keyOf: (intent) => [intent.bot_id, intent.intent_id],
    none: ['No intents yet', 'Every request appears here with its outcome, refusals included.'],
    columns: [
      ['Request', request, 'lead'],
      ['Bot', (intent) => intent.bot_id],
      ['Status', (intent) => statusBadge(intent.status)],
      ['Intent', timelineButton],
      ['Why', (intent) => [intent.rule && h('code', null, intent.rule), ' ', intent.rule ? intent.detail : intent.reason ?? '—'], 'prose'],
      ['Time', (intent) => moment(intent.created_at), 'num'],
    ],
  },
  alerts: {
    keyOf: (alert) => alert.id,
    none: ['No alerts', 'A halt, an unknown order, drift, a missing stop, a liquidation, a dead stream or a lost lease would be listed here.'],
    columns: [
      ['Alert', (alert) => label(alert.kind), 'lead'],
      ['Message', (alert) => alert.message, 'prose'],
      ['Raised', (alert) => moment(alert.raised_at), 'num'],
      ['Cleared', (alert) => (alert.cleared_at ? moment(alert.cleared_at) : badge('Stands', 'bad')), 'num'],
    ],
  },
};

export function activityPanel() {
  const { columns, keyOf, none } = lists[state.activity];
  const options = Object.keys(lists).filter((name) => name !== 'alerts' || may('oversee')).map((name) => [name, label(name)]);
  const rows = state.recent && (state.recent.length ? table(columns, state.recent, keyOf) : empty(...none));
  return panel('activity', 'Activity', switcher('List', options, state.activity, (activity) => look({ activity, recent: null })), rows ?? loading());
}
