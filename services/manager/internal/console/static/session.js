// Signing in and out.

import { openDialog } from './dialogs/dialog.js';
import { call, get } from './lib/api.js';
import { h } from './lib/dom.js';
import { capital } from './lib/format.js';
import { field, input } from './lib/widgets.js';
import { start, stop } from './live.js';
import { change, state } from './state.js';

/** Uses the secret of a login link if the address has one, and else the cookie. */
export async function resumeSession() {
  const secret = new URLSearchParams(location.hash.slice(1)).get('token');
  if (secret) {
    history.replaceState(null, '', location.pathname + location.search);
    if (await signIn(secret)) return;
  }
  try {
    begin(await get('me'));
  } catch (error) {
    change({ me: null, signInProblem: error.status === 401 ? state.signInProblem : `${capital(error.message)}.` });
  }
}

async function signIn(token) {
  try {
    begin(await call('POST', 'session', { token: encodeURIComponent(token) }));
    return true;
  } catch (error) {
    change({ signInProblem: error.status === 401 ? 'That token or link is wrong, expired or revoked.' : `${capital(error.message)}.` });
    return false;
  }
}

function begin(me) {
  change({ me, signInProblem: '', outage: '', readAt: 0, status: null, recent: null, equity: null, refusals: null, activity: 'fills' });
  start();
}

async function signOut() {
  await call('DELETE', 'session');
  stop();
  change({ me: null, status: null });
}

export function openSignOut() {
  const { name, role } = state.me;
  openDialog({
    title: 'Session', submit: signOut,
    view: () => ({ body: h('p', null, `Signed in with the token ${name}, whose role is ${role}.`), actions: h('button.primary', null, 'Sign out') }),
  });
}

export function signInPage() {
  const onsubmit = (event) => {
    event.preventDefault();
    signIn(event.target.elements.token.value.trim().split('#token=').pop());
  };
  return h('main.sign-in', { key: 'sign-in' }, h('form.panel', { onsubmit },
    h('img', { src: '/icon.svg', alt: '', width: 40, height: 40 }),
    h('h1', null, 'Sign in to Sluice'),
    h('p.note', null, 'Open the link that ', h('code', null, 'sluice up'), ' printed, or paste a token.'),
    field('Token', input('token', { type: 'password', required: true, autofocus: true })),
    state.signInProblem && h('p.callout.bad', { role: 'alert' }, state.signInProblem),
    h('button.primary', null, 'Sign in')));
}
