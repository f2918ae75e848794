// What holds while views are so slow that a connection's update takes many turns, and writes go on in between.

import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { FakeClock } from '../support/clock.js';
import { applyChange, LiveClient, watchInfo } from '../support/live.js';
import { seeded } from '../support/random.js';
import { startServer } from '../support/server.js';

const SEEDS = Array.from({ length: 2 * Number(process.env.WATCH_SEEDS ?? 3) }, (_, i) => i + 1);
const AROUND = `
  local rank, rows = redis.call('ZRANK', 'z', ARGV[1]) or 0, {}
  for i, name in ipairs(redis.call('ZRANGE', 'z', rank, rank + 3)) do
    rows[i] = {name, redis.call('HGET', 'h', name), redis.call('GET', 'k:' .. name), string.rep('.', 30)}
  end
  return {redis.call('ZCARD', 'z'), rows}`;
const QUERIES = [
  ...['m1', 'm2', 'm3', 'm4', 'm5'].map((member) => ['EVAL_RO', AROUND, 0, member]),
  ...`ZRANGE z 0 3 WITHSCORES;ZRANGE z 2 6 REV;ZCOUNT z 3 7;ZRANK z m2;LRANGE l 0 -1;LRANGE l 1 3;LRANGE l -3 -1;KEYS k:*
    HGETALL h;HVALS h;SMEMBERS s;ZINTER 2 s z WITHSCORES;XREVRANGE x + - COUNT 3;SORT_RO l ALPHA;GET k:m1;DBSIZE`
    .split(/;|\n\s*/)
    .map((query) => query.split(' ')),
];

const normal = (query, value) =>
  JSON.stringify(/^(KEYS|HGETALL|HVALS|SMEMBERS)$/.test(query[0]) && value.map ? value.map(String).sort() : value);

function drawWrite({ int, pick, chance }) {
  const [member, n] = [`m${int(0, 9)}`, int(0, 9)];
  if (chance(0.03)) return pick(['DEL z', 'DEL l h', 'RENAME s z', 'RENAME z l', 'FLUSHDB']);
  const writes = `ZADD z ${n} ${member};ZADD z ${n} ${member};ZREM z ${member};HSET h ${member} ${n};HDEL h ${member}
    SADD s ${member};SREM s ${member};LPUSH l ${n};RPUSH l ${n};LPOP l;LTRIM l 0 5;LREM l 1 ${n};XADD x * n ${n}
    SET k:${member} ${n};DEL k:${member}`;
  return pick(writes.split(/;|\n\s*/));
}

test.each(SEEDS)('each update is exact and whole, and no reply overtakes one (seed %i)', async (seed) => {
  const [random, clock] = [seeded(seed), new FakeClock()];
  const stepMs = [0.9, 4, 25][seed % 3];
  let spentMs = 0;
  const monotonic = () => {
    spentMs += stepMs;
    return clock.monotonic() + spentMs;
  };
  const server = await startServer({ httpPort: 0, clock: { ...clock, monotonic } });
  const [writer, observer] = [await LiveClient.open(server), server.resp()];
  const clients = await Promise.all([0, 1, 2].map(() => LiveClient.open(server)));

  /** Each version, with what each query then gave. */
  const states = [];
  const commit = async (writes) => {
    const replies = await Promise.all(['MULTI', ...writes, ...QUERIES, 'EXEC'].map((args) => writer.command(args)));
    const { version, value } = replies.at(-1);
    states.push({ version, values: value.slice(writes.length).map((each, i) => normal(QUERIES[i], each)) });
  };
  await commit([]);

  const queryOfView = new Map();
  const requests = [];
  const watch = async (client, at) => {
    const { view } = await client.ask({ type: 'watch', query: QUERIES[at], nested: client !== clients[0] });
    if (view) queryOfView.set(view, at);
  };
  for (const client of clients) for (const at of QUERIES.keys()) if (random.chance(0.7)) await watch(client, at);
  const unwatchedBy = new Map();
  let mostDeferred = 0;
  // Each connection gets updates, though some of its views are stale all the time.
  for (let step = 0; step < 150 || clients.some(({ updates }) => updates.length < 5); step++) {
    expect(step, 'a connection starves').toBeLessThan(2000);
    await commit(random.times(1, 3, () => drawWrite(random)));
    const client = random.pick(clients);
    if (random.chance(0.3)) requests.push(client.command('PING'));
    if (random.chance(0.1)) requests.push(watch(client, random.int(0, QUERIES.length - 1)));
    if (random.chance(0.05)) {
      const view = random.pick([...queryOfView.keys()]);
      requests.push(client.ask({ type: 'unwatch', view }).then((reply) => unwatchedBy.set(reply, view)));
    }
    if (random.chance(0.3)) clock.advance(random.int(0, 50 * stepMs));
    mostDeferred = Math.max(mostDeferred, await watchInfo(observer, 'deferred_views'));
  }
  let isDone = false;
  Promise.all([...requests, ...clients.map((client) => client.command('PING'))]).then(() => (isDone = true));
  while (!isDone) clock.advance(await nextTurn(5));

  for (const client of clients) {
    const held = new Map();
    const differencesFrom = ({ values }) =>
      [...held].flatMap(([view, value]) => {
        const at = queryOfView.get(view);
        return normal(QUERIES[at], value) === values[at] ? [] : [{ query: QUERIES[at], value, expected: values[at] }];
      });
    let heldVersion = 0;
    for (const message of client.messages) {
      if (message.type === 'watching') applyChange(held, message);
      for (const change of message.changes ?? []) {
        expect(held.has(change.view)).toBe(true);
        applyChange(held, change);
      }
      held.delete(unwatchedBy.get(message));
      // A reply may follow the update of a later version than its own, but never only that of an earlier one.
      if (message.type !== 'result') expect(message.version ?? heldVersion).toBeGreaterThanOrEqual(heldVersion);
      heldVersion = Math.max(heldVersion, message.version ?? 0);
      const at = states.findLastIndex(({ version }) => version <= heldVersion);
      // Results that changed and changed back by the time of a held reply need no update before it.
      const isHeldLater =
        message.type !== 'update' && states.slice(at).some((state) => differencesFrom(state).length === 0);
      if (!isHeldLater) expect(differencesFrom(states[at]), JSON.stringify(message)).toEqual([]);
    }
    expect(heldVersion).toBe(states.at(-1).version);
    expect(differencesFrom(states.at(-1))).toEqual([]);
  }
  expect(mostDeferred).toBeGreaterThan(2);
});
