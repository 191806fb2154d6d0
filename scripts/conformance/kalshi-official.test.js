// Kalshi's own client. It signs only with RSA, has no stream, and does not validate replies.
import assert from 'node:assert/strict';
import { generateKeyPairSync, randomUUID } from 'node:crypto';
import test from 'node:test';
import kalshi from 'kalshi-typescript';
import { assertLoopback, eventually, startSimulator } from './simulator.js';

const ticker = 'KXSIM-RATECUT';
const newPair = () =>
  generateKeyPairSync('rsa', {
    modulusLength: 2048,
    publicKeyEncoding: { type: 'spki', format: 'pem' },
    privateKeyEncoding: { type: 'pkcs1', format: 'pem' },
  });
const refusedWith = (code) => (error) => error.response?.data.error.code === code;

test("Kalshi's official client, with RSA-PSS", async (t) => {
  const pair = newPair();
  const simulator = await startSimulator(t, { venue: 'kalshi', secret: pair.publicKey });
  function connect(Api, { url, key }) {
    const [basePath, privateKeyPem] = [`${url}/trade-api/v2`, pair.privateKey];
    const api = new Api(new kalshi.Configuration({ basePath, apiKey: key, privateKeyPem, baseOptions: { proxy: false } }));
    assertLoopback([api.basePath, api.configuration.basePath]);
    return api;
  }
  const [orders, portfolio, markets] = [kalshi.OrdersApi, kalshi.PortfolioApi, kalshi.MarketApi].map((Api) => connect(Api, simulator));
  const terms = (side, price, time_in_force) => ({
    ticker, side, price, time_in_force, count: '10.00', client_order_id: randomUUID(), self_trade_prevention_type: 'maker',
  });
  // Reads trail writes by a second, and polling them may spend the budget.
  const read = (what, call, pick) =>
    eventually(what, () => call().then(({ data }) => pick(data), (error) => assert.equal(error.response?.status, 429)));

  await t.test('reads the bands and the book', async () => {
    assert.deepEqual((await markets.getMarket(ticker)).data.market.price_ranges.map((range) => range.step), ['0.0010', '0.0100', '0.0010']);
    const book = (await markets.getMarketOrderbook(ticker)).data.orderbook_fp;
    assert.deepEqual([book.yes_dollars.at(-1)[0], book.no_dollars.at(-1)[0]], ['0.3000', '0.6900']);
    await assert.rejects(orders.createOrderV2(terms('bid', '0.205', 'good_till_canceled')), refusedWith('invalid_price'));
  });

  // The client signs every request of a process with its first key, so the other key is the venue's.
  await t.test('is refused where its key is not known', async (t) => {
    const other = await startSimulator(t, { venue: 'kalshi', secret: newPair().publicKey });
    await assert.rejects(connect(kalshi.PortfolioApi, other).getBalance(), refusedWith('authentication_error'));
  });

  await t.test('places, amends and cancels', async () => {
    const order = terms('bid', '0.20', 'good_till_canceled');
    const { order_id } = (await orders.createOrderV2(order)).data;
    await assert.rejects(orders.createOrderV2(order), refusedWith('order_already_exists'));
    await orders.amendOrderV2(order_id, { ticker, side: 'bid', price: '0.21', count: '6.00' });
    await assert.rejects(orders.cancelOrderV2(order_id), refusedWith('not_found'), 'it went to the first shard');
    assert.equal((await orders.cancelOrderV2(order_id, 0, undefined, ticker)).data.reduced_by, '6.00');
    const listed = await read('the cancel', () => orders.getOrders(ticker), (data) => data.orders.find((o) => o.status === 'canceled'));
    assert.deepEqual([listed.client_order_id, listed.yes_price_dollars], [order.client_order_id, '0.2100']);
  });

  await t.test('buys No, and is paid when it settles', async () => {
    assert.equal((await orders.createOrderV2(terms('ask', '0.25', 'immediate_or_cancel'))).data.fill_count, '10.00');
    const fill = await read('the fill', () => portfolio.getFills(ticker), (data) => data.fills[0]);
    assert.deepEqual([fill.outcome_side, fill.no_price_dollars], ['no', '0.7000']);
    const position = await read('the position', () => portfolio.getPositions(), (data) => data.market_positions[0]);
    assert.deepEqual([position.position_fp, Number(position.market_exposure_dollars)], ['-10.00', 7]);
    await simulator.control('settle', { symbol: ticker, price: '0' });
    const settlement = await read('the settlement', () => portfolio.getSettlements(), (data) => data.settlements[0]);
    assert.deepEqual([settlement.market_result, settlement.revenue], ['no', 1000]);
  });
});
