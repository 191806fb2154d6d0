// Turns the API's values into words and figures. Times are UTC, as the trading day is.

import { placesOf, round, sign } from './decimal.js';

export function figure(text) {
  const [whole, fraction] = text.split('.');
  return whole.replace(/\B(?=(\d{3})+$)/g, ',').replace('-', '−') + (fraction ? `.${fraction}` : '');
}

export const money = (text) => figure(round(text, 2));
export const signed = (text) => (sign(round(text, 2)) > 0 ? '+' : '') + money(text);

/** Shows a price to its instrument's tick, or else to at most 8 places. */
export function price(text, tick) {
  if (!text) return '—';
  return figure(round(text, Math.max(2, tick ? placesOf(tick) : Math.min(placesOf(text), 8))));
}

export const words = (name) => name.replaceAll('_', ' ');
/** Text that starts with the name of a setting or a field keeps that name as it is. */
export const capital = (text) => (/^\w+[_=]/.test(text) ? text : text.charAt(0).toUpperCase() + text.slice(1));
export const label = (name) => capital(words(name));
export const count = (n, noun) => `${n.toLocaleString('en')} ${noun}${n === 1 ? '' : 's'}`;

const iso = (at) => new Date(at).toISOString();
export const clock = (at) => iso(at).slice(11, 19);
export const preciseClock = (at) => iso(at).slice(11, 23);
export const day = (at) => new Date(at).toLocaleDateString('en-GB', { day: 'numeric', month: 'short', timeZone: 'UTC' });

/** Gives the time of day, with the date unless it is today's. */
export function moment(at) {
  return iso(at).slice(0, 10) === iso(Date.now()).slice(0, 10) ? clock(at) : `${day(at)} ${clock(at).slice(0, 5)}`;
}

export function span(ms) {
  const seconds = Math.max(0, Math.round(ms / 1000));
  if (seconds < 120) return `${seconds} s`;
  return seconds < 7200 ? `${Math.floor(seconds / 60)} min` : `${Math.floor(seconds / 3600)} h`;
}

/** Says in a few words what an intent asks for. */
export function request(intent) {
  const asked = intent.side && intent.qty ? [intent.side, figure(intent.qty)] : [words(intent.action ?? 'unreadable')];
  const terms = [['for USD', intent.size_usd], ['to USD', intent.target_size_usd], ['at', intent.price], ['trigger', intent.trigger_price]];
  const given = terms.filter(([, value]) => value).map(([name, value]) => `${name} ${figure(value)}`);
  return capital([...asked, intent.symbol, intent.order_id, ...given].filter(Boolean).join(' '));
}
