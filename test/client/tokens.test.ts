// Tokens that expire under a client, and changes of user.
import { describe, expect, test, vi } from 'vitest';
import { SECRET, sign } from '../access/support.js';
import { stopTime } from '../support/clock.js';
import { eventually } from '../support/programs.js';
import { CLIENTS, failureOf, goOffline, reaches, setUp, turns, untilBlockedOn } from './support.js';

/** Short enough for a sleep past it to miss none of the server's pings. */
const LIFETIME_MS = 10_000;

describe.each(CLIENTS)('the %s client', (transport) => {
  async function setUpWithTokens() {
    const { clock, advance } = stopTime();
    const token = () => sign({ acl: '+@all ~*', exp: (clock.now() + LIFETIME_MS) / 1000 });
    const rig = await setUp(transport, { token, heartbeatMs: 0 }, { clock, jwtSecret: SECRET });
    /** The server's time passes, and none of the client's timers fires. */
    const sleep = (ms, movesDate = true) => {
      clock.advance(ms);
      if (movesDate) vi.setSystemTime(Date.now() + ms);
    };
    const untilBlocked = () => untilBlockedOn(rig.server);
    /** Only the waits before a reconnect need time to pass. */
    const waking = (check) => eventually(() => advance(5).then(check));
    return Object.assign(rig, { advance, sleep, untilBlocked, waking });
  }

  test.each([
    ['its token', LIFETIME_MS + 1000],
    ['its connection too', 10 * LIFETIME_MS],
  ])('goes on with a loop and a blocked command after sleeping past %s', async (_, ms) => {
    const { db, server, sleep, untilBlocked, waking } = await setUpWithTokens();
    const watch = db.getWatch('k');
    const [values, states] = [[], []];
    const loop = (async () => {
      for await (const value of watch) if (values.push(value) === 2) break;
    })().catch((error) => error);
    await watch.ready();
    watch.onState(({ status }) => states.push(status));
    const popped = db.command('BLPOP', 'jobs', 0).catch((error) => error);
    await untilBlocked();
    sleep(LIFETIME_MS + 1000);
    // The server has written its last words by the time that it hangs up.
    if (ms > 2 * LIFETIME_MS) await turns(1).then(() => sleep(ms));
    await server.execute('SET', 'k', 'awake');
    await waking(() => expect(states.length).toBeGreaterThan(1));
    expect([await loop, values, states]).toEqual([undefined, [null, 'awake'], ['stale', 'live']]);
    await server.execute('RPUSH', 'jobs', 'job');
    expect(await popped).toEqual(['jobs', 'job']);
  });

  test.each([true, false])('runs commands once and in order after an expiry (its clock knows: %s)', async (knows) => {
    const { db, sleep } = await setUpWithTokens();
    await db.command('PING');
    sleep(LIFETIME_MS + 1000, knows);
    const append = (text) => ['APPEND', 'k', text];
    await Promise.all([db.command(append('a')), db.transaction([append('b')]), db.command(append('c'))]);
    expect(await db.command('GET', 'k')).toBe('abc');
  });

  test('fetches another token where it slept while one was on its way', async () => {
    const { clock, advance } = stopTime();
    const onItsWay = [];
    let count = 0;
    const token = async () => {
      const signed = await sign({ acl: '+@all ~*', exp: (clock.now() + LIFETIME_MS) / 1000 });
      return ++count === 2 ? new Promise((resolve) => onItsWay.push(() => resolve(signed))) : signed;
    };
    const { db } = await setUp(transport, { token, heartbeatMs: 0 }, { clock, jwtSecret: SECRET });
    await reaches(db, 'connected');
    await advance(0.6 * LIFETIME_MS);
    await eventually(() => expect(onItsWay).toHaveLength(1));
    clock.advance(LIFETIME_MS + 1000);
    vi.setSystemTime(clock.now());
    const counted = db.command('PING');
    onItsWay[0]();
    expect([await counted, count]).toEqual(['PONG', 3]);
  });

  test('never runs a script again for an error of its own', async () => {
    const { db } = await setUpWithTokens();
    const script = "redis.call('INCR', 'n') return redis.error_reply('NOAUTH Authentication required.')";
    expect((await failureOf(db.command('EVAL', script, 0))).code).toBe('NOAUTH');
    expect((await failureOf(db.watch(['EVAL_RO', "return redis.error_reply('NOAUTH no')", 0]).ready())).code).toBe(
      'NOAUTH',
    );
    expect(await db.command('GET', 'n')).toBe('1');
  });

  test('renews an isolated connection, which keeps its WATCH and its MULTI', async () => {
    const { db, server, advance, sleep } = await setUpWithTokens();
    await db.isolated(async (own) => {
      await own.command('WATCH', 'k');
      sleep(LIFETIME_MS + 1000);
      await server.execute('SET', 'k', 1);
      expect((await failureOf(own.transaction([['INCR', 'k']]))).code).toBe('CONFLICT');
      await own.command('MULTI');
      await own.command('INCR', 'k');
      await advance(0.6 * LIFETIME_MS);
      await turns();
      expect(await own.command('EXEC')).toEqual([2]);
      sleep(LIFETIME_MS + 1000);
      const pipelined = [['MULTI'], ['INCR', 'k'], ['EXEC']].map((command) => own.command(command));
      expect(await Promise.all(pipelined)).toEqual(['OK', 'QUEUED', [3]]);
    });
  });

  test('keeps the timeout of a blocked command across a renewal', async () => {
    const { db, sleep, untilBlocked } = await setUpWithTokens();
    const popped = db.command('BLPOP', 'jobs', 14);
    await untilBlocked();
    sleep(LIFETIME_MS + 1000);
    await untilBlocked();
    sleep(3000);
    expect(await popped).toBe(null);
  });

  test('misses no entry of a stream that came while it was signed out', async () => {
    const { db, server, sleep, untilBlocked } = await setUpWithTokens();
    await server.execute('XADD', 'log', '1-1', 'f', 'old');
    const read = db.command('XREAD', 'BLOCK', 0, 'STREAMS', 'log', '$');
    await untilBlocked();
    sleep(LIFETIME_MS + 1000);
    await server.execute('XADD', 'log', '2-1', 'f', 'new');
    expect(await read).toEqual([['log', [['2-1', ['f', 'new']]]]]);
  });

  const USERS = { requirepass: 'owner', user: ['ada on >a +@all ~*', 'bob on >b +@all ~shared'] };
  const [ADA, BOB] = ['ada', 'bob'].map((username) => ({ username, password: username[0] }));

  test('changes its user on every connection, and keeps nothing of the old one', async () => {
    const { db, server } = await setUp(transport, ADA, USERS);
    await server.execute('MSET', 'secret', 'of ada', 'shared', 'of both');
    const [secret, shared] = [db.getWatch('secret'), db.getWatch('shared')];
    await Promise.all([secret.ready(), shared.ready()]);
    const seen = [];
    for (const watch of [secret, shared])
      watch.onState(() => seen.push(secret.value, db.peek(['GET', 'secret']).value));
    const blocked = failureOf(db.command('BLPOP', 'jobs', 0));
    await untilBlockedOn(server);
    const whoAmI = (commander) => commander.command('ACL', 'WHOAMI');
    const signIns = [];
    const late = await failureOf(
      db.isolated(async (own) => {
        await whoAmI(own);
        const read = failureOf(db.command('GET', 'secret'));
        signIns.push(db.signIn(BOB));
        expect([secret.state, shared.state]).toEqual([{ status: 'loading' }, { status: 'loading' }]);
        expect(await whoAmI(db)).toBe('bob');
        expect((await read).code).toBe('UNKNOWN_OUTCOME');
        return whoAmI(own);
      }),
    );
    await signIns[0];
    expect([late.code, (await blocked).code, await db.isolated(whoAmI)]).toEqual(['OFFLINE', 'UNKNOWN_OUTCOME', 'bob']);
    expect([await shared.ready(), (await failureOf(secret.ready())).code]).toEqual(['of both', 'NOPERM']);
    expect(new Set(seen)).toEqual(new Set([undefined]));
    await eventually(async () => expect(await server.execute('CLIENT', 'LIST')).not.toContain('user=ada'));
  });

  test('asks its token function again on demand', async () => {
    let sub = 'first';
    const token = () => sign({ acl: '+@all ~*', sub, exp: Date.now() / 1000 + 600 });
    const { db } = await setUp(transport, { token }, { jwtSecret: SECRET });
    expect(await db.command('ACL', 'WHOAMI')).toBe('token:first');
    sub = 'second';
    await db.signIn();
    expect(await db.command('ACL', 'WHOAMI')).toBe('token:second');
  });

  test('outlives a refused change of user, without the old one', async () => {
    const { db } = await setUp(transport, ADA, USERS);
    const watch = db.getWatch('shared');
    await watch.ready();
    expect((await failureOf(db.signIn({ ...BOB, password: 'typo' }))).code).toBe('WRONGPASS');
    expect([db.state.status, watch.state.status]).toEqual(['reconnecting', 'loading']);
    await db.signIn(BOB);
    await reaches(watch, 'live');
    db.close();
    expect((await failureOf(db.signIn(ADA))).code).toBe('CLOSED');
  });

  if (transport === 'embedded') return;

  test("does not run the old user's waiting commands as the new one", async () => {
    const rig = await setUp(transport, ADA, USERS);
    await rig.db.command('PING');
    await goOffline(rig);
    const waiting = failureOf(rig.db.command('SET', 'shared', 'by ada'));
    rig.proxy.isRefusing = false;
    await rig.db.signIn(BOB);
    expect([(await waiting).code, await rig.db.command('GET', 'shared')]).toEqual(['OFFLINE', null]);
  });

  test.each([
    ['a user', { username: 'u', password: 'p' }, 'u on >p +@read ~*'],
    ['the default user', {}, 'default on nopass +@read ~*'],
    ['a user who may not read', { username: 'u', password: 'p' }, 'u on >p +set ~*'],
  ])('causes no denial by itself for %s', async (_, credentials, rules) => {
    const { clock, advance } = stopTime();
    const { db, server } = await setUp(transport, credentials, { clock, user: [rules] });
    if (rules.includes('read')) await db.getWatch('k').ready();
    const use = (commander) => commander.command(rules.includes('read') ? ['GET', 'k'] : ['SET', 'k', 1]);
    await db.isolated(use);
    for (let beat = 0; beat < 3; beat++) {
      await advance(5000);
      await use(db);
    }
    expect([db.state.status, await server.execute('ACL', 'LOG')]).toEqual(['connected', []]);
  });
});
