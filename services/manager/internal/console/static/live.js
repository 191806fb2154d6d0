// Keeps the state fresh. Events are only a hint to read again: the lists are the truth, and
// reading them on a timer also catches what makes no event, such as a price or a lapsed lease.

import { Failure, get } from './lib/api.js';
import { change, may, state } from './state.js';

const pace = { least: 300, usual: 1500, history: 5000, stale: 6000 };

// A clock that is set back must not make old figures look fresh.
const age = (at) => Math.abs(Date.now() - at);

let session, socket, timer;
let reading = false, wanted = false;
let begunAt = 0, historyAt = 0, heardAt = 0;

export function start() {
  stop();
  session = { since: Date.now(), ticker: setInterval(tick, 1000) };
  listen();
  refresh();
}

export function stop() {
  clearInterval(session?.ticker);
  session = null;
  hangUp();
}

/** Reads everything again, as soon as may be. */
export function refresh() {
  historyAt = 0;
  readSoon();
}

/** Changes what is looked at. */
export function look(changes) {
  change(changes);
  refresh();
}

export function chooseAccount(account) {
  history.replaceState(null, '', `?account=${encodeURIComponent(account)}`);
  look({ account, recent: null, equity: null, refusals: null, pointed: null });
}

function tick() {
  if (!socket || age(heardAt) > pace.stale) listen();
  const stale = age(state.readAt || session.since) > pace.stale;
  if (stale || state.outage) change({ outage: state.outage || 'the manager is not answering in time' });
  readIfDue();
}

function listen() {
  hangUp();
  heardAt = Date.now();
  socket = new WebSocket(`${location.origin.replace('http', 'ws')}/v1/events`);
  socket.onmessage = ({ data }) => {
    heardAt = Date.now();
    if (!state.streaming) change({ streaming: true });
    // A hidden tab's timers all but stop. Heartbeats keep it, and its title, up to date.
    if (JSON.parse(data).type === 'heartbeat') readIfDue();
    else readSoon();
  };
  socket.onclose = () => {
    hangUp();
    readSoon();
  };
}

function hangUp() {
  if (!socket) return;
  socket.onmessage = socket.onclose = null;
  socket.close();
  socket = null;
  change({ streaming: false });
}

function readIfDue() {
  if (age(begunAt) >= pace.usual) readSoon();
}

function readSoon() {
  wanted = true;
  if (reading || timer) return;
  timer = setTimeout(async () => {
    timer = null;
    if (!session) return;
    [reading, wanted, begunAt] = [true, false, Date.now()];
    await read(session);
    reading = false;
    if (wanted) readSoon();
  }, Math.max(0, pace.least - age(begunAt)));
}

async function read(ofSession) {
  try {
    const books = await readBooks();
    if (session !== ofSession) return;
    const names = books.status.accounts.map(({ account }) => account);
    const account = [state.account, 'default', ...names].find((name) => names.includes(name));
    change({ ...books, account });
    if (account) await readAccount();
    change({ readAt: Date.now(), outage: '' });
  } catch (error) {
    if (!(error instanceof Failure)) reportError(error);
    if (session !== ofSession) return;
    if (error.status === 401) {
      stop();
      change({ me: null, status: null, signInProblem: 'Your session has ended, and the console has stopped watching.' });
    } else {
      change({ outage: error.status === 503 ? 'the manager cannot reach Postgres' : error.message });
    }
  }
}

// No more than three reads run at once. A browser opens six connections to a host, and a halt
// must not queue behind reads that hang.
async function readBooks() {
  const [status, positions, orders] = await Promise.all([get('status'), get('positions'), get('orders', { open: true, limit: 500 })]);
  const [unknown, approvals] = await Promise.all([
    status.unknown_orders ? get('orders', { status: 'unknown' }) : { items: [] },
    status.intents.awaiting_approval ? get('approvals', { oldest_first: true }) : { items: [] },
  ]);
  return { status, positions, orders, unknown: unknown.items, approvals: approvals.items };
}

async function readAccount() {
  const { account, activity, hours } = state;
  const found = { recent: (await get(activity, { account })).items };
  if (age(historyAt) >= pace.history) {
    historyAt = Date.now();
    [found.equity, found.refusals, found.symbols] = await Promise.all([
      may('oversee') ? get('equity', { account, hours }) : [], get('refusals', { account }), get('symbols'),
    ]);
  }
  if (account === state.account && activity === state.activity && hours === state.hours) Object.assign(state, found);
}
