// The TypeScript SDK, with a wallet that it signs for by itself.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import test from 'node:test';
import { ExchangeClient, HttpTransport, InfoClient, SubscriptionClient, WebSocketTransport } from '@nktkas/hyperliquid';
import { generatePrivateKey, privateKeyToAccount } from 'viem/accounts';
import { assertLoopback, eventually, startSimulator } from './simulator.js';

const randomHex = (bytes) => `0x${randomBytes(bytes).toString('hex')}`;
const newWallet = () => privateKeyToAccount(generatePrivateKey());

test('@nktkas/hyperliquid, with an API wallet', async (t) => {
  const [user, wallet] = [randomHex(20), newWallet()];
  const simulator = await startSimulator(t, { venue: 'hyperliquid', key: user, secret: wallet.address });
  const transport = new HttpTransport({ isTestnet: true, apiUrl: simulator.url, rpcUrl: simulator.url, timeout: 30_000 });
  const url = `${simulator.streamURL}/ws`;
  assertLoopback([transport.apiUrl, transport.rpcUrl, url]);
  const socket = new WebSocketTransport({ isTestnet: true, url, timeout: 30_000 });
  simulator.beforeStop(() => socket.close());
  const [info, exchange] = [new InfoClient({ transport }), new ExchangeClient({ transport, wallet })];

  const asset = (await info.meta()).universe.findIndex((coin) => coin.name === 'ETH');
  const limit = (p, tif) => ({ a: asset, b: true, p, s: '0.1', r: false, t: { limit: { tif } }, c: randomHex(16) });
  const place = async (order, options) => (await exchange.order({ orders: [order], grouping: 'na' }, options)).response.data.statuses[0];
  const positions = async () => (await info.clearinghouseState({ user })).assetPositions.map(({ position }) => position.szi);

  await t.test('places, amends under a new id and cancels', async () => {
    const order = limit('2900', 'Gtc');
    const { oid } = (await place(order, { expiresAfter: Date.now() + 60_000 })).resting;
    const amended = await exchange.batchModify({ modifies: [{ oid, order: { ...order, p: '2910.5' } }] });
    const [open] = await info.frontendOpenOrders({ user });
    assert.deepEqual([open.oid, open.limitPx], [amended.response.data.statuses[0].resting.oid, '2910.5']);
    assert.equal((await info.orderStatus({ user, oid })).order.status, 'canceled');
    await exchange.cancelByCloid({ cancels: [{ asset, cloid: order.c }] });
    await assert.rejects(exchange.cancel({ cancels: [{ a: asset, o: open.oid }] }), /already canceled/);
  });

  await t.test('is refused six figures, a late action and a stranger', async () => {
    await assert.rejects(place(limit('2900.55', 'Gtc')), /tick size/);
    await assert.rejects(place(limit('2900', 'Gtc'), { expiresAfter: Date.now() - 1000 }), /expired/);
    await assert.rejects(new ExchangeClient({ transport, wallet: newWallet() }).noop({ nonce: Date.now() }), /does not exist/);
  });

  await t.test('is stopped out, and sees both fills on the stream', async () => {
    assert.equal((await place(limit('3150', 'Ioc'))).filled.totalSz, '0.1');
    assert.deepEqual(await positions(), ['0.1']);
    const batches = [];
    await new SubscriptionClient({ transport: socket }).userFills({ user }, (batch) => batches.push(batch));
    await eventually('the snapshot', () => batches.find((batch) => batch.isSnapshot && batch.fills.length === 1));

    const stop = { ...limit('2700'), b: false, r: true, t: { trigger: { isMarket: true, triggerPx: '2950', tpsl: 'sl' } } };
    await place(stop);
    await simulator.control('price', { symbol: 'ETH', price: '2940' });
    const { fills } = await eventually('the fill', () => batches.find((batch) => !batch.isSnapshot));
    assert.deepEqual([fills[0].cloid, fills[0].px], [stop.c, '2940']);
    assert.deepEqual((await info.userFillsByTime({ user, startTime: 0 }))[1], fills[0]);
    assert.deepEqual(await positions(), []);
  });
});
