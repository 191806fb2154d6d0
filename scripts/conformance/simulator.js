// What every venue's checks share. To add one, write <venue>-<client>.test.js beside this file.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';

const patienceMillis = 30_000;

// A client that honoured a proxy would leave loopback, whatever its URL.
for (const name of Object.keys(process.env)) {
  if (/_proxy$/i.test(name)) delete process.env[name];
}

/** Starts the real binary's simulator on a free port, with still prices, for the length of test t. */
export async function startSimulator(t, { venue, key = 'conformance-key', secret = 'conformance-secret' }) {
  assert.ok(process.env.SLUICE_BINARY, 'SLUICE_BINARY is not set: run `make conformance`');
  const child = spawn(
    process.env.SLUICE_BINARY,
    ['run', 'simulator', '--json', '--still', '--listen', '127.0.0.1:0', '--venue', venue],
    { env: { SLUICE_SIM_KEY: key, SLUICE_SIM_SECRET: secret }, stdio: ['ignore', 'inherit', 'pipe'] },
  );
  process.once('exit', () => child.kill());
  await once(child, 'spawn');
  const url = await listeningURL(child);
  const clients = [];
  t.after(async () => {
    // Clients go first, or they would try to reconnect.
    await Promise.allSettled(clients.map((close) => close()));
    child.kill();
  });

  /** Calls the control API: a POST if there is a body. */
  async function control(path, body) {
    const response = await fetch(`${url}/sim/${path}`, body && { method: 'POST', body: JSON.stringify(body) });
    const text = await response.text();
    assert.equal(response.status, 200, text);
    return JSON.parse(text);
  }
  return { url, streamURL: url.replace('http', 'ws'), key, secret, control, beforeStop: (close) => clients.push(close) };
}

async function listeningURL(child) {
  const said = [];
  for await (const line of createInterface({ input: child.stderr })) {
    const [, url] = line.match(/"msg":"listening".*"url":"([^"]+)"/) ?? [];
    if (url) return url;
    said.push(line);
  }
  throw new Error(`the simulator did not start:\n${said.join('\n')}`);
}

/** Returns a URL, or a tree of them, with every host replaced by the simulator's. */
export function pointAt(simulator, urls) {
  if (typeof urls === 'string') {
    return urls.replace(/^(http|ws)s?:\/\/[^/]+/, `$1://${new URL(simulator.url).host}`);
  }
  return Object.fromEntries(Object.entries(urls).map(([name, inner]) => [name, pointAt(simulator, inner)]));
}

/** Clients default to production. Call this on their URLs, or a tree of them, before their first request. */
export function assertLoopback(urls) {
  if (typeof urls === 'string') {
    assert.equal(new URL(urls).hostname, '127.0.0.1', `${urls} is not loopback`);
    return;
  }
  assert.ok(urls && Object.keys(urls).length > 0, 'a URL is missing, so the client would use its default');
  Object.values(urls).forEach(assertLoopback);
}

/** Waits until find returns something truthy, and returns that. */
export async function eventually(what, find) {
  for (const deadline = Date.now() + patienceMillis; Date.now() < deadline; await sleep(10)) {
    const found = await find();
    if (found) return found;
  }
  throw new Error(`gave up waiting for ${what}`);
}
