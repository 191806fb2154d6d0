// The bar that is always in view: accounts, the connection, and the ways out.

import { openFlatten, openHalt } from '../dialogs/commands.js';
import { openLimits } from '../dialogs/limits.js';
import { mayOpenTicket, openTicket } from '../dialogs/ticket.js';
import { h } from '../lib/dom.js';
import { capital, clock, span } from '../lib/format.js';
import { badge, button, dot, switcher } from '../lib/widgets.js';
import { chooseAccount } from '../live.js';
import { stateTone } from '../safety.js';
import { openSignOut } from '../session.js';
import { chosenAccount, may, state } from '../state.js';

export const modeBadge = (mode) => mode && badge(mode, `mode ${mode}`);

export function topBar() {
  const accounts = (state.status?.accounts ?? []).map((one) =>
    [one.account, [dot(state.outage ? '' : stateTone[one.state]), one.account, modeBadge(one.mode)]]);
  const shortcut = (key) => ({ 'aria-keyshortcuts': key, title: `Shortcut: ${key}` });
  return h('header.bar', null,
    h('span.brand', null, h('img', { src: '/icon.svg', alt: '', width: 24, height: 24 }), 'Sluice'),
    h('nav', null, accounts.length > 0 && switcher('Account', accounts, state.account, chooseAccount)),
    connection(),
    h('div.controls', null,
      button('Limits', () => openLimits(), { disabled: !chosenAccount(), ...shortcut('L') }),
      may('trade') && button('New order', openTicket, { disabled: !mayOpenTicket(), ...shortcut('N') }),
      may('control') && button('Halt', () => openHalt(), { look: 'caution', ...shortcut('H') }),
      may('control') && button('Flatten', () => openFlatten(), { look: 'danger', ...shortcut('F') })),
    button(capital(state.me.role), openSignOut, { look: 'quiet who', about: 'session', title: `Signed in as ${state.me.name}` }));
}

function connection() {
  if (state.outage) return h('span.connection', null, dot('bad'), 'Disconnected');
  if (!state.readAt) return h('span.connection', null, dot(), 'Connecting');
  return h('span.connection', null, dot(state.streaming ? 'good' : 'warn'), state.streaming ? 'Connected' : 'Polling',
    h('time', null, `${clock(state.status.at)} UTC`));
}

export function outageBanner() {
  if (!state.outage) return null;
  return h('div.outage', { id: 'outage' },
    h('span', { role: 'alert' }, h('strong', null, 'Disconnected: '), `${state.outage}. `),
    state.readAt > 0 && `What you see is ${span(Date.now() - state.readAt)} old. `,
    'Bots may still be trading. If Halt fails here, run ', h('code', null, 'sluice halt'), '.');
}
