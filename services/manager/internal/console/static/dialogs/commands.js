// The risk desk's commands. Each is confirmed, and then followed until an executor has finished it.

import { call, get, idempotencyKeys } from '../lib/api.js';
import { h } from '../lib/dom.js';
import { count, figure, label, request } from '../lib/format.js';
import { field, input, note, select, statusBadge } from '../lib/widgets.js';
import { state } from '../state.js';
import { openDialog, write } from './dialog.js';

const finished = ({ status }) => ['done', 'ignored', 'failed'].includes(status);

/** `send(values)` gives the command's outcome so far. `fields(values)` adds to the form. */
function openCommand({ title, about, action, look = 'primary', fields, send }) {
  let outcome, unreadable;
  openDialog({
    title,
    view: (dialog) => (outcome ? { body: progress(outcome, unreadable) } : {
      body: [h('p', null, about), fields?.(dialog.values()), field('Reason', input('reason', { autofocus: true, maxlength: 500, placeholder: 'Optional; kept in the audit trail' }))],
      actions: h('button', { class: look }, action),
    }),
    async submit(dialog) {
      const { reason, ...values } = dialog.values();
      outcome = await write(send({ ...values, reason: reason || undefined }), 'Trying again is safe');
    },
    async follow() {
      if (!outcome || finished(outcome)) return;
      try {
        [outcome, unreadable] = [await get(`risk/commands/${encodeURIComponent(outcome.command_id)}`), ''];
      } catch (error) {
        unreadable = error.message;
      }
    },
  });
}

function progress(outcome, unreadable) {
  return h('div.progress', { role: 'status' },
    !finished(outcome) && h('progress', { 'aria-label': 'In progress' }),
    h('ul', null, (outcome.accounts ?? []).map(({ account, status, detail }) =>
      h('li', { key: account }, h('strong', null, account), statusBadge(status), note(detail || 'waiting for an executor')))),
    outcome.via === 'nats' && h('p.callout.warn', null, 'Postgres did not answer, so this went by NATS.'),
    unreadable && h('p.callout.warn', null, `The command is stored, but its progress cannot be read: ${unreadable}.`),
    !finished(outcome) && note('It carries on if you close this.'));
}

function riskCommand(command, { account, bot_id } = {}) {
  const keys = idempotencyKeys();
  return (values) => {
    const body = { command, account: account ?? (values.account || undefined), bot_id, reason: values.reason };
    // While the books cannot be read, the answer to this request is the only news there will be.
    return call('POST', 'risk/commands', { query: { wait: state.outage && '10s' }, body: { ...body, command_id: keys.keyFor(body) } });
  };
}

function accountField(first) {
  const accounts = (state.status?.accounts ?? []).map(({ account, mode }) => [account, `${account} (${mode})`]);
  return field('Account', select('account', [['', 'Every account'], ...accounts], first));
}

export function openHalt() {
  openCommand({
    title: 'Halt trading', action: 'Halt', look: 'caution solid', fields: () => accountField(''), send: riskCommand('halt'),
    about: 'No new entry is sent until someone resumes. Positions and working orders stay; stops and exits go on working.',
  });
}

export function openPause(bot) {
  openCommand({
    title: `Pause ${bot.bot_id}`, action: 'Pause', look: 'caution solid', send: riskCommand('pause_bot', bot),
    about: `Its entries on ${bot.account} are rejected until someone resumes it. Its positions, stops and exits stay as they are.`,
  });
}

/** Resumes a bot, or a whole account. */
export function openResume({ account, bot_id, reason }) {
  openCommand({
    title: `Resume ${bot_id ?? account}`, action: 'Resume', send: riskCommand(bot_id ? 'resume_bot' : 'resume', { account, bot_id }),
    about: bot_id ? `It may enter on ${account} again.` : 'Entries are sent again, starting with held intents that have not expired.',
    fields: () => reason && h('p.callout', null, `It was stopped with: ${reason}`),
  });
}

/** Flattens a bot, or without one, accounts. It starts on the account in view, since it cannot be undone. */
export function openFlatten(bot) {
  const first = state.status ? state.account : '';
  openCommand({
    title: bot ? `Flatten ${bot.bot_id}` : 'Flatten', action: 'Flatten', look: 'danger solid',
    about: `${bot ? `Pauses the bot on ${bot.account}` : 'Halts'}, cancels working orders and closes every position at market. This cannot be undone.`,
    fields: ({ account = bot?.account ?? first }) => [
      !bot && accountField(first),
      state.status && h('p.callout', null, atStake(account, bot?.bot_id)),
      field('Type flatten to confirm', input('confirm', { required: true, autofocus: true, autocapitalize: 'none', pattern: '\\s*([Ff]latten|FLATTEN)\\s*' })),
    ],
    send: riskCommand(bot ? 'flatten_bot' : 'flatten_all', bot),
  });
}

function atStake(account, bot) {
  const within = (records) => records.filter((record) => (!account || record.account === account) && (!bot || record.bot_id === bot)).length;
  return `${state.outage ? 'When last seen' : 'Now'}: ${count(within(state.positions), 'position')} and ${count(within(state.orders.items), 'working order')}.`;
}

export function openCancelAll(account) {
  openCommand({
    title: `Cancel all orders on ${account}`, action: 'Cancel orders', look: 'danger solid', send: riskCommand('cancel_all', { account }),
    about: 'Every working order of every bot is cancelled, apart from stops and targets. Bots may place new ones.',
  });
}

export function openApproval(intent, decision) {
  const { account, bot_id, intent_id } = intent;
  openCommand({
    title: `${label(decision)} ${intent_id}`, action: label(decision),
    about: decision === 'approve' ? 'It is checked against every limit again, and then trades real money.' : 'It is rejected, and nothing is sent.',
    fields: () => h('p.callout', null, `${request(intent)}, for ${bot_id} on ${account}`),
    send: ({ reason }) => call('POST', `approvals/${encodeURIComponent(intent_id)}`, { query: { account, bot_id }, body: { decision, reason } }),
  });
}

export function openResolve({ account, bot_id, order_id, client_id }) {
  openCommand({
    title: `Resolve ${order_id}`, action: 'It is not at the venue', look: 'danger solid',
    about: `Look for client id ${client_id} at the venue first. This declares that the order is not there. It is not sent again.`,
    send: ({ reason }) =>
      call('POST', `orders/${encodeURIComponent(order_id)}/resolve`, { query: { account, bot_id }, body: { command: 'resolve_order', reason } }),
  });
}

export function openAcceptDrift({ account, symbol, qty }) {
  openCommand({
    title: `Accept drift in ${symbol}`, action: 'Book it', look: 'danger solid',
    about: `The difference of ${figure(qty)} is booked as the venue shows it, and entries in ${symbol} start again. Nothing is traded.`,
    send: ({ reason }) => call('POST', 'drift/accept', { body: { account, symbol, reason } }),
  });
}
