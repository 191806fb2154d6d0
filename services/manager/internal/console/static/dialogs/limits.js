// The limits editor. It sends only what was changed, and the manager saves all of that or none.

import { call, get } from '../lib/api.js';
import { h } from '../lib/dom.js';
import { capital, count } from '../lib/format.js';
import { field, input, loading, note, select } from '../lib/widgets.js';
import { inAccount, may, state } from '../state.js';
import { openDialog, write } from './dialog.js';

/** Opens the limits of a bot, or without one, of the account. */
export function openLimits(firstBot = state.me.bot_id ?? '') {
  const { account } = state;
  // `version` gives the inputs new keys, so that they start again from what is stored.
  let shown = null, saved = null, version = 0;

  async function read(dialog) {
    const { bot_id, symbol } = dialog.values();
    shown = saved = null;
    const lines = await get('limits', { account, bot_id, symbol });
    shown = { place: { bot_id, symbol }, settings: settingsOf(lines, bot_id, symbol) };
    version++;
  }

  // The choice of bot or symbol may have moved on during a read or a save.
  function follow(dialog) {
    const { bot_id, symbol } = dialog.values();
    if (shown && (shown.place.bot_id !== bot_id || shown.place.symbol !== symbol)) dialog.run(read);
  }

  const edited = (values) => (shown?.settings ?? []).filter(({ name, own }) => (values[`${version}.${name}`] ?? own) !== own);

  async function submit(dialog) {
    const values = dialog.values();
    const entries = edited(values).map(({ name }) => [name, values[`${version}.${name}`]]);
    const set = Object.fromEntries(entries.filter(([, value]) => value));
    const unset = entries.filter(([, value]) => !value).map(([name]) => name);
    const changes = await write(call('PATCH', 'limits', { body: { account, ...shown.place, set, unset } }), 'Saving again is safe');
    await read(dialog);
    saved = changes;
  }

  function view(dialog) {
    const changed = edited(dialog.values());
    const place = { onchange: () => dialog.run(read) };
    const bots = inAccount(state.status?.bots ?? []).map(({ bot_id }) => [bot_id, `Bot ${bot_id}`]);
    const symbols = inAccount(state.symbols).map(({ symbol }) => [symbol, symbol]);
    return {
      body: [
        h('div.pairs', null,
          field('For', select('bot_id', may('oversee') ? [['', 'The whole account'], ...bots] : bots, firstBot, place)),
          field('In', select('symbol', [['', 'Every symbol'], ...symbols], '', place))),
        note(may('set_limits') ? 'A change applies from the next intent. Empty a field to remove its value.' : 'Only the roles risk and admin can change limits.'),
        h('div.settings', null, shown ? shown.settings.map((one) => row(one, `${version}.${one.name}`, changed.includes(one))) : dialog.busy && loading()),
      ],
      result: saved && !changed.length && h('p.callout.good', { role: 'status' },
        `Saved: ${saved.map((one) => `${one.name} from ${one.old || 'unset'} to ${one.new || 'unset'}`).join('; ')}.`),
      actions: may('set_limits') && h('button.primary', { disabled: !changed.length }, changed.length ? `Save ${count(changed.length, 'change')}` : 'Save'),
    };
  }

  openDialog({ title: `Limits on ${account}`, look: 'wide', view, submit, load: read, follow });
}

/** Gives each setting its value stored in this very place, and the other lines that bear on it. */
function settingsOf(lines, bot, symbol) {
  const isOwn = (line) => line.changed_at && (line.bot_id ?? '') === bot && (line.symbol ?? '') === symbol && (line.currency || '*') === '*';
  const settings = [...Map.groupBy(lines, ({ name }) => name)].map(([name, all]) => ({
    name, description: all[0].description, own: all.find(isOwn)?.value ?? '', problem: all.find((line) => line.problem)?.problem,
    others: all.filter((line) => line.in_force && line.value && !isOwn(line)),
  }));
  return settings.sort((a, b) => Boolean(b.own) - Boolean(a.own));
}

function row({ name, description, own, others, problem }, inputName, changed) {
  return h('label.setting', { key: inputName, class: changed && 'changed' },
    h('span', null, h('code', null, name), note(description), problem && h('span.loss', null, capital(problem))),
    h('span', null,
      input(inputName, { value: own, placeholder: own ? 'Not set' : others[0]?.value ?? 'Not set', readonly: !may('set_limits'), 'aria-label': name }),
      others.map(({ value, source, currency }) => h('small', null, `${value}${currency && currency !== '*' ? ` ${currency}` : ''}: ${source}`))));
}
