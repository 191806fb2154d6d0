// Everything that the page shows, and who redraws when it changes.

export const state = {
  /** The signed-in identity: undefined until known, and null when signed out. */
  me: undefined,
  signInProblem: '',
  account: new URLSearchParams(location.search).get('account'),
  hours: 1,
  series: 'equity',
  activity: 'fills',
  /** The chart's point under the pointer. */
  pointed: null,

  // These cover every account, so that trouble in one cannot hide behind another.
  status: null,
  positions: [],
  orders: { items: [] },
  unknown: [],
  approvals: [],
  symbols: [],

  // These are of the chosen account, and null until read.
  recent: null,
  equity: null,
  refusals: null,

  /** When all of it was last read, by this browser's clock. */
  readAt: 0,
  /** Why what is shown cannot be trusted, if it cannot. */
  outage: '',
  streaming: false,
};

export const watchers = new Set();

export function change(changes) {
  Object.assign(state, changes);
  watchers.forEach((draw) => draw());
}

export const may = (right) => state.me?.rights.includes(right) ?? false;
export const chosenAccount = () => state.status?.accounts.find(({ account }) => account === state.account);
export const inAccount = (records) => records.filter(({ account }) => account === state.account);
export const listingOf = (record) => state.symbols.find(({ account, symbol }) => account === record.account && symbol === record.symbol);

/** A running bot holds its own lease, and the manager will not submit for it. */
export function mayTradeAs(bot) {
  return may('trade') && !state.status?.bots.some(({ bot_id, lease }) => bot_id === bot && lease.state === 'held');
}
