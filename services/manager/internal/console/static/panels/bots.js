// Each bot's state and lease, and how much of its limits it has used.

import { openFlatten, openPause, openResume } from '../dialogs/commands.js';
import { openLimits } from '../dialogs/limits.js';
import { h } from '../lib/dom.js';
import { figure, money } from '../lib/format.js';
import { badge, button, empty, note, panel, profit } from '../lib/widgets.js';
import { limitName, shareOf, stateName, stateTone, toneOfShare } from '../safety.js';
import { chosenAccount, inAccount, may, state } from '../state.js';

const leases = { held: ['Running', 'good'], released: ['Stopped'], expired: ['Lease lost', 'bad'], none: ['No lease'] };

export function botsPanel() {
  const bots = inAccount(state.status.bots);
  const whole = usesOf('');
  return panel('bots', 'Bots and limits', note('Profit today'),
    h('article.bot', null,
      h('header', null, h('h3', null, 'Whole account'), may('oversee') && profit(chosenAccount().pnl_today)),
      whole.length ? whole.map(meter) : note('No loss or exposure limit binds the account as a whole.')),
    bots.length ? bots.map(botCard) : empty('No bots', 'Add one with sluice bot add NAME.'));
}

const usesOf = (bot) => inAccount(state.status.usage).filter(({ bot_id }) => bot_id === bot);

function botCard(bot) {
  const { bot_id, lease } = bot;
  const uses = usesOf(bot_id);
  const act = (text, open) => button(text, () => open(bot), { look: 'link', about: bot_id });
  const holder = lease.holder ? `${lease.holder}, epoch ${lease.epoch}` : 'Its intents come by the API or the command line';
  return h('article.bot', { key: bot_id, 'aria-label': bot_id },
    h('header', null,
      h('h3', null, bot_id),
      h('span', { title: holder }, badge(...leases[lease.state])),
      bot.state !== 'active' && badge(stateName(bot), stateTone[bot.state]),
      chosenAccount().mode === 'live' && !bot.live_granted && badge('No live grant'),
      profit(bot.pnl_today)),
    uses.length ? uses.map(meter) : note('No cap, loss or exposure limit is set.'),
    h('footer', null,
      act('Limits', () => openLimits(bot_id)),
      may('control') && [bot.state === 'active' ? act('Pause', openPause) : act('Resume', openResume), act('Flatten', openFlatten)]));
}

function meter(use) {
  const share = shareOf(use);
  const name = [limitName(use), use.currency !== '*' && use.currency].filter(Boolean).join(' ');
  const counted = use.name === 'max_orders_per_day' || use.name === 'max_position_qty';
  const shown = (amount) => (counted ? figure(amount) : money(amount).replace(/\.00$/, ''));
  const amounts = `${shown(use.used)} / ${shown(use.limit)}`;
  return h('div.use', { key: [use.name, use.symbol, use.currency], class: toneOfShare(share), title: use.name },
    h('span', null, name), note(amounts), h('b', null, `${share}%`),
    h('span.meter', { role: 'meter', 'aria-label': name, 'aria-valuenow': Math.min(share, 100), 'aria-valuetext': amounts, vars: { share } }));
}
