// The account's headline figures, over its chart.

import { subtract, sum } from '../lib/decimal.js';
import { h } from '../lib/dom.js';
import { label, moment, money } from '../lib/format.js';
import { badge, empty, loading, note, profit, switcher } from '../lib/widgets.js';
import { look } from '../live.js';
import { stateName, stateTone } from '../safety.js';
import { change, chosenAccount, inAccount, may, state } from '../state.js';
import { chart } from './chart.js';
import { modeBadge } from './header.js';

const ranges = [[1, '1H'], [24, '1D'], [168, '1W'], [720, '1M']];

export function equityPanel() {
  const account = chosenAccount();
  const points = pointsOf(account);
  const stat = (name, ...value) => h('div', null, h('dt', null, name), h('dd', null, value));
  return h('section.panel', { id: 'equity', 'aria-label': 'Equity' },
    h('header', null,
      h('h2', null, account.account),
      h('span.tags', null, modeBadge(account.mode), badge(stateName(account), stateTone[account.state]), note(label(account.venue))),
      may('oversee') && h('span.tags', null,
        switcher('Series', [['equity', 'Equity'], ['pnl', 'Profit']], state.series, (series) => change({ series, pointed: null })),
        switcher('Range', ranges, state.hours, (hours) => look({ hours, equity: null, pointed: null })))),
    h('dl.stats', null,
      may('oversee') && [
        stat('Equity', money(account.equity), h('small', null, account.currency)),
        stat('Profit today', profit(account.pnl_today))],
      stat('Unrealised', unrealised(account)),
      stat('Checked with venue', account.reconciled_at ? moment(account.reconciled_at) : 'Not yet')),
    may('oversee') && (points ? history(points) : loading()));
}

function history(points) {
  if (points.length < 2) return empty('No history yet', 'The chart starts once the executor has recorded this account twice.');
  return chart(state.series === 'pnl' ? 'Profit' : 'Equity', points, state.pointed, (pointed) => change({ pointed }));
}

/** Equity runs up to this moment. Profit starts from zero at the start of the range. */
function pointsOf(account) {
  if (!state.equity) return null;
  if (state.series === 'pnl') return state.equity.map(({ at, pnl }) => ({ at, value: subtract(pnl, state.equity[0].pnl) }));
  return [...state.equity.map(({ at, equity }) => ({ at, value: equity })), { at: state.status.at, value: account.equity }];
}

/** Amounts in different currencies are never added up. */
function unrealised(account) {
  const positions = inAccount(state.positions);
  if (!positions.length) return '—';
  if (positions.some((position) => !position.unrealised_pnl)) return 'No price';
  return [...Map.groupBy(positions, (position) => position.currency)].map(([currency, held]) =>
    h('span.amount', null, profit(sum(held.map((position) => position.unrealised_pnl))), currency !== account.currency && h('small', null, currency)));
}
