import { pino } from 'pino';
import { describe, expect, test } from 'vitest';
import { sourceOf, Throttle } from '../../server/access/throttle.js';
import { FakeClock } from '../support/clock.js';
import { LiveClient } from '../support/live.js';
import { eventually } from '../support/programs.js';
import { startServer } from '../support/server.js';
import { codeOf, codesOf, sign, startSecured } from './support.js';

const waiting = (admin, count) =>
  eventually(async () => expect((await admin.run('CLIENT LIST')).match(/flags=b/g) ?? []).toHaveLength(count));
const useUpFreeFailures = (client) => client.runAll(...Array(20).fill('AUTH wrong'));

describe('failed sign-ins', () => {
  test('are checked four a second however many connections try, and the rest are turned away', async () => {
    const { server, clock, admin } = await startSecured();
    expect(new Set((await useUpFreeFailures(server.resp())).map(codeOf))).toEqual(new Set(['WRONGPASS']));
    const guesses = Array.from({ length: 30 }, (_, i) => server.resp().run(`HELLO 3 AUTH default guess${i}`));
    await waiting(admin, 30);
    clock.advance(2000);
    const codes = (await Promise.all(guesses)).map(codeOf).sort();
    expect(codes).toEqual([...Array(22).fill('TRYAGAIN'), ...Array(8).fill('WRONGPASS')]);
  });

  test('hold up right passwords too, but all of those pass in one turn, and a good token at once', async () => {
    const { server, clock, admin, respAs, tokenFor } = await startSecured();
    await useUpFreeFailures(server.resp());
    const pool = Array.from({ length: 30 }, () => server.resp().runAll('AUTH sesame', 'PING'));
    const forged = server.resp().send('AUTH', await sign({}, Buffer.alloc(32)));
    await waiting(admin, 31);
    await respAs(await tokenFor('+ping'));
    expect((await admin.runAll('MULTI', 'AUTH sesame', 'EXEC'))[2].map(codeOf)).toEqual(['TRYAGAIN']);
    clock.advance(500);
    expect(await Promise.all(pool)).toEqual(Array(30).fill(['OK', 'PONG']));
    expect(codeOf(await forged)).toBe('WRONGPASS');
  });

  test.for([true, false])('count by the address that a proxy names, if trust-proxy is %s', async (trustProxy) => {
    const { server, clock, admin } = await startSecured({ trustProxy });
    const from = (address) => LiveClient.open(server, { headers: { 'x-forwarded-for': `198.51.100.9, ${address}` } });
    const [guesser, other] = [await from('192.0.2.1'), await from('192.0.2.2')];
    for (let i = 0; i < 20; i++) await guesser.ask({ type: 'auth', password: 'wrong' });
    const answer = other.ask({ type: 'auth', password: 'sesame' });
    if (!trustProxy) await waiting(admin, 1).then(() => clock.advance(250));
    expect((await answer).value).toBe('OK');
    expect((await admin.run('CLIENT LIST')).includes('addr=192.0.2.2:')).toBe(trustProxy);
  });

  test('are remembered for a bounded number of sources, an IPv6 network being one', () => {
    const addresses = [
      '[2001:db8::1]:5',
      '[2001:0DB8:0:0:ffff::2%eth0]:6',
      '[2001:db8:0:1::1]:5',
      '[::ffff:192.0.2.1]:7',
    ];
    expect(addresses.map(sourceOf)).toEqual(['8193:3512:0:0', '8193:3512:0:0', '8193:3512:0:1', '192.0.2.1']);
    const throttle = new Throttle(new FakeClock());
    for (let i = 0; i < 140_000; i++) throttle.charge(i % 1000 === 0 ? 'steady' : String(i));
    expect(throttle.size).toBeLessThanOrEqual(65_536);
    expect([throttle.isFree('steady'), throttle.isFree('139999')]).toEqual([false, true]);
  });
});

describe('before signing in', () => {
  test('a connection has sign-in-seconds, which nothing that it sends renews', async () => {
    const { server, clock, admin, liveAs } = await startSecured({ signInSeconds: 5 });
    const [resp, live, member] = [server.resp(), await LiveClient.open(server), await liveAs({ password: 'sesame' })];
    await resp.run('PING');
    clock.advance(4999);
    expect(await codesOf(resp, 'RESET', 'AUTH wrong')).toEqual(['RESET', 'WRONGPASS']);
    clock.advance(1);
    await Promise.all([resp.closed, live.closed]);
    expect([await admin.run('PING'), (await member.command('PING')).value]).toEqual(['PONG', 'PONG']);
  });

  test('it may send sign-in-bytes, whole requests or not', async () => {
    const { server } = await startSecured({ signInBytes: '2kb' });
    const resp = server.resp();
    resp.socket.write(`*2\r\n$4\r\nAUTH\r\n$100000000\r\n${'x'.repeat(3000)}`);
    expect((await resp.nextFrame()).value).toBe('ERR Protocol error: more than 2048 bytes before signing in');
    await resp.closed;
    const live = await LiveClient.open(server);
    live.socket.send('x'.repeat(3000), { fin: false });
    expect(await live.closed).toBe(1008);
  });

  test('what is sent right behind good credentials does not count', async () => {
    const { server, tokenFor } = await startSecured({ signInBytes: '2kb' });
    const [token, value] = [await tokenFor('+set ~*'), 'x'.repeat(500_000)];
    for (const secret of [token, 'sesame']) {
      expect(await server.resp().runAll(`AUTH ${secret}`, `SET k ${value}`)).toEqual(['OK', 'OK']);
    }
    const live = await LiveClient.open(server);
    live.ask({ type: 'auth', token });
    expect((await live.command(['SET', 'k', value])).value).toBe('OK');
  });
});

