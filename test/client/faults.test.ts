import { setImmediate, setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { stopTime } from '../support/clock.js';
import { eventually } from '../support/programs.js';
import { seeded } from '../support/random.js';
import { failureOf, goOffline, NETWORK_TRANSPORTS, reaches, setUp } from './support.js';

const ALL = ['ZRANGE', 'board', 0, -1, 'WITHSCORES'];
const FILL = ['ZADD', 'board', ...Array.from({ length: 50 }, (_, i) => [i, `player-${i}`]).flat()];

const HEARTBEAT_MS = 150;

/** As `setUp`, with time that stands still. `beat` lets a heartbeat pass, and waits for its answer on these passages. */
async function setUpInStoppedTime(transport, options = { heartbeatMs: HEARTBEAT_MS }) {
  const { clock, advance } = stopTime();
  const rig = await setUp(transport, options, { clock });
  const beat = async (answering) => {
    const before = answering.map(({ down }) => down);
    await advance(HEARTBEAT_MS);
    await eventually(() => expect(answering.filter((each, i) => each.isOpen && each.down === before[i])).toEqual([]));
    // The client reads what the proxy passed on in the next turn of the event loop.
    await setImmediate();
    await setImmediate();
  };
  return Object.assign(rig, { advance, beat });
}

describe.each(NETWORK_TRANSPORTS)('faults over %s', (transport) => {
  test('after a cut, views are stale, and then get only what they missed, all at once', async () => {
    const rig = await setUp(transport);
    const { db, server, proxy } = rig;
    await db.command(FILL);
    const views = [db.watch(ALL), db.watch(['ZCARD', 'board'])];
    const [before] = await Promise.all(views.map((view) => view.ready()));
    const seen = [];
    views[0].onState(({ status, value }) => seen.push([status, value?.length, views[1].state.status, views[1].value]));
    const goOnline = await goOffline(rig);
    await server.execute('ZADD', 'board', 99, 'latecomer');
    await goOnline();
    await views[0].ready();
    expect(seen).toEqual([
      ['stale', 50, 'stale', 50],
      ['live', 51, 'live', 51],
    ]);
    expect(views[0].value[7]).toBe(before[7]);
    expect(proxy.passages.at(-1).down).toContain('latecomer');
    expect(proxy.passages.at(-1).down).not.toContain('player-7');
  });

  test('after a restart, the whole value comes, and equal rows keep their identity', async () => {
    const rig = await setUp(transport);
    await rig.db.command(FILL);
    const all = rig.db.watch(ALL);
    const before = await all.ready();
    const goOnline = await goOffline(rig);
    await rig.restart();
    await rig.server.execute('ZADD', 'board', 7, 'player-7', 9, 'player-8');
    await goOnline();
    expect(await all.ready()).toEqual([before[7], ['player-8', 9]]);
    expect(all.value[0]).toBe(before[7]);
  });

  test('a resume that is refused fails that watch alone, until the query works again', async () => {
    const rig = await setUp(transport);
    const [all, text] = [rig.db.watch(ALL), rig.db.getWatch('text')];
    await rig.db.command(FILL);
    const goOnline = await goOffline(rig);
    await rig.restart();
    await rig.server.execute('MSET', 'board', 'x', 'text', 'y');
    await goOnline();
    expect(await text.ready()).toBe('y');
    expect(all.state).toMatchObject({ status: 'failed', error: { code: 'WRONGTYPE' } });
    await rig.server.execute('DEL', 'board');
    await eventually(() => expect(all.value).toEqual([]));
  });

  test('a write whose reply is lost is rejected as such, and runs once', async () => {
    const { db, server, proxy } = await setUp(transport);
    await db.command('PING');
    proxy.stall('down');
    const failures = [db.command('INCR', 'n'), db.transaction([['INCR', 'n']]), db.command('INCR', 'n')].map(failureOf);
    await eventually(async () => expect(await server.execute('GET', 'n')).toBe('1'));
    proxy.cut();
    expect((await Promise.all(failures)).map(({ code }) => code)).toEqual(['UNKNOWN_OUTCOME', 'OFFLINE', 'OFFLINE']);
    expect(await db.command('GET', 'n')).toBe('1');
  });

  test('a link that falls silent is replaced, and a quiet or blocked one is kept', async () => {
    const { db, server, proxy, advance, beat } = await setUpInStoppedTime(transport);
    const view = db.getWatch('k');
    await view.ready();
    const errors = [];
    db.onState(({ error }) => error && errors.push(error.message));
    const shared = proxy.open();
    const popped = db.command('BZPOPMIN', 'z', 0.5);
    await eventually(async () => expect(await server.execute('INFO', 'clients')).toContain('blocked_clients:1'));
    for (let i = 0; i < 4; i++) await beat(shared);
    expect(await popped).toBe(null);
    expect(errors).toEqual([]);
    // Over RESP, this stalls the command connection, and then the watch connection.
    for (const [i, pick] of [(open) => open[0], (open) => open.at(-1)].entries()) {
      pick(proxy.open()).stall('down');
      await server.execute('SET', 'k', i);
      for (let beats = 0; beats < 2; beats++) await beat([]);
      await advance(20);
      await eventually(() => expect([errors.length, view.state]).toEqual([i + 1, { status: 'live', value: `${i}` }]));
    }
    expect(errors).toEqual(['the server does not answer', 'the server does not answer']);
  });

  test('a blocked command ends with a silent link', async () => {
    const { db, server, proxy, advance } = await setUpInStoppedTime(transport);
    const popped = failureOf(db.command('BZPOPMIN', 'z', 0));
    await eventually(async () => expect(await server.execute('INFO', 'clients')).toContain('blocked_clients:1'));
    proxy.stall('down');
    await advance(2 * HEARTBEAT_MS);
    expect((await popped).code).toBe('UNKNOWN_OUTCOME');
  });

  test('an isolated connection is not probed, and still notices a missing reply', async () => {
    const { db, server, proxy, beat } = await setUpInStoppedTime(transport);
    await db.command('PING');
    const shared = proxy.open();
    await db.isolated(async (own) => {
      await own.command('MULTI');
      await own.command('INCR', 'n');
      for (let i = 0; i < 3; i++) await beat(shared);
      expect(await own.command('EXEC')).toEqual([1]);
      proxy.passages.at(-1).stall('down');
      const unanswered = failureOf(own.command('INCR', 'n'));
      await eventually(async () => expect(await server.execute('GET', 'n')).toBe('2'));
      for (let i = 0; i < 2; i++) await beat(shared);
      expect((await unanswered).code).toBe('UNKNOWN_OUTCOME');
    });
    expect(await db.command('GET', 'n')).toBe('2');
  });

  test('the offline queue keeps its order, and is bounded in length and in time', async () => {
    const rig = await setUpInStoppedTime(transport, { offlineCommandsMax: 3, offlineWaitMsMax: 500 });
    const { db, advance } = rig;
    await reaches(db, 'connected');
    const goOnline = await goOffline(rig);
    const waiting = failureOf(db.command('APPEND', 'k', 'late'));
    await advance(500);
    const late = await waiting;
    expect([late.code, late.message]).toEqual(['OFFLINE', expect.stringContaining('waited too long')]);
    const controller = new AbortController();
    const first = db.command('APPEND', 'k', 'a');
    const aborted = failureOf(db.command(['APPEND', 'k', 'aborted'], { signal: controller.signal }));
    const second = db.transaction([['APPEND', 'k', 'b']]);
    expect((await failureOf(db.command('APPEND', 'k', 'surplus'))).message).toMatch(/too many commands/);
    controller.abort('no');
    const third = db.command('APPEND', 'k', 'c');
    const online = goOnline();
    await eventually(() => {
      db.reconnect();
      expect(db.state.status).toBe('connected');
    });
    await Promise.all([online, first, second, third]);
    expect([await aborted, await db.command('GET', 'k')]).toEqual(['no', 'abc']);
  });

  test('retries back off with jitter, and reconnect() cuts the wait short', async () => {
    const rig = await setUpInStoppedTime(transport, { retryDelayMsMax: 60_000 });
    const { db, proxy } = rig;
    await reaches(db, 'connected');
    const delays = [];
    db.onState(({ retryAt }) => {
      if (!retryAt) return;
      if (delays.push(retryAt - Date.now()) === 14) proxy.isRefusing = false;
      db.reconnect();
    });
    proxy.isRefusing = true;
    proxy.cut();
    await eventually(() => expect([delays.length, db.state.status]).toEqual([14, 'connected']));
    for (const [i, delay] of delays.entries()) {
      const ceiling = Math.min(60_000, 100 * 2 ** i);
      expect(delay).toBeLessThanOrEqual(ceiling + 1);
      expect(delay).toBeGreaterThan(ceiling / 2 - 50);
    }
    expect(new Set(delays.slice(-4)).size).toBeGreaterThan(1);
  });

  test.each([1, 2, 3])('cuts, stalls and restarts under writes leave every view right (seed %i)', async (seed) => {
    const random = seeded(seed);
    const rig = await setUp(transport, { heartbeatMs: 100, retryDelayMsMax: 5 });
    const { db, proxy } = rig;
    const queries = [
      ALL,
      ['ZRANGE', 'board', 0, 4, 'REV', 'WITHSCORES'],
      ['ZRANGE', 'board', 10, 40, 'BYSCORE'],
      ['ZREVRANK', 'board', 'p3'],
      ['HGETALL', 'hash'],
      ['GET', 'left'],
      ['GET', 'right'],
    ];
    const views = queries.map((query) => db.watch(query));
    const [left, right] = [db.getWatch('left'), db.getWatch('right')];
    const torn = [];
    for (const view of [left, right]) view.onState(() => left.value === right.value || torn.push(view.state));

    let serial = 0;
    const member = () => `p${random.int(0, 20)}`;
    const writes = [
      () => ['ZADD', 'board', random.pick([Infinity, random.int(0, 50), random.int(0, 50)]), member()],
      () => ['ZADD', 'board', random.int(0, 50), member(), random.int(0, 50), member()],
      () => ['ZREM', 'board', member()],
      () => ['HSET', 'hash', member(), serial++],
      () => ['HDEL', 'hash', member()],
      () => ['MSET', 'left', ++serial, 'right', serial],
    ];
    // Each token is added once. Whichever server it reached, none may have counted it twice.
    const outcomes = new Map();
    const counts = new Map();
    const tally = async (server) => {
      for (const [token, count] of await server.execute('HGETALL', 'tokens')) {
        counts.set(token, (counts.get(token) ?? 0) + Number(count));
      }
    };
    const addToken = () => {
      const token = `t${serial++}`;
      const command = ['HINCRBY', 'tokens', token, 1];
      const call = random.chance(0.2) ? db.transaction([command]) : db.command(command);
      outcomes.set(
        token,
        call.then(() => 'OK').catch(({ code }) => code),
      );
    };

    const restarts = random.times(2, 4, () => random.int(0, 399));
    let resumes = 0;
    db.onState(({ status }) => status === 'connected' && resumes++);
    for (let step = 0; step < 400; step++) {
      await rig.server.execute(random.pick(writes)());
      db.command(random.pick(writes)()).catch(() => {});
      addToken();
      if (random.chance(0.5)) await sleep(random.int(0, 3));
      if (random.chance(0.05)) {
        const i = random.int(0, views.length - 1);
        views[i].close();
        if (random.chance(0.5)) await sleep(0);
        views[i] = db.watch(queries[i]);
      }
      if (random.chance(0.06)) random.pick([...proxy.open(), proxy]).cut();
      if (random.chance(0.01)) proxy.stall(random.pick(['up', 'down']));
      if (restarts.includes(step)) {
        const goOnline = await goOffline(rig);
        await sleep(5);
        await tally(rig.server);
        await rig.restart();
        await goOnline();
      }
    }

    const settled = await Promise.all([...outcomes].map(async ([token, outcome]) => [token, await outcome]));
    const comparable = (query, value) => (query[0] === 'HGETALL' ? value?.toSorted() : value);
    await eventually(async () => {
      for (const [i, query] of queries.entries()) {
        expect(comparable(query, views[i].value)).toEqual(comparable(query, await rig.server.execute(query)));
        expect(views[i].state.status).toBe('live');
      }
    });
    await tally(rig.server);
    const allowed = { OK: [1], OFFLINE: [0], UNKNOWN_OUTCOME: [0, 1] };
    for (const [token, outcome] of settled) expect(allowed[outcome], outcome).toContain(counts.get(token) ?? 0);
    expect(settled.map(([, outcome]) => outcome)).toEqual(expect.arrayContaining(['OK', 'UNKNOWN_OUTCOME']));
    expect(resumes).toBeGreaterThan(3);
    expect(torn).toEqual([]);
  });
});
