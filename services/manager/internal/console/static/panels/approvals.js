// Intents that wait for an operator, on any account.

import { openApproval } from '../dialogs/commands.js';
import { timelineButton } from '../dialogs/timeline.js';
import { price, request, span } from '../lib/format.js';
import { button, note, panel, table } from '../lib/widgets.js';
import { listingOf, may, state } from '../state.js';

const columns = [
  ['Request', request, 'lead'],
  ['Account', (intent) => intent.account],
  ['Bot', (intent) => intent.bot_id],
  ['Stop', (intent) => price(intent.sl_price, listingOf(intent)?.tick), 'num'],
  ['Expires in', (intent) => span(new Date(intent.expires_at) - new Date(state.status.at)), 'num'],
  ['Intent', timelineButton],
  ['Reason', (intent) => intent.reason ?? '—', 'prose'],
  ['Actions', (intent) => may('approve') && [
    button('Deny', () => openApproval(intent, 'deny'), { look: 'small', about: intent.intent_id }),
    button('Approve', () => openApproval(intent, 'approve'), { look: 'small primary', about: intent.intent_id }),
  ], 'actions'],
];

export function approvalsPanel() {
  return state.approvals.length > 0 && panel('approvals', 'Waiting for approval',
    note(may('approve') ? 'Checked again when approved' : 'An operator or an admin can approve'),
    table(columns, state.approvals, (intent) => [intent.bot_id, intent.intent_id]));
}
