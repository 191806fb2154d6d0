// ccxt interprets every answer, so it notices a field that is missing or means something else.
import assert from 'node:assert/strict';
import test from 'node:test';
import ccxt from 'ccxt';
import { assertLoopback, eventually, pointAt, startSimulator } from './simulator.js';

const symbol = 'BTC/USDT:USDT';

test('ccxt on Binance', async (t) => {
  const simulator = await startSimulator(t, { venue: 'binance' });
  const client = new ccxt.pro.binanceusdm({
    apiKey: simulator.key,
    secret: simulator.secret,
    enableRateLimit: false,
    options: { fetchCurrencies: false },
  });
  client.urls.api = pointAt(simulator, client.urls.api);
  assertLoopback(client.urls.api);
  await client.loadHttpProxyAgent(); // It needs this for ws://.
  simulator.beforeStop(() => client.close());

  await t.test('reads the markets', async () => {
    const market = (await client.loadMarkets())[symbol];
    assert.deepEqual([market.precision.price, market.precision.amount, market.limits.cost.min], [0.1, 0.001, 50]);
    const book = await client.fetchOrderBook(symbol, 5);
    assert.deepEqual([book.bids[0][0], book.asks[0][0]], [60000, 60000.1]);
    assert.equal((await client.fetchOHLCV(symbol, '1m', undefined, 50)).at(-1)[4], 60000);
    assert.equal((await client.fetchFundingRate(symbol)).markPrice, 60000);
    assert.equal((await client.fetchBalance()).USDT.total, 100000);
  });

  await t.test('places, amends and cancels', async () => {
    const { id, status } = await client.createOrder(symbol, 'limit', 'buy', 0.01, 59000);
    assert.equal(status, 'open');
    await client.editOrder(id, symbol, 'limit', 'buy', 0.02, 59100);
    const open = await client.fetchOpenOrders(symbol);
    assert.deepEqual(open.map((order) => [order.id, order.amount, order.price]), [[id, 0.02, 59100]]);
    assert.equal((await client.cancelOrder(id, symbol)).status, 'canceled');
    await assert.rejects(client.cancelOrder(id, symbol), ccxt.OrderNotFound);
    // ccxt picks its table of futures errors by host name, so here it cannot classify this one.
    await assert.rejects(client.createOrder(symbol, 'market', 'buy', 100), /"code":-2019/);
  });

  await t.test('sees a fill on the stream', async () => {
    const watching = client.watchMyTrades(symbol);
    await eventually('the user stream', async () => (await simulator.control('stats')).account_streams === 1);
    const order = await client.createOrder(symbol, 'market', 'buy', 0.01);
    const [fill] = await watching;
    assert.deepEqual([fill.order, fill.amount, fill.price, fill.fee.cost], [order.id, 0.01, 60000.1, 0.3000005]);
    assert.deepEqual((await client.fetchMyTrades(symbol)).map((trade) => trade.id), [fill.id]);
    assert.equal((await client.fetchOrder(order.id, symbol)).average, 60000.1);
  });

  await t.test('reads the position', async () => {
    await client.setLeverage(10, symbol);
    const [position] = await client.fetchPositions([symbol]);
    assert.deepEqual([position.side, position.contracts, position.entryPrice, position.initialMargin], ['long', 0.01, 60000.1, 60]);
  });

  await t.test('cancels one stop, and is stopped out by another', async () => {
    const stop = (price) => client.createOrder(symbol, 'market', 'sell', 0.01, undefined, { stopLossPrice: price, reduceOnly: true });
    await client.cancelOrder((await stop(59800)).id, symbol, { trigger: true });
    await stop(59500);
    const waiting = await client.fetchOpenOrders(symbol, undefined, undefined, { trigger: true });
    assert.deepEqual(waiting.map((order) => order.triggerPrice), [59500]);

    await simulator.control('price', { symbol: 'BTCUSDT', price: '59400' });
    assert.deepEqual(await client.fetchPositions([symbol]), []);
    const trades = await simulator.control('trades');
    assert.deepEqual(trades.map((trade) => [trade.side, trade.price]), [['buy', '60000.1'], ['sell', '59400']]);
  });

  await t.test('follows the market streams', async () => {
    assert.equal((await client.watchMarkPrice(symbol)).markPrice, 59400);
    assert.equal((await client.watchBidsAsks([symbol]))[symbol].ask, 59400.1);
    assert.equal((await client.watchOHLCV(symbol, '1m')).at(-1)[4], 59400);
  });
});
