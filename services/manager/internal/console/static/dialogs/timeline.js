// One intent's story, from its arrival to its last fill.

import { get } from '../lib/api.js';
import { h } from '../lib/dom.js';
import { capital, day, preciseClock } from '../lib/format.js';
import { button, loading, note, statusBadge } from '../lib/widgets.js';
import { state } from '../state.js';
import { openDialog } from './dialog.js';

/** Links any record that names an intent to its timeline. */
export function timelineButton(record) {
  const id = record.intent_id;
  return id ? button(id, () => openTimeline(record), { look: 'link code id', title: `Timeline of ${id}`, 'aria-haspopup': 'dialog' }) : '—';
}

function openTimeline({ bot_id, intent_id }) {
  const explain = (narrate) => get(`intents/${encodeURIComponent(intent_id)}/explain`, { bot_id, narrate });
  let told, narrative, problem, toldAt;
  const retell = async () => ({ narrative } = await explain(true));
  openDialog({
    title: `Timeline of ${intent_id}`, look: 'wide',
    view: (dialog) => ({
      body: [
        problem && h('p.callout.bad', { role: 'alert' }, `${capital(problem)}.`),
        told ? story(told) : !problem && loading(),
        narrative && h('p.callout', null, narrative.text, ' ', note(narrative.problem || `Retold by ${narrative.model}, which may err.`)),
      ],
      actions: state.status?.narrates && button('Retell', () => dialog.run(retell)),
    }),
    async follow() {
      if (toldAt === state.readAt) return;
      toldAt = state.readAt;
      try {
        [told, problem] = [await explain(false), ''];
      } catch (error) {
        problem = error.message;
      }
    },
  });
}

function story({ intent, summary, story: steps }) {
  return [
    h('p.tags', null, statusBadge(intent.status), note(`${intent.bot_id} on ${intent.account}, ${day(intent.created_at)}, UTC`)),
    h('p.summary', null, summary),
    h('ol.timeline', null, steps.map(({ at, text }) => h('li', null, h('time', { datetime: at }, preciseClock(at)), h('p', null, text)))),
  ];
}
