// Open positions, and what protects them.

import { openClose } from '../dialogs/exits.js';
import { abs, compare, percent, sign, subtract } from '../lib/decimal.js';
import { h } from '../lib/dom.js';
import { count, figure, price } from '../lib/format.js';
import { badge, button, empty, note, panel, profit, side, table } from '../lib/widgets.js';
import { protectionOf } from '../safety.js';
import { inAccount, listingOf, mayTradeAs, state } from '../state.js';

const priceIn = (position, value) => price(value, listingOf(position)?.tick);

const columns = [
  ['Symbol', (position) => position.symbol, 'lead symbol'],
  ['Bot', (position) => position.bot_id],
  ['Size', (position) => [side(sign(position.qty) > 0 ? 'long' : 'short'), ` ${figure(abs(position.qty))}`]],
  ['Entry', (position) => priceIn(position, position.avg_price), 'num'],
  ['Mark', (position) => priceIn(position, position.mark), 'num'],
  ['Unrealised', (position) => (position.unrealised_pnl ? profit(position.unrealised_pnl) : '—'), 'num'],
  ['Stop', stop, 'num'],
  ['Target', (position) => priceIn(position, position.targets[0]?.price), 'num'],
  ['Actions', (position) => mayTradeAs(position.bot_id) &&
    button('Close', () => openClose(position), { look: 'small', about: `${position.symbol} of ${position.bot_id}` }), 'actions'],
];

/** Of several stops it shows the furthest, which is where the last of the position goes. */
function stop(position) {
  const { stops, pending, covered } = protectionOf(position, state.orders.items);
  if (!stops.length) return badge(pending ? 'Placing' : 'No stop', 'warn');
  const [furthest] = stops.map((one) => one.price).filter((at) => at && sign(at) > 0).sort((a, b) => sign(position.qty) * compare(a, b));
  return [
    !covered && badge('Part', 'warn'),
    furthest ? priceIn(position, furthest) : 'Trailing',
    furthest && position.mark &&
      h('small', { title: 'Distance from the mark' }, `${percent(abs(subtract(position.mark, furthest)), position.mark, 1)}%`),
  ];
}

export function positionsPanel() {
  const positions = inAccount(state.positions);
  return panel('positions', 'Positions', positions.length > 0 && note(count(positions.length, 'position')), positions.length
    ? table(columns, positions, (position) => [position.bot_id, position.symbol, position.position_id])
    : empty('Flat', 'No bot holds a position on this account. Each one appears here with its stop and target.'));
}