test('no secret reaches the log, an error, MONITOR, SLOWLOG or ACL LOG', async () => {
  const logged = [];
  const logger = pino({ level: 'trace' }, { write: (line) => logged.push(line) });
  const { server, admin, respAs, liveAs, tokenFor } = await startSecured({ logger, slowlogLogSlowerThan: 0 });
  const [monitor, token] = [await respAs('sesame'), await tokenFor('+ping')];
  await monitor.run('MONITOR');
  const replies = await (await respAs('sesame')).runAll(
    ...['AUTH hunter2', 'AUTH hunter2 default', 'AUTH a b hunter2', 'HELLO 3 AUTH hunter2', 'HELLO hunter2'],
    ...[
      'HELLO 2 AUTH default open hunter2',
      'ACL SETUSER u on >hunter2',
      'ACL SETUSER u <hunter2x',
      'ACL SETUSER u #hunter2',
    ],
    ...['ACL SETUSER u >open hunter2', 'ACL SETUSER u (+get >hunter2)', 'ACL DRYRUN u AUTH hunter2'],
    ...['CONFIG SET timeout 0 requirepass hunter2', 'CONFIG SET jwt-secret hunter2', 'CONFIG SET user hunter2'],
    `MIGRATE 127.0.0.1 ${server.port} missing 0 1 AUTH2 u hunter2`,
    ...[`AUTH ${token}x`, 'MULTI', 'AUTH hunter2', 'EXEC', `HELLO 2 AUTH default ${token}`, 'PING'],
  );
  await liveAs({ token });
  await eventually(() => expect(monitor.pushes.join()).toMatch(/PING.*AUTH/s));
  const seen = JSON.stringify([
    replies,
    monitor.pushes,
    logged,
    await admin.runAll('SLOWLOG GET -1', 'ACL LOG 99', 'CLIENT LIST'),
  ]);
  expect(seen).toContain('SETUSER');
  for (const secret of ['hunter2', 'sesame', token.split('.')[2]])
    expect(seen.match(new RegExp(`.{0,80}${secret}`))?.[0]).toBeUndefined();
  await expect(startServer({ jwtSecret: 'hunter2' })).rejects.toThrow(/^(?!.*hunter2).*at least 32 bytes/);
});

describe('a right that is taken away', () => {
  async function startWithUser() {
    const secured = await startSecured({ user: ['u on >p ~* +@all'] });
    return { ...secured, client: await secured.respAs('u', 'p') };
  }

  test.for(['-blpop', 'resetkeys ~other'])(
    'ends a wait, before the same transaction can serve it: %s',
    async (rules) => {
      const { admin, client } = await startWithUser();
      const popped = client.run('BLPOP list 0');
      await waiting(admin, 1);
      await admin.runAll('MULTI', 'RPUSH list x', `ACL SETUSER u ${rules}`, 'EXEC');
      expect([codeOf(await popped), await admin.run('LLEN list')]).toEqual(['NOPERM', 1]);
    },
  );

  test('stops a paused request', async () => {
    const { admin, client } = await startWithUser();
    await admin.run('CLIENT PAUSE 1000 WRITE');
    const written = client.run('SET k v');
    await waiting(admin, 1);
    await admin.runAll('ACL SETUSER u -set', 'CLIENT UNPAUSE');
    expect([codeOf(await written), await admin.run('GET k')]).toEqual(['NOPERM', null]);
  });

  test('closes a monitor', async () => {
    const { admin, client } = await startWithUser();
    await client.run('MONITOR');
    await admin.runAll('ACL SETUSER u -monitor', 'ECHO unseen');
    await client.closed;
    expect(client.pushes).toEqual([]);
  });

  test('holds for the command inside SNAPSHOT READ', async () => {
    const { admin, client } = await startWithUser();
    const [, , version] = await admin.runAll('MSET a 1 b 2', 'RPUSH list b', 'SNAPSHOT OPEN');
    await admin.run('ACL SETUSER u resetkeys ~a ~list -strlen');
    const reads = ['GET a', 'GET b', 'STRLEN a', 'SORT_RO list BY nosort GET *'];
    const replies = await codesOf(client, ...reads.map((read) => `SNAPSHOT READ ${version} ${read}`));
    expect(replies).toEqual(['1', 'NOPERM', 'NOPERM', 'ERR']);
  });
});
