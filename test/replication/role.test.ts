import { expect, test } from 'vitest';
import { entriesOf } from '../../server/store/entries.js';
import { FakeClock } from '../support/clock.js';
import { startEngine } from '../support/engine.js';
import { eventually } from '../support/programs.js';
import { failure } from '../support/resp.js';

const READ_ONLY = "READONLY You can't write against a read only replica.";

async function startFollowing() {
  const clock = new FakeClock();
  const { engine, commits, resp } = await startEngine(clock);
  const apply = (...lines) => {
    const effects = lines.map((line) => ({ db: 0, args: line.split(' ') }));
    expect(engine.replayer.replay(engine.store, clock.now(), effects)).toBeUndefined();
  };
  engine.role.follow();
  const effects = () => commits.splice(0).flatMap((commit) => commit.effects.map(({ args }) => args.join(' ')));
  return { engine, clock, apply, effects, client: resp() };
}

test('a key past its time is hidden from reads, and is there for effects', async () => {
  const { engine, clock, apply, effects, client } = await startFollowing();
  apply('RPUSH list a', `PEXPIREAT list ${clock.now() + 10}`, 'SET other 1');
  effects();
  const { version } = engine.store;
  clock.advance(11);
  expect(engine.store.version).toBe(version + 1);
  apply('RPUSH list b');
  expect(await client.runAll('LLEN list', 'KEYS *', 'DBSIZE', 'RANDOMKEY')).toEqual([0, ['other'], 1, 'other']);
  expect([...entriesOf(engine.store)].map(({ key }) => key)).toEqual(['other', 'list']);
  apply('PERSIST list');
  expect(await client.run('LRANGE list 0 -1')).toEqual(['a', 'b']);
  expect(effects()).toEqual(['RPUSH list b', 'PERSIST list']);
});

test('after a promotion, logically expired keys are deleted, each before any write to it', async () => {
  const { engine, clock, apply, effects, client } = await startFollowing();
  apply(`SET a 1 PXAT ${clock.now() - 1}`, `SET b 1 PXAT ${clock.now() - 1}`);
  effects();
  engine.role.lead();
  expect(await client.run('INCR a')).toBe(1);
  clock.advance(1);
  expect(effects()).toEqual(['DEL a', 'INCR a', 'DEL b']);
  expect(engine.store.databases[0].logicallyExpired).toBeUndefined();
});

test('a follower makes no write of its own, not even one that began before it followed', async () => {
  const { engine, resp, commits } = await startEngine();
  const [queuing, blocked, client] = [resp(), resp(), resp()];
  await queuing.runAll('PFADD seen a', 'MULTI', 'SET k v');
  const popped = blocked.run('BLPOP list 0');
  await eventually(() => expect(engine.blocked.size).toBe(1));
  engine.role.follow();
  expect((await popped).message).toMatch(/^UNBLOCKED/);
  expect(await queuing.run('EXEC')).toEqual(failure(`EXECABORT Transaction discarded because of: ${READ_ONLY}`));
  expect(await client.runAll('SET k v', 'PFCOUNT seen')).toEqual([failure(READ_ONLY), 1]);
  expect(commits).toHaveLength(1);
});
