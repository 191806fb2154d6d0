// The small pieces that panels and dialogs share.

import { round, sign } from './decimal.js';
import { h } from './dom.js';
import { label, signed } from './format.js';

export function panel(id, title, aside, ...body) {
  return h('section.panel', { id, 'aria-label': title }, h('header', null, h('h2', null, title), aside), body);
}

export const empty = (title, hint) => h('div.empty', null, h('strong', null, title), h('p', null, hint));
export const loading = () => h('div.empty', null, h('p', null, 'Loading…'));
export const note = (text) => h('span.note', null, text);
export const badge = (text, tone) => h('span.badge', { class: tone }, text);
export const dot = (tone) => h('span.dot', { class: tone, 'aria-hidden': true });
export const side = (name) => h('span', { class: name === 'buy' || name === 'long' ? 'gain' : 'loss' }, label(name));
export const profit = (amount) => h('span', { class: ['loss', '', 'gain'][sign(round(amount, 2)) + 1] }, signed(amount));

/** `about` completes the name for a screen reader, where many buttons share one text. */
export function button(text, onclick, { look, about, ...props } = {}) {
  return h('button', { type: 'button', key: text, class: look, onclick, 'aria-label': about && `${text} ${about}`, ...props }, text);
}

const statusTones = {
  filled: 'good', done: 'good', accepted: 'good', open: 'info', partially_filled: 'info', emulated: 'info',
  held: 'warn', awaiting_approval: 'warn', retrying: 'warn', expired: 'warn', ignored: 'warn',
  rejected: 'bad', refused: 'bad', unknown: 'bad', failed: 'bad',
};

export const toneOf = (status) => statusTones[status];
export const statusBadge = (status) => badge(label(status), toneOf(status));

/** A row of buttons of which one is pressed. Options are [value, content] pairs. */
export function switcher(name, options, chosen, choose) {
  return h('div.switcher', { role: 'group', 'aria-label': name }, options.map(([value, content]) =>
    h('button', { type: 'button', key: value, 'aria-pressed': value === chosen, onclick: () => choose(value) }, content)));
}

/** Columns are [heading, cell, class]. On a phone each row becomes a card, labelled by the headings. */
export function table(columns, rows, keyOf) {
  return h('div.rows', null, h('table', null,
    h('thead', null, h('tr', null, columns.map(([heading, , look]) =>
      h('th', { scope: 'col', class: look }, look === 'actions' ? h('span.unseen', null, heading) : heading)))),
    h('tbody', null, rows.map((row) => h('tr', { key: keyOf(row) }, columns.map(([heading, cell, look]) =>
      h('td', { class: look, 'data-label': heading }, cell(row))))))));
}

export function field(title, control, hint) {
  return h('label.field', null, h('span', null, title), control, hint && h('small', null, hint));
}

export const input = (name, props) => h('input', { name, autocomplete: 'off', spellcheck: 'false', ...props });

/** Options are [value, text] pairs. */
export function select(name, options, first, props) {
  return h('select', { name, ...props }, options.map(([value, text]) => h('option', { key: value, value, selected: value === first }, text)));
}
