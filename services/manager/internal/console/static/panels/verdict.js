// The answer to "are we safe?", and what to do where it is no.

import { openAcceptDrift, openResolve, openResume } from '../dialogs/commands.js';
import { h } from '../lib/dom.js';
import { count } from '../lib/format.js';
import { button, dot, note } from '../lib/widgets.js';
import { may, state } from '../state.js';

const remedies = {
  resume: ['Resume', 'control', openResume],
  resolve: ['Resolve', 'approve', openResolve],
  acceptDrift: ['Accept', 'approve', openAcceptDrift],
};

const marks = { good: 'm7 12.5 3.5 3.5 6.5-7.5', warn: 'M12 6.5v7m0 4v.1', bad: 'M12 6.5v7m0 4v.1', unsure: 'M7 12h10' };

export function verdictPanel({ tone, headline, checks, concerns }) {
  const calm = may('oversee') ? 'Nothing needs you on any account' : 'As far as this bot can see';
  let summary = concerns.length ? `${count(concerns.length, 'thing')} to look at` : calm;
  if (state.outage) [tone, headline, summary] = ['unsure', 'Unknown', `Last seen as: ${headline.toLowerCase()}`];
  return h('section.panel.verdict', { id: 'verdict', class: tone, 'aria-label': 'Safety' },
    h('div.answer', null,
      h('svg', { viewBox: '0 0 24 24', 'aria-hidden': true }, h('path', { d: marks[tone] })),
      h('div', { role: 'status' }, h('h1', null, headline), note(summary))),
    h('dl.checks', null, checks.map((check) =>
      h('div', null, h('dt', null, check.name), h('dd', null, dot(check.tone), check.value)))),
    concerns.length > 0 && h('ul.concerns', null, concerns.map(concern)));
}

function concern({ key, tone, account, title, text, remedy, record }) {
  const [action, right, open] = remedies[remedy] ?? [];
  return h('li', { key },
    dot(tone),
    h('p', null, h('strong', null, title), state.status.accounts.length > 1 && account && h('span.tag', null, account), note(text)),
    may(right) && button(action, () => open(record), { look: 'small', about: record.order_id ?? record.symbol ?? record.bot_id ?? account }));
}
