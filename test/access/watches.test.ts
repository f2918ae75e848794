import { describe, expect, test } from 'vitest';
import { readInfo } from '../server/support.js';
import { eventually } from '../support/programs.js';
import { BROWSER_RULES, codeOf, codesOf, startSecured } from './support.js';

/** Reads whichever keys the list names. */
const JOIN = 'SORT_RO public:list BY nosort GET *';

/** Each starts and ends a watch on a RESP3 connection. */
const DIALECTS = {
  diffs: {
    watch: (client, query) => client.run(`QUERYWATCH ${query}`),
    unwatch: (client, _query, reply) => client.send('QUERYUNWATCH', JSON.parse(reply).view),
    errorIn: ([, json]) => JSON.parse(json).changes[0].error?.code,
  },
  channel: {
    watch: (client, query) => askByPush(client, 'SUBSCRIBE', `__watch__:${query}`),
    unwatch: (client, query) => askByPush(client, 'UNSUBSCRIBE', `__watch__:${query}`),
    errorIn: ([, , json]) => JSON.parse(json)?.error?.code,
  },
  dice: {
    watch: (client, query) => client.run(query.replace(' ', '.WATCH ')),
    unwatch: (client, query, [, view]) => client.send(`${query.split(' ')[0]}.UNWATCH`, view),
    errorIn: ([, , result]) => (result?.message ? codeOf(result) : undefined),
  },
};

/** A refusal is the only reply that such a request can get. */
async function askByPush(client, ...args) {
  const before = client.pushes.length;
  client.post(...args);
  const first = await client.frame('HELLO');
  if (first.type !== '-') return client.pushes.splice(before);
  await eventually(() => expect(client.pushes.length).toBeGreaterThan(before));
  client.pushes.length = before;
  return first.value.split(' ')[0];
}

/** The pushes since the last call. Any reply is a barrier, a refusal too. */
async function heardBy(client) {
  await client.run('PING');
  return client.pushes.splice(0);
}

describe.for(Object.entries(DIALECTS))('in the %s dialect', ([, { watch, unwatch, errorIn }]) => {
  async function start() {
    const secured = await startSecured({ user: [`u on >p ${BROWSER_RULES}`, 'other on >p +@read ~other:*'] });
    await secured.admin.runAll('MSET public:a old secret classified', 'RPUSH public:list public:a');
    const connect = async (...credentials) => {
      const client = await secured.respAs(...credentials);
      await client.run('HELLO 3');
      return client;
    };
    const expectEnded = async (client) => {
      const pushes = await heardBy(client);
      expect(pushes.map(errorIn)).toEqual(['NOPERM']);
      expect(JSON.stringify(pushes)).not.toMatch(/classified|secret/);
      await secured.admin.runAll('SET public:a later', 'LTRIM public:list 0 0');
      expect(await heardBy(client)).toEqual([]);
    };
    return { ...secured, connect, expectEnded };
  }

  test('the right to the query is all that watching and unwatching take, and sharing gives no more', async () => {
    const { admin, connect, tokenFor } = await start();
    const client = await connect(await tokenFor('+get %R~public:*'));
    const reply = await watch(client, 'GET public:a');
    await admin.run('SET public:a new');
    expect(JSON.stringify([reply, await heardBy(client)])).toMatch(/old.*new/);
    expect(codeOf(await unwatch(client, 'GET public:a', reply))).not.toBe('NOPERM');
    await admin.run('SET public:a newer');
    await watch(await connect('sesame'), 'GET secret');
    for (const query of ['GET secret', 'STRLEN public:a']) expect(codeOf(await watch(client, query))).toBe('NOPERM');
    expect(await heardBy(client)).toEqual([]);
  });

  test.for(['-get', 'resetkeys'])('the rule %s ends it, with nothing of the same transaction', async (rule) => {
    const { admin, connect, expectEnded } = await start();
    const client = await connect('u', 'p');
    await watch(client, 'GET public:a');
    await admin.runAll('ACL SETUSER u +echo', 'MULTI', 'SET public:a classified', `ACL SETUSER u ${rule}`, 'EXEC');
    await expectEnded(client);
    await admin.run(`ACL SETUSER u ${BROWSER_RULES}`);
    expect(JSON.stringify(await watch(client, 'GET public:a'))).toContain('later');
  });

  test('a sign-in as a user without the right ends it, ahead of the reply', async () => {
    const { connect, expectEnded } = await start();
    const client = await connect('u', 'p');
    await watch(client, 'GET public:a');
    expect([await client.run('AUTH other p'), client.pushes.length]).toEqual(['OK', 1]);
    await expectEnded(client);
  });

  test('a deleted user gets the last change before the connection closes', async () => {
    const { admin, connect } = await start();
    const client = await connect('u', 'p');
    await watch(client, 'GET public:a');
    await admin.runAll('MULTI', 'SET public:a classified', 'ACL DELUSER u', 'EXEC');
    await client.closed;
    expect(client.pushes.map(errorIn)).toEqual(['NOPERM']);
  });

  test('it outlives a token that was renewed, and ends unasked with the last one', async () => {
    const { admin, clock, connect, tokenFor, expectEnded } = await start();
    const client = await connect(await tokenFor(BROWSER_RULES, 10));
    await watch(client, 'GET public:a');
    await client.send('AUTH', await tokenFor(BROWSER_RULES, 20));
    clock.advance(19_999);
    await admin.run('SET public:a new');
    expect((await heardBy(client)).map(errorIn)).toEqual([undefined]);
    clock.advance(1);
    await eventually(() => expect(client.pushes).toHaveLength(1));
    await expectEnded(client);
  });

  test('a run that reads a forbidden key ends it for those who may not, and refuses them later', async () => {
    const { admin, connect, expectEnded } = await start();
    const [client, privileged] = [await connect('u', 'p'), await connect('sesame')];
    for (const watcher of [client, privileged]) await watch(watcher, JOIN);
    await admin.runAll('SET public:b fine', 'RPUSH public:list public:b');
    expect(JSON.stringify(await heardBy(client))).toContain('fine');
    await admin.runAll('RPUSH public:list secret', 'RPUSH public:odd secret');
    expect(JSON.stringify(await heardBy(privileged))).toContain('classified');
    // The second has no view yet, and the third fails, by what it read.
    for (const query of [JOIN, `${JOIN} ALPHA`, 'SORT_RO public:odd BY *']) {
      expect(codeOf(await watch(await connect('u', 'p'), query)), query).toBe('NOPERM');
    }
    await expectEnded(client);
  });

  test('it ends for a stalled reader too, who gets nothing newer', async () => {
    const { admin, connect } = await start();
    const client = await connect('u', 'p');
    await watch(client, 'GET public:a');
    client.socket.pause();
    for (let i = 0; !/omem=\d{6}/.test(await admin.run('CLIENT LIST')); i++) {
      await admin.send('SET', 'public:a', String(i).padEnd(1_000_000));
    }
    await admin.runAll('SET public:a classified', 'ACL SETUSER u resetkeys');
    expect((await readInfo(admin, 'watch')).lingering_views).toBe('1');
    client.socket.resume();
    const pushes = await heardBy(client);
    expect(errorIn(pushes.at(-1))).toBe('NOPERM');
    expect(JSON.stringify(pushes).includes('classified')).toBe(false);
  });
});

