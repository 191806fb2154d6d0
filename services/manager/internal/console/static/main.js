// Lays the page out, and starts it.

import { openFlatten, openHalt } from './dialogs/commands.js';
import { openLimits } from './dialogs/limits.js';
import { mayOpenTicket, openTicket } from './dialogs/ticket.js';
import { h, render } from './lib/dom.js';
import { empty, loading } from './lib/widgets.js';
import { activityPanel } from './panels/activity.js';
import { approvalsPanel } from './panels/approvals.js';
import { botsPanel } from './panels/bots.js';
import { equityPanel } from './panels/equity.js';
import { outageBanner, topBar } from './panels/header.js';
import { refusalsPanel, servicesPanel } from './panels/health.js';
import { ordersPanel } from './panels/orders.js';
import { positionsPanel } from './panels/positions.js';
import { verdictPanel } from './panels/verdict.js';
import { judge } from './safety.js';
import { resumeSession, signInPage } from './session.js';
import { chosenAccount, may, state, watchers } from './state.js';

function desk(verdict) {
  return [
    h('div.top', null, outageBanner(), topBar()),
    h('main.desk', { class: state.outage && 'stale' },
      verdict ? verdictPanel(verdict) : state.outage ? empty('Nothing could be read', 'The console keeps trying.') : loading(),
      verdict && approvalsPanel(),
      chosenAccount() && h('div.columns', null,
        h('div.column', null, equityPanel(), positionsPanel(), ordersPanel(), activityPanel()),
        h('div.column', null, botsPanel(), refusalsPanel(), may('oversee') && servicesPanel()))),
  ];
}

function draw() {
  const verdict = state.status && judge(state);
  const standing = state.me ? (state.outage ? 'Disconnected' : verdict?.headline) : 'Signed out';
  document.title = standing ? `${standing} · Sluice` : 'Sluice';
  render(document.getElementById('app'), [state.me ? desk(verdict) : state.me === null && signInPage()]);
}

// A key only ever opens a dialog, so a stray one cannot act.
const shortcuts = new Map([
  ['h', () => may('control') && openHalt()],
  ['f', () => may('control') && openFlatten()],
  ['n', () => mayOpenTicket() && openTicket()],
  ['l', () => chosenAccount() && openLimits()],
]);

addEventListener('keydown', (event) => {
  const plain = !event.ctrlKey && !event.metaKey && !event.altKey;
  if (!state.me || !plain || !shortcuts.has(event.key) || document.querySelector('dialog[open]')) return;
  event.preventDefault();
  shortcuts.get(event.key)();
});
addEventListener('hashchange', resumeSession);
watchers.add(draw);
resumeSession();
