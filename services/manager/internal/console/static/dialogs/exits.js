// Closing one position, and cancelling one order.

import { call, idempotencyKeys } from '../lib/api.js';
import { abs } from '../lib/decimal.js';
import { h } from '../lib/dom.js';
import { figure, request } from '../lib/format.js';
import { openDialog, write } from './dialog.js';
import { receipt } from './receipt.js';

function openExit(title, about, action, intent) {
  const body = { ...intent, intent_id: idempotencyKeys().keyFor(intent) };
  let answer;
  openDialog({
    title,
    view: () => (answer
      ? { body: receipt(answer) }
      : { body: h('p', null, about), dismiss: 'Back', actions: h('button.danger.solid', null, action) }),
    async submit() {
      answer = await write(call('POST', 'intents', { query: { wait: true }, body }), 'Trying again is safe');
    },
  });
}

export function openClose({ account, bot_id, symbol, position_id, qty }) {
  const about = `Closes all that ${bot_id} holds of ${symbol} on ${account}, now ${figure(abs(qty))}, at market.`;
  openExit(`Close ${symbol}`, about, 'Close position', { action: 'close_position', account, bot_id, symbol, position_id });
}

export function openCancel({ account, bot_id, order_id, ...terms }) {
  openExit(`Cancel ${order_id}`, `${request(terms)}, for ${bot_id} on ${account}.`, 'Cancel order', { action: 'cancel_order', account, bot_id, order_id });
}
