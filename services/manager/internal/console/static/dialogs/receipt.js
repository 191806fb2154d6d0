// What became of an intent that was sent from the console.

import { h } from '../lib/dom.js';
import { label, words } from '../lib/format.js';
import { toneOf } from '../lib/widgets.js';
import { timelineButton } from './timeline.js';

export function receipt(answer) {
  const { status, rule, detail, dry_run, idempotent_replay } = answer;
  const headline = dry_run ? `Would be ${words(status)}; nothing was sent` : label(status);
  return h('div.callout.receipt', { class: toneOf(status), role: 'status' },
    h('strong', null, headline),
    !dry_run && timelineButton(answer),
    idempotent_replay && h('p', null, 'This is the outcome of an earlier try. Nothing new was sent.'),
    (rule || detail) && h('p', null, rule && h('code', null, rule), ' ', detail));
}
