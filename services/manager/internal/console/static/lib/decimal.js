// Exact arithmetic on the API's decimal strings, as BigInt counts of their smallest unit.

const scale = 19;

export function toUnits(text) {
  const [whole, fraction = ''] = text.split('.');
  return BigInt(whole + fraction.padEnd(scale, '0').slice(0, scale));
}

const magnitude = (units) => (units < 0n ? -units : units);

/** Rounds half away from zero, and always gives that many places. */
export function fromUnits(units, places) {
  const dropped = 10n ** BigInt(scale - places);
  const kept = (magnitude(units) + dropped / 2n) / dropped;
  const digits = kept.toString().padStart(places + 1, '0');
  const point = digits.length - places;
  return (units < 0n && kept > 0n ? '-' : '') + digits.slice(0, point) + (places ? `.${digits.slice(point)}` : '');
}

const exact = (units) => fromUnits(units, scale).replace(/\.?0+$/, '');

export const round = (text, places) => fromUnits(toUnits(text), places);
export const placesOf = (text) => text.split('.')[1]?.length ?? 0;
export const abs = (text) => text.replace('-', '');
export const sum = (texts) => exact(texts.reduce((total, text) => total + toUnits(text), 0n));
export const subtract = (a, b) => exact(toUnits(a) - toUnits(b));
export const compare = (a, b) => Math.sign(Number(toUnits(a) - toUnits(b)));
export const sign = (text) => compare(text, '0');

/** Gives part as a percentage of whole. It cuts rather than rounds, so 100 means all of it. */
export function percent(part, whole, places) {
  const cut = (toUnits(part) * 10n ** BigInt(places + 2)) / toUnits(whole);
  return fromUnits(cut * 10n ** BigInt(scale - places), places);
}
