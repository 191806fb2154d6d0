// Orders that have not ended, stops included.

import { openCancelAll } from '../dialogs/commands.js';
import { openCancel } from '../dialogs/exits.js';
import { timelineButton } from '../dialogs/timeline.js';
import { sign } from '../lib/decimal.js';
import { h } from '../lib/dom.js';
import { count, figure, label, price } from '../lib/format.js';
import { button, empty, note, panel, side, statusBadge, table } from '../lib/widgets.js';
import { inAccount, listingOf, may, mayTradeAs, state } from '../state.js';

const guards = (order) => order.role === 'stop_loss' || order.role === 'take_profit';

const columns = [
  ['Symbol', (order) => order.symbol, 'lead symbol'],
  ['Bot', (order) => order.bot_id],
  ['Size', (order) => [side(order.side), ` ${figure(order.qty)}`, sign(order.filled_qty) > 0 && h('small', null, `${figure(order.filled_qty)} filled`)]],
  ['Type', (order) => [label(guards(order) ? order.role : order.type), order.algo && h('small', null, order.algo)]],
  ['Price', (order) => price(order.trigger_price ?? order.price, listingOf(order)?.tick), 'num'],
  ['Status', (order) => statusBadge(order.status)],
  ['Intent', timelineButton],
  ['Actions', (order) => mayTradeAs(order.bot_id) && !guards(order) &&
    button('Cancel', () => openCancel(order), { look: 'small', about: order.order_id }), 'actions'],
];

export function ordersPanel() {
  const orders = inAccount(state.orders.items).sort((a, b) => guards(a) - guards(b));
  const aside = h('span.tags', null,
    orders.length > 0 && note(count(orders.length, 'order')),
    state.orders.next && note('among the newest 500; sluice orders --open lists all'),
    may('control') && orders.some((order) => !guards(order)) && button('Cancel all', () => openCancelAll(state.account), { look: 'small' }));
  return panel('orders', 'Working orders', aside, orders.length
    ? table(columns, orders, (order) => [order.bot_id, order.order_id])
    : empty('No working orders', 'Limit orders, stops and running algorithms appear here until they end.'));
}
