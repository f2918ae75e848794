// How the proxy mirrors the commands and options that came after Redis 8.0.

import { expect, test } from 'vitest';
import { stepsOf } from '../../server/migration/proxy/outcomes/index.js';
import { drawSequence, requestsOf } from '../differential/sequence.js';
import { eventually, startRedis, testWith } from '../support/programs.js';
import { startProxy } from '../support/proxy.js';
import { ORACLE } from '../support/reference-servers.js';
import { startServer } from '../support/server.js';
import { expectEqual, startMigration } from './support.js';

const SEEDS = Number(process.env.PROXY_SEEDS ?? 1);
const startValkey = () => startRedis([], { server: 'valkey-9.1' });

async function expectMirrored(primary, secondary, scopes) {
  const proxy = await startMigration(primary, secondary, { 'shadow-reads': 1 });
  const clients = [proxy.resp(), proxy.resp()];
  await clients[1].run('HELLO 3');
  for (let round = 0; round < scopes.length * SEEDS; round++) {
    const requests = (i) =>
      drawSequence({ seed: 2 * round + i, length: 400, ...scopes[round % scopes.length] }).flatMap(requestsOf);
    await Promise.all(clients.flatMap((client, i) => requests(i).map((args) => client.send(...args))));
    // A trim in a transaction that goes on to use the stream. Streams this short are cut alike.
    const { inexact, ...faults } = await proxy.settled();
    expect(faults, `round ${round}: ${proxy.output.stderr}`).toEqual({});
    await expectEqual(primary, secondary);
  }
  expect((await proxy.metrics()).mirrored).toBeGreaterThan(300);
}

testWith('valkey-9.1')("Valkey's own commands leave Tidewatch equal", { timeout: 60_000 * SEEDS }, async () => {
  const scope = { server: 'valkey-9.1', notOn: ORACLE };
  await expectMirrored(await startValkey(), await startServer(), [scope, scope]);
});

test('those that only Tidewatch has here leave another Tidewatch equal', { timeout: 60_000 * SEEDS }, async () => {
  const scopes = ['streams', 'strings', 'lists', 'streams'].map((family) => ({ family }));
  await expectMirrored(await startServer(), await startServer(), scopes);
});

testWith('valkey-9.1', 'redis-7.0')(
  'conditions are dropped and lifetimes fixed, for a secondary that lags and lacks them',
  async () => {
    const [primary, secondary] = await Promise.all([startValkey(), startRedis([], { server: 'redis-7.0' })]);
    const network = await startProxy(() => secondary.port);
    const proxy = await startMigration(primary, network);
    const [client, b] = [proxy.resp(), secondary.resp()];
    network.stall('up');
    await client.runAll('MSETEX 2 a nx b 1 NX EX 100', 'MSETEX 1 a lost NX', 'MSET c get d 1');
    await client.runAll(
      'SET a ex IFEQ nx KEEPTTL',
      'SET a lost IFEQ nx GET',
      'SET c 1 IFEQ get PX 100000',
      'DELIFEQ d 1',
    );
    const answeredAt = Date.now();
    await eventually(() => expect(Date.now()).toBeGreaterThan(answeredAt + 5));
    network.open()[0].resume('up');
    await proxy.expectNoFaults();
    expect(await b.run('MGET a b c d')).toEqual(['ex', '1', '1', null]);
    for (const key of 'abc') {
      expect(await b.send('PEXPIRETIME', key)).toBeLessThanOrEqual(answeredAt + 100_000);
      expect(await b.send('PEXPIRETIME', key)).toBeGreaterThanOrEqual(await client.send('PEXPIRETIME', key));
    }
  },
);

test('an idempotent append is mirrored once, and stays idempotent on the secondary', async () => {
  const [primary, secondary] = await Promise.all([startServer(), startServer()]);
  const proxy = await startMigration(primary, secondary);
  const lines = ['XADD s IDMP maxlen ~ * f v', 'XADD s MAXLEN ~ 5 IDMPAUTO p * f v'];
  const ids = await proxy.resp().runAll(...lines, ...lines, 'XADD s IDMP p gone MAXLEN 0 * f v');
  await proxy.expectNoFaults();
  await expectEqual(primary, secondary);
  expect(await secondary.resp().runAll(...lines)).toEqual(ids.slice(0, 2));
});

test.for([
  ['XCFGSET s IDMP-MAXSIZE 5', "the stream's idmp-maxsize differs"],
  ['XNACK s g FAIL IDS 1 1', 'the pending entries of the group'],
])('verify reports a stream that differs by %s', async ([line, difference]) => {
  const [a, b] = await Promise.all([startServer(), startServer()]);
  const lines = ['XADD s 1 f v', 'XGROUP CREATE s g 0', 'XREADGROUP GROUP g c STREAMS s >'];
  await Promise.all([a.resp().runAll(...lines, line), b.resp().runAll(...lines)]);
  const failure = await expectEqual(a, b).catch((error) => error);
  expect(JSON.stringify(failure)).toContain(difference);
});

test.for(['SET k v EX 9 LATER nx', 'MSETEX 1 k v LATER', 'GETEX k LATER EX 9', 'XADD s LATER 1 * f v'])(
  'with an option that it does not know, as in %s, the proxy repeats the request and checks the reply',
  (line) => {
    const args = line.split(' ');
    const done = { args, reply: '1', now: 0, isTrimmedLater: false };
    expect(stepsOf(args[0].toLowerCase(), done)).toEqual([{ args, expected: '1' }]);
  },
);
