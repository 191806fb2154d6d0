// The newest decisions under one rule.

import { get } from '../lib/api.js';
import { moment } from '../lib/format.js';
import { loading, table } from '../lib/widgets.js';
import { state } from '../state.js';
import { openDialog } from './dialog.js';
import { timelineButton } from './timeline.js';

const columns = [
  ['Intent', timelineButton, 'lead'],
  ['Bot', (entry) => entry.bot_id],
  ['Why', (entry) => entry.detail, 'prose'],
  ['Time', (entry) => moment(entry.at), 'num'],
];

export function openRefusals(rule) {
  let entries;
  openDialog({
    title: `Refused under ${rule}`, look: 'wide',
    view: (dialog) => ({ body: entries ? table(columns, entries, (entry) => [entry.chain, entry.seq]) : dialog.busy && loading() }),
    async load() {
      const { items } = await get('audit', { account: state.account, rule });
      entries = items.filter(({ kind }) => kind !== 'dry_run');
    },
  });
}
