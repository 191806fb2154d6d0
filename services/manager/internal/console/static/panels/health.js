// What the gate has turned down, and whether the machinery works.

import { openRefusals } from '../dialogs/refusals.js';
import { h } from '../lib/dom.js';
import { count, moment, span } from '../lib/format.js';
import { button, dot, empty, loading, note, panel } from '../lib/widgets.js';
import { serviceName } from '../safety.js';
import { state } from '../state.js';

export function refusalsPanel() {
  return panel('refusals', 'Refusals by rule', note('Last 24 hours'), state.refusals ? refusals(state.refusals) : loading());
}

function refusals(all) {
  if (!all.length) return empty('Nothing refused', 'When a rule turns an intent down, it is counted here.');
  return h('div.tallies', null, all.map(({ rule, count: times, last_at }) => h('div.use', { key: rule },
    button(rule, () => openRefusals(rule), { look: 'link code' }), note(`last ${moment(last_at)}`), h('b', null, times.toLocaleString('en')),
    h('span.meter', { vars: { share: (100 * times) / all[0].count } }))));
}

export function servicesPanel() {
  const { services, bus, intents } = state.status;
  const lag = bus.outbox_lag_ms < 1000 ? `${bus.outbox_lag_ms} ms` : span(bus.outbox_lag_ms);
  const row = (tone, name, value) => h('li', null, dot(tone), h('span', null, name), note(value));
  return panel('services', 'Services', null, h('ul.services', null,
    services.map(({ name, account, ok, detail }) =>
      row(ok ? 'good' : 'bad', [serviceName(name), account && h('span.tag', null, account)], ok ? 'Up' : detail)),
    row(services.find(({ name }) => name === 'relay').ok ? 'good' : 'bad', 'Outbox lag', `${lag}, ${count(bus.outbox_unsent, 'message')}`),
    row('', 'Undecided intents', intents.pending),
    row(bus.dead_letters ? 'warn' : 'good', 'Dead letters', bus.dead_letters || 'None')));
}
