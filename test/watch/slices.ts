import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect } from 'vitest';
import { FakeClock } from '../support/clock.js';
import { applyChange, LiveClient, watchInfo } from '../support/live.js';
import { seeded } from '../support/random.js';
import { startServer } from '../support/server.js';

const normal = (query, value) =>
  JSON.stringify(/^(KEYS|HGETALL|HVALS|SMEMBERS)$/.test(query[0]) && value.map ? value.map(String).sort() : value);

/** Watches the queries on a server whose clock makes every run slow. Each update must be exact and whole. */
export async function checkInSlices(seed, { queries, drawWrites, setUp = () => [], stepsMs = [0.9, 4, 25] }) {
  const [random, clock] = [seeded(seed), new FakeClock()];
  const stepMs = stepsMs[seed % stepsMs.length];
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
    const replies = await Promise.all(['MULTI', ...writes, ...queries, 'EXEC'].map((args) => writer.command(args)));
    const { version, value } = replies.at(-1);
    states.push({ version, values: value.slice(writes.length).map((each, i) => normal(queries[i], each)) });
  };
  await commit(setUp(random));

  const queryOfView = new Map();
  const requests = [];
  const watch = async (client, at) => {
    const { view } = await client.ask({ type: 'watch', query: queries[at], nested: client !== clients[0] });
    if (view) queryOfView.set(view, at);
  };
  for (const client of clients) for (const at of queries.keys()) if (random.chance(0.7)) await watch(client, at);
  const unwatchedBy = new Map();
  let mostDeferred = 0;
  // Each connection gets updates, though some of its views are stale all the time.
  for (let step = 0; step < 150 || clients.some(({ updates }) => updates.length < 5); step++) {
    expect(step, 'a connection starves').toBeLessThan(2000);
    await commit(drawWrites(random));
    const client = random.pick(clients);
    if (random.chance(0.3)) requests.push(client.command('PING'));
    if (random.chance(0.1)) requests.push(watch(client, random.int(0, queries.length - 1)));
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
        return normal(queries[at], value) === values[at] ? [] : [{ query: queries[at], value, expected: values[at] }];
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
}
