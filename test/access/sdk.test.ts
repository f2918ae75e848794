import { describe, expect, test } from 'vitest';
import { mintToken } from '../../server/index.js';
import { failureOf, open, reaches, TRANSPORTS } from '../client/support.js';
import { stopTime } from '../support/clock.js';
import { eventually } from '../support/programs.js';
import { startServer } from '../support/server.js';
import { BROWSER_RULES, SECRET, sign, startSecured } from './support.js';

const OPTIONS = { httpPort: 0, requirepass: 'sesame', jwtSecret: SECRET, user: [`u on >p ${BROWSER_RULES}`] };
const briefToken = (seconds) => sign({ acl: BROWSER_RULES, exp: Date.now() / 1000 + seconds });

describe.for(TRANSPORTS)('the SDK over %s', (transport) => {
  function connect(server, options) {
    if (transport === 'embedded') return server.connect({ retryDelayMsMax: 20, ...options });
    return open(
      transport === 'resp' ? `redis://127.0.0.1:${server.port}` : `ws://127.0.0.1:${server.httpPort}/ws`,
      options,
    );
  }

  test('signs in by password, user or token, and closes for good on wrong ones', async () => {
    const server = await startServer(OPTIONS);
    const token = await mintToken({ secret: SECRET, acl: BROWSER_RULES });
    await connect(server, { password: 'sesame' }).command('SET', 'public:a', 'x');
    for (const options of [{ username: 'u', password: 'p' }, { token }]) {
      const db = connect(server, options);
      expect(await db.watch(['GET', 'public:a']).ready()).toBe('x');
      expect((await failureOf(db.command('GET', 'secret'))).code).toBe('NOPERM');
    }
    for (const options of [{ password: 'wrong' }, { token: await briefToken(-1) }, { token: 'sesame!' }]) {
      const db = connect(server, options);
      expect([(await failureOf(db.command('PING'))).code, db.state.status]).toEqual(['WRONGPASS', 'closed']);
    }
    const anonymous = connect(server, {}).command('GET', 'public:a');
    expect(await anonymous.catch(({ code }) => code)).toBe(transport === 'embedded' ? 'x' : 'NOAUTH');
  });

  test('renews its token on the same connection, and its watch never notices', async () => {
    const { clock, advance } = stopTime();
    const server = await startServer({ ...OPTIONS, clock });
    const tokens = await Promise.all([1.2, 60].map(briefToken));
    let minted = 0;
    const db = connect(server, { token: () => tokens[minted++] });
    const watch = db.watch(['GET', 'public:a']);
    await watch.ready();
    const connections = async () => (await server.execute(['CLIENT', 'LIST'])).match(/^id=\d+/gm);
    const before = await connections();
    const witness = connect(server, { token: await briefToken(1.2) }).watch(['GET', 'public:a']);
    await witness.ready();
    await advance(700);
    // Its reply comes after that of the renewal.
    await db.command('GET', 'public:a');
    await advance(1300);
    await reaches(witness, 'failed');
    expect(['NOPERM', 'NOAUTH']).toContain(witness.state.error.code);
    expect([minted, watch.state.status]).toEqual([2, 'live']);
    expect(await connections()).toEqual(expect.arrayContaining(before));
    expect(await server.execute(['INFO', 'commandstats'])).toMatch(/cmdstat_querywatch:calls=2,/);
    await server.execute(['SET', 'public:a', 'x']);
    await eventually(() => expect(watch.value).toBe('x'));
  });

  test('keeps no connection for blocking commands that signed in before a renewal', async () => {
    const { clock, advance } = stopTime();
    const server = await startServer({ ...OPTIONS, clock });
    let minted = 0;
    const db = connect(server, {
      token: () => sign({ acl: '+@all ~*', sub: `n${++minted}`, exp: Date.now() / 1000 + (minted === 1 ? 1.2 : 60) }),
    });
    const blockedUser = async () => (await server.execute('CLIENT', 'LIST')).match(/flags=b.* user=(\S+)/)[1];
    const takeJob = async (whileBlocked) => {
      const job = db.command('BLPOP', 'jobs', 0);
      await whileBlocked();
      await server.execute('RPUSH', 'jobs', 'a');
      await job;
    };
    await db.command('PING');
    await takeJob(async () => {
      await eventually(async () => expect(await blockedUser()).toBe('token:n2'));
      await advance(700);
      await eventually(async () => expect(await db.command('ACL', 'WHOAMI')).toBe('token:n3'));
    });
    await takeJob(() => eventually(async () => expect(await blockedUser()).toBe('token:n4')));
  });

  test('is the user that it names, also without a password', async () => {
    const server = await startServer({ httpPort: 0, user: ['guest on nopass +@all', 'u on >p +@all'] });
    expect(await connect(server, { username: 'guest' }).command('ACL', 'WHOAMI')).toBe('guest');
    expect((await failureOf(connect(server, { username: 'u' }).command('PING'))).code).toBe('WRONGPASS');
  });

  test.for(['discard', 'exec'])('leaves no transaction open for a user without %s', async (missing) => {
    const server = await startServer({ httpPort: 0, user: [`u on >p ~* +@all -${missing}`] });
    const db = connect(server, { username: 'u', password: 'p' });
    await db.command('PING');
    const controller = new AbortController();
    const aborted = failureOf(db.transaction([['INCR', 'n']], { signal: controller.signal }));
    controller.abort('enough');
    expect([await aborted, await db.command('GET', 'n')]).toEqual(['enough', null]);
  });

  test('shows a lost right as a failed watch, which recovers with the right', async () => {
    const server = await startServer(OPTIONS);
    const watch = connect(server, { username: 'u', password: 'p' }).watch(['GET', 'public:a']);
    await watch.ready();
    await server.execute(['ACL', 'SETUSER', 'u', 'resetkeys']);
    await reaches(watch, 'failed');
    expect(watch.state.error.code).toBe('NOPERM');
    await server.execute(['SET', 'public:a', 'x']);
    await server.execute(['ACL', 'SETUSER', 'u', '%R~public:*']);
    await eventually(() => expect(watch.value).toBe('x'));
  });

  if (transport === 'embedded') return;

  test('tries again after being turned away for the failures of others', async () => {
    const { server, clock, admin } = await startSecured();
    await server.resp().runAll(...Array(20).fill('AUTH wrong'));
    const inLine = (count) =>
      eventually(async () => expect((await admin.run('CLIENT LIST')).match(/flags=b/g)).toHaveLength(count));
    for (let i = 0; i < 8; i++) server.resp().run('AUTH wrong');
    await inLine(8);
    const db = connect(server, { password: 'sesame' });
    await inLine(9);
    clock.advance(2000);
    await reaches(db, 'reconnecting');
    expect(db.state.error.code).toBe('TRYAGAIN');
    clock.advance(250);
    await reaches(db, 'connected');
  });
});
