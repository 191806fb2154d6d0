// The order ticket. Figures go to the manager as they were typed, and meet the same gate as any bot's.

import { call, idempotencyKeys } from '../lib/api.js';
import { h } from '../lib/dom.js';
import { label, price } from '../lib/format.js';
import { field, input, select } from '../lib/widgets.js';
import { chosenAccount, inAccount, listingOf, may, mayTradeAs, state } from '../state.js';
import { openDialog, write } from './dialog.js';
import { receipt } from './receipt.js';

const types = ['market', 'limit', 'stop_market', 'stop_limit'];

// The keys outlive the dialog, so that an order whose answer was lost is not doubled by typing it again.
const keys = idempotencyKeys();

/** The ticket needs the symbols, which come last in the first read. */
export const mayOpenTicket = () => may('trade') && chosenAccount() && state.readAt > 0;

export function openTicket() {
  const { account, mode } = chosenAccount();
  const firstSymbol = inAccount(state.symbols)[0]?.symbol ?? '';
  // Listed once: were the chosen bot to drop out of a live list, the browser would pick another.
  const bots = inAccount(state.status?.bots ?? []).filter(({ bot_id }) => mayTradeAs(bot_id)).map(({ bot_id }) => [bot_id, bot_id]);
  let answer, answered;

  function view(dialog) {
    const values = dialog.values();
    const { side = 'buy', type = 'market', symbol = firstSymbol, reduce_only } = values;
    const listing = listingOf({ account, symbol: symbol.toUpperCase() });
    const amount = (name, props) => input(name, { inputmode: 'decimal', ...props });
    const unchanged = answer && answered === JSON.stringify(values);
    return {
      body: [
        mode === 'live' && h('p.callout.bad', null, 'This account trades real money.'),
        !bots.length && h('p.callout.warn', null, 'Every bot on this account is running, and holds its own lease. Add one with sluice bot add.'),
        h('div.sides', { role: 'radiogroup', 'aria-label': 'Side' }, ['buy', 'sell'].map((value) =>
          h('label', { class: value }, h('input', { type: 'radio', name: 'side', value, checked: value === 'buy' }), label(value)))),
        h('div.pairs', null,
          field('Symbol', input('symbol', { required: true, list: 'symbols', value: firstSymbol }), listing?.mark && `Mark ${price(listing.mark, listing.tick)}`),
          field('Quantity', amount('qty', { required: true, autofocus: true }), listing && `In steps of ${listing.step}`),
          field('Type', select('type', types.map((name) => [name, label(name)]), 'market')),
          field('As bot', select('bot_id', bots, 'manual', { required: true })),
          type.includes('limit') && field('Limit price', amount('price', { required: true })),
          type.includes('stop') && field('Trigger price', amount('trigger_price', { required: true }))),
        !reduce_only && h('div.pairs', null,
          field('Stop loss', amount('sl_price', { placeholder: 'Optional' })), field('Take profit', amount('tp_price', { placeholder: 'Optional' }))),
        h('label.tick', null, h('input', { type: 'checkbox', name: 'reduce_only' }), 'Reduce only'),
        field('Reason', input('reason', { maxlength: 500, placeholder: 'Optional; kept in the audit trail' })),
        h('datalist', { id: 'symbols' }, inAccount(state.symbols).map((one) => h('option', { value: one.symbol }))),
      ],
      result: answer && (unchanged || !answer.dry_run) && receipt(answer),
      // Check comes first, so that Enter in a field never trades.
      actions: [h('button', { value: 'check' }, 'Check'), h('button.solid', { value: 'send', class: side }, `${label(side)} ${symbol.toUpperCase()}`)],
    };
  }

  async function submit(dialog, pressed) {
    const values = dialog.values();
    const given = Object.fromEntries(Object.entries(values).filter(([, value]) => value));
    const intent = { ...given, account, reduce_only: Boolean(values.reduce_only) };
    const body = { ...intent, intent_id: keys.keyFor(intent) };
    [answer, answered] = [null, JSON.stringify(values)];
    if (pressed.value !== 'send') {
      answer = await call('POST', 'intents', { query: { dry_run: true }, body });
      return;
    }
    answer = await write(call('POST', 'intents', { query: { wait: true }, body }), 'Send it again unchanged to find out; it cannot trade twice');
    keys.forget(intent);
    // A second click must not be a second order.
    if (answer.status !== 'rejected') pressed.form.elements.qty.value = '';
  }

  openDialog({ title: `New order on ${account}`, view, submit });
}
