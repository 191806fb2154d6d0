// A line chart. The lines stretch with the panel, and the labels are HTML so that they do not.
// Every figure shown is exact: floats only place things.

import { fromUnits, toUnits } from '../lib/decimal.js';
import { h } from '../lib/dom.js';
import { clock, day, figure, money } from '../lib/format.js';

const cent = toUnits('0.01');

/** Draws two or more {at, value} points. `pointed` is the index that is read out, and `point` sets it. */
export function chart(name, points, pointed, point) {
  const values = points.map(({ value }) => toUnits(value));
  const times = points.map(({ at }) => new Date(at).getTime());
  const { levels, places } = gridOf(values);
  const duration = Math.max(times.at(-1) - times[0], 1);
  const xs = times.map((time) => (100 * (time - times[0])) / duration);
  const yOf = (units) => 100 - Number((100_000n * (units - levels[0])) / (levels.at(-1) - levels[0])) / 1000;
  const line = values.map((units, i) => `${i ? 'L' : 'M'}${xs[i].toFixed(2)} ${yOf(units)}`).join('');
  const rule = (look, units) => h(`line.${look}`, { x1: 0, x2: 100, y1: yOf(units), y2: yOf(units) });
  const last = points.length - 1;
  const shown = Math.min(pointed ?? last, last);
  const reading = `${day(times[shown])} ${clock(times[shown])}`;

  const controls = {
    role: 'slider', tabindex: 0, 'aria-label': `${name} over time`, 'aria-valuemin': 0, 'aria-valuemax': last, 'aria-valuenow': shown,
    'aria-valuetext': `${money(points[shown].value)} at ${reading}`,
    onpointermove({ clientX, currentTarget }) {
      const { left, width } = currentTarget.getBoundingClientRect();
      const distances = xs.map((x) => Math.abs(x - (100 * (clientX - left)) / width));
      const nearest = distances.indexOf(Math.min(...distances));
      if (nearest !== pointed) point(nearest);
    },
    onkeydown(event) {
      const to = { ArrowLeft: shown - 1, ArrowRight: shown + 1, Home: 0, End: last }[event.key];
      if (to === undefined) return;
      event.preventDefault();
      point(Math.max(0, Math.min(to, last)));
    },
    onpointerleave: () => point(null),
    onblur: () => point(null),
  };
  return h('div.chart', null, h('div.plot', controls,
    h('svg', { viewBox: '0 0 100 100', preserveAspectRatio: 'none', 'aria-hidden': true },
      h('defs', null, h('linearGradient', { id: 'fade', x2: 0, y2: 1 }, h('stop', { offset: 0 }), h('stop', { offset: 1 }))),
      levels.map((level) => rule('grid', level)),
      h('path.area', { d: `${line}V100H0Z` }),
      rule('opening', values[0]),
      h('path.line', { d: line })),
    levels.map((level) => h('span.level', { vars: { y: yOf(level) } }, figure(fromUnits(level, places)))),
    [0, 25, 50, 75, 100].map((x) => h('span.when', { class: `at${x}`, vars: { x } }, timeLabel(times[0] + (duration * x) / 100, duration))),
    h('span.marker', { vars: { x: xs[shown], y: yOf(values[shown]) } }),
    pointed !== null && h('span.crosshair', { class: xs[shown] > 50 && 'flipped', vars: { x: xs[shown] } },
      h('span', null, h('strong', null, money(points[shown].value)), reading))));
}

/** Picks round levels, a few steps of 1, 2 or 5 apart, that enclose the values. */
function gridOf(values) {
  const low = values.reduce((a, b) => (a < b ? a : b));
  const high = values.reduce((a, b) => (a > b ? a : b));
  let step = low === high ? 100n * cent : cent;
  for (let i = 0; step * 4n < high - low; i++) step = i % 3 === 1 ? (step * 5n) / 2n : step * 2n;
  const floor = (units) => units - (((units % step) + step) % step);
  const levels = [floor(low - 1n)];
  while (levels.at(-1) <= high) levels.push(levels.at(-1) + step);
  return { levels, places: step < 100n * cent ? 2 : 0 };
}

function timeLabel(time, duration) {
  const minute = 60_000;
  if (duration > 4 * 24 * 60 * minute) return day(time);
  if (duration > 25 * 60 * minute) return `${day(time)} ${clock(time).slice(0, 5)}`;
  return duration > 10 * minute ? clock(time).slice(0, 5) : clock(time);
}
