// Ways in which data or access could outlast a right, or be given away without a word.

import { readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { pino } from 'pino';
import { expect, onTestFinished, test } from 'vitest';
import { connect } from '../../client/node/index.js';
import { eventually, PROJECT, scratchFolder } from '../support/programs.js';
import { startServer } from '../support/server.js';
import { BROWSER_RULES, startSecured } from './support.js';

function collectingLog() {
  const lines = [];
  return { lines, logger: pino({ level: 'warn' }, { write: (line) => lines.push(JSON.parse(line)) }) };
}

test('a watch resumes only from a position that this user was given', async () => {
  const { admin, liveAs, tokenFor } = await startSecured();
  const as = async (sub) => liveAs({ token: await tokenFor(BROWSER_RULES, 60, { sub }) });
  const query = 'HGETALL public:h';
  const early = await (await as('early')).watch(query);
  const keeper = await as('keeper');
  await keeper.watch(query);
  for (const line of ['HSET public:h secret hunter2', 'HDEL public:h secret'])
    await admin.run(line).then(() => keeper.settle());

  const { epoch, version } = await (await as('late')).watch(query);
  await admin.run('HSET public:h news 1');
  const resumed = async (resume) => {
    const live = await as('late');
    live.views.set(early.view, []);
    return live.watch(query, { resume });
  };
  const moved = epoch.replace(/\..*/, `.${early.version.toString(36)}`);
  for (const guess of [epoch, early.epoch, moved]) {
    const reply = await resumed({ epoch: guess, version: early.version });
    expect([reply.value, reply.splices]).toEqual([[['news', '1']], undefined]);
  }
  expect((await resumed({ epoch, version: version })).splices).toEqual([[0, 0, ['news', '1']]]);
});

test('when the clock is set past the expiry of a token, its watches and channels hear nothing more', async () => {
  const { admin, clock, liveAs, tokenFor } = await startSecured();
  const [watcher, listener, other] = [
    await liveAs({ token: await tokenFor(BROWSER_RULES, 600) }),
    await liveAs({ token: await tokenFor('+subscribe &*', 600) }),
    await liveAs({ token: await tokenFor(BROWSER_RULES, 660) }),
  ];
  const { view } = await watcher.watch('GET public:k');
  await other.watch('GET public:k');
  await listener.command('SUBSCRIBE news');
  clock.step(650_000);
  await admin.runAll('PUBLISH news secret', 'SET public:k secret');
  await eventually(() => expect(watcher.views.get(view)?.error?.code).toBe('NOPERM'));
  await listener.closed;
  expect(JSON.stringify([watcher.messages, listener.messages])).not.toContain('secret');
  await eventually(() => expect(other.views.get(view)).toBe('secret'));
  clock.advance(10_000);
  await eventually(() => expect(other.views.get(view).error?.code).toBe('NOPERM'));
});

test('that is noticed without any write too', async () => {
  const { clock, liveAs, tokenFor } = await startSecured();
  const watcher = await liveAs({ token: await tokenFor(BROWSER_RULES, 600) });
  const { view } = await watcher.watch('GET public:k');
  clock.step(600_000);
  clock.advance(1000);
  await eventually(() => expect(watcher.views.get(view)?.error?.code).toBe('NOPERM'));
});

test.each([
  ['', 1],
  ['# nobody yet\n', 1],
  ['user worker on >password +@all ~*\n', 1],
  ['user default on >password +@all ~*\n', 0],
])('the log says so when the ACL file %j leaves the server open', async (content, warnings) => {
  const aclfile = path.join(scratchFolder(), 'users.acl');
  writeFileSync(aclfile, content);
  const { lines, logger } = collectingLog();
  const server = await startServer({ aclfile, logger });
  const warned = () => lines.filter(({ msg }) => msg.includes('anyone who can connect')).length;
  expect(warned()).toBe(warnings);
  writeFileSync(aclfile, '');
  await server.execute(['ACL', 'LOAD']);
  expect(warned()).toBe(warnings + 1);
});

test('a refused origin is logged, once a minute', async () => {
  const { lines, logger } = collectingLog();
  const { server, clock } = await startSecured({ logger });
  const ask = () => fetch(`http://127.0.0.1:${server.httpPort}/ws`, { headers: { origin: 'https://app.example.com' } });
  expect([(await ask()).status, (await ask()).status]).toEqual([403, 403]);
  expect(lines).toMatchObject([
    { origin: 'https://app.example.com', reason: expect.stringContaining('--allow-origin') },
  ]);
  clock.advance(60_000);
  await ask();
  expect(lines).toHaveLength(2);
});

test("the docs' sample token can send PING and run a transaction, with nothing in ACL LOG", async () => {
  const [, rules] = /acl: '(.*)'/.exec(readFileSync(path.join(PROJECT, 'docs/security.md'), 'utf8'));
  const { server, admin, tokenFor } = await startSecured();
  const db = connect(`ws://127.0.0.1:${server.httpPort}/ws`, { token: await tokenFor(rules) });
  onTestFinished(() => db.close());
  expect(await db.command(['PING'])).toBe('PONG');
  const replies = await db.transaction([
    ['INCR', 'user:42:n'],
    ['GET', 'public:k'],
  ]);
  expect(replies).toEqual([1, null]);
  expect(await admin.run('ACL LOG')).toEqual([]);
});
