// Binance's own client, signing both ways.
import assert from 'node:assert/strict';
import { generateKeyPairSync } from 'node:crypto';
import test from 'node:test';
import { DerivativesTradingUsdsFutures } from '@binance/derivatives-trading-usds-futures';
import { assertLoopback, eventually, startSimulator } from './simulator.js';

const symbol = 'BTCUSDT';
const pair = generateKeyPairSync('ed25519', {
  publicKeyEncoding: { type: 'spki', format: 'pem' },
  privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
});
const signers = {
  HMAC: { secret: 'shared', credentials: { apiSecret: 'shared' } },
  Ed25519: { secret: pair.publicKey, credentials: { privateKey: pair.privateKey } },
};

for (const [name, { secret, credentials }] of Object.entries(signers)) {
  test(`Binance's official client, with ${name}`, async (t) => {
    const simulator = await startSimulator(t, { venue: 'binance', secret });
    const client = new DerivativesTradingUsdsFutures({
      configurationRestAPI: { apiKey: simulator.key, ...credentials, basePath: simulator.url, retries: 0, timeout: 30_000 },
      configurationWebsocketStreams: { wsURL: simulator.streamURL },
    });
    assertLoopback([client.restAPI.configuration.basePath, client.websocketStreams.configuration.wsURL]);
    const call = async (method, parameters) => (await client.restAPI[method](parameters)).data();

    const connection = await client.websocketStreams.connect();
    simulator.beforeStop(() => connection.disconnect());
    const events = [];
    const { listenKey } = await call('startUserDataStream');
    connection.userData(listenKey).on('message', (event) => events.push(event));
    await eventually('the user stream', async () => (await simulator.control('stats')).account_streams === 1);
    const update = (kind, status) =>
      eventually(`${kind} ${status}`, () => events.find((event) => event.e === kind && event.o.X === status)?.o);

    await t.test('places, amends and cancels', async () => {
      const order = { symbol, side: 'BUY', quantity: 0.01 };
      const { orderId } = await call('newOrder', { ...order, type: 'LIMIT', timeInForce: 'GTC', price: 59000 });
      assert.equal(Number((await call('modifyOrder', { ...order, orderId, price: 59100 })).price), 59100);
      assert.equal((await call('cancelOrder', { symbol, orderId })).status, 'CANCELED');
      assert.equal((await update('ORDER_TRADE_UPDATE', 'CANCELED')).i, orderId);
      await assert.rejects(call('cancelOrder', { symbol, orderId }), /Unknown order sent/);
    });

    await t.test('sees a fill on the stream, and the position', async () => {
      await call('newOrder', { symbol, side: 'BUY', type: 'MARKET', quantity: 0.01, newClientOrderId: 'a:b/c' });
      const fill = await update('ORDER_TRADE_UPDATE', 'FILLED');
      assert.deepEqual([fill.c, fill.l, fill.L], ['a:b/c', '0.01', '60000.1']);
      assert.deepEqual((await call('accountTradeList', { symbol })).map((trade) => trade.id), [fill.t]);
      assert.deepEqual((await call('positionInformationV3')).map((position) => position.positionAmt), ['0.01']);
    });

    await t.test('is stopped out', async () => {
      const stop = { algoType: 'CONDITIONAL', symbol, side: 'SELL', type: 'STOP_MARKET', triggerPrice: 59500, closePosition: 'true' };
      const { algoId } = await call('newAlgoOrder', stop);
      assert.deepEqual((await call('currentAllAlgoOpenOrders')).map((algo) => algo.algoId), [algoId]);
      await simulator.control('price', { symbol, price: '59400' });
      assert.equal((await update('ALGO_UPDATE', 'FINISHED')).aq, '0.01');
      assert.deepEqual(await call('positionInformationV3'), []);
    });
  });
}
