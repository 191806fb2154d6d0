// Calls the manager. The session is an HttpOnly cookie, so no secret is kept here.

/** A request that failed. Its status is 0 if no answer came. */
export class Failure extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }

  /** Whether a write may have been stored all the same. */
  get inDoubt() {
    return this.status === 0 || this.status >= 500;
  }
}

export async function call(method, path, { query = {}, body, token } = {}) {
  const given = new URLSearchParams(Object.entries(query).filter(([, value]) => value)).toString();
  const headers = { ...(body && { 'Content-Type': 'application/json' }), ...(token && { Authorization: `Bearer ${token}` }) };
  const signal = AbortSignal.timeout(method === 'GET' ? 10_000 : 40_000);
  let response, text;
  try {
    response = await fetch(`/v1/${path}${given && `?${given}`}`, { method, headers, signal, body: body && JSON.stringify(body) });
    text = await response.text();
  } catch {
    throw new Failure(0, 'the manager does not answer');
  }
  if (!response.headers.get('Content-Type')?.includes('json')) throw new Failure(502, `the answer, ${response.status}, is not the manager's`);
  const answer = JSON.parse(text);
  if (!response.ok) throw new Failure(response.status, explain(answer));
  return answer;
}

function explain({ title, detail = title, errors }) {
  const untold = (errors ?? []).filter(({ message }) => !detail.includes(message));
  return [detail, ...untold.map(({ location, message }) => `${location} ${message}`)].join(': ');
}

export const get = (path, query) => call('GET', path, { query });

/** Makes an idempotency key. crypto.randomUUID is missing from pages served over plain HTTP. */
function newKey() {
  const bytes = crypto.getRandomValues(new Uint8Array(6));
  return `desk-${[...bytes].map((byte) => byte.toString(16).padStart(2, '0')).join('')}`;
}

/** Gives the same key for the same content, so that a second try after a lost answer acts once. */
export function idempotencyKeys() {
  const keys = new Map();
  return {
    keyFor(content) {
      const text = JSON.stringify(content);
      if (!keys.has(text)) keys.set(text, newKey());
      return keys.get(text);
    },
    forget: (content) => keys.delete(JSON.stringify(content)),
  };
}