test('the last change comes in one update with those of the views that go on', async () => {
  const { admin, liveAs } = await startSecured({ user: ['u on >p +get ~a ~b'] });
  const live = await liveAs({ username: 'u', password: 'p' });
  const [a, b] = [await live.watch('GET a'), await live.watch('GET b')];
  await admin.runAll('MULTI', 'MSET a 1 b 2', 'ACL SETUSER u resetkeys ~a', 'EXEC');
  expect((await live.settle()).map(({ changes }) => changes)).toEqual([
    [
      { view: a.view, value: '1' },
      { view: b.view, error: expect.objectContaining({ code: 'NOPERM' }), ended: true },
    ],
  ]);
});

test('a forbidden read ends a watch even where the result stays the same', async () => {
  const { admin, liveAs, tokenFor } = await startSecured();
  await admin.run('RPUSH public:list public:missing');
  const live = await liveAs({ token: await tokenFor(BROWSER_RULES) });
  const { view, value } = await live.watch(JOIN);
  await admin.run('LSET public:list 0 secret:missing');
  await live.settle();
  expect([value, live.views.get(view).error.code]).toEqual([[null], 'NOPERM']);
});

test('resuming replays nothing of runs that read a forbidden key', async () => {
  const { admin, liveAs, tokenFor } = await startSecured();
  await admin.runAll('MSET public:a old secret classified', 'RPUSH public:list public:a');
  const [privileged, token] = [await liveAs({ password: 'sesame' }), await tokenFor(BROWSER_RULES)];
  const { view, epoch, version } = await privileged.watch(JOIN);
  const ofToken = await (await liveAs({ token })).watch(JOIN);
  const resumed = async (credentials, version) => {
    const live = await liveAs(credentials);
    live.views.set(view, ['old']);
    return live.watch(JOIN, { resume: { epoch: credentials.token ? ofToken.epoch : epoch, version } });
  };
  await privileged.command('RPUSH public:list secret');
  await expect(resumed({ token }, version)).rejects.toThrow('NOPERM');
  const clean = await privileged.command('RPOP public:list');
  await privileged.command('SET public:a new');
  expect(JSON.stringify((await resumed({ password: 'sesame' }, version)).splices)).toContain('classified');
  expect(await resumed({ token }, version)).toMatchObject({ value: ['new'] });
  expect(await resumed({ token }, clean.version)).toMatchObject({ splices: [[0, 1, 'new']] });
});

test('a watched channel is no way to an ordinary one, nor the other way round', async () => {
  const { respAs } = await startSecured({ user: ['reader on >p +get ~a &*', 'listener on >p +@pubsub &*'] });
  const [reader, listener] = [await respAs('reader', 'p'), await respAs('listener', 'p')];
  expect(codeOf(await reader.send('SUBSCRIBE', '__watch__:GET a', 'news'))).toBe('NOPERM');
  expect(codeOf(await listener.send('SUBSCRIBE', 'news', '__watch__:GET a'))).toBe('NOPERM');
  expect(await codesOf(reader, 'GETWATCH b', 'ZRANGEWATCH a 0 1', 'PSUBSCRIBE __watch__:*')).toEqual(
    Array(3).fill('NOPERM'),
  );
});
