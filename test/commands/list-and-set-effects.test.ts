// What the commands on lists and sets hand to a log and to keyspace notifications.

import { expect } from 'vitest';
import { startEngine } from '../support/engine.js';
import { keyEventsOf } from '../support/notifications.js';
import { eventually, startRedis, testWith } from '../support/programs.js';
import { startServer } from '../support/server.js';

/** These wait, and are served in this order by the first of the writes. */
const WAITS = ['BLPOP l 0', 'BLMOVE l m RIGHT LEFT 0', 'BLMPOP 0 1 l RIGHT COUNT 2', 'BRPOPLPUSH l m 0'];
const MANY = Array.from({ length: 3000 }, (_, i) => `m${i}`).join(' ');
const WRITES = `
  RPUSH l a b c d e f g h i j k l m n o; LPUSH l z; LPUSHX l y; RPUSHX l x; RPUSHX none x; LPOP l; RPOP l 2; LPOP l 0
  LSET l 0 z; LINSERT l AFTER z y; LINSERT l AFTER none y; LREM l 0 y; LREM l 0 none; LTRIM l 0 -1; LTRIM l 1 -1
  LMOVE l l LEFT RIGHT; RPOPLPUSH l one; LMOVE one one LEFT LEFT; LMOVE one m LEFT RIGHT; BRPOP none l 0
  LMPOP 2 none l LEFT COUNT 2; BLMOVE l n LEFT LEFT 0; LTRIM n 1 0; RPUSH n a; LREM n 1 a; RPUSH n a; LPOP n 5
  SADD s 1 2 3 4; SADD s 1; SREM s 4 5; SREM s 5; SADD t 3; SMOVE s t 3; SMOVE s s 1; SMOVE s t 9; SMOVE t u 3
  SUNIONSTORE v s u; SDIFFSTORE w v s; SINTERSTORE w v s; SINTERSTORE w s u; SINTERSTORE w s u; SPOP u; SPOP s 0
  SADD big ${MANY}; SPOP big 2500; SPOP big; SPOP s 2; SORT v DESC STORE sorted; SORT v STORE n; SORT none STORE n
`
  .trim()
  .split(/\s*[;\n]\s*/);

async function runWorkload(server) {
  const client = server.resp();
  for (const [i, line] of WAITS.entries()) {
    server.resp().run(line);
    await eventually(async () => expect(await client.run('INFO clients')).toContain(`blocked_clients:${i + 1}`));
  }
  await client.runAll(...WRITES);
  return client;
}

testWith('redis-server')('effects neither wait nor pick at random, and rebuild the same data on Redis', async () => {
  const [origin, redis] = await Promise.all([startEngine(), startRedis()]);
  const client = await runWorkload(origin);
  const effects = origin.commits.flatMap((commit) => commit.effects).map(({ args }) => args);
  expect(effects.filter(([name]) => /^(B|SPOP)/.test(name))).toEqual([]);

  const replica = redis.resp();
  await Promise.all(effects.map((args) => replica.send(...args)));
  const reads = ['DBSIZE', 'LRANGE l 0 -1', 'LRANGE m 0 -1', 'LRANGE sorted 0 -1', 'SORT v', 'SORT big ALPHA'];
  expect(await replica.runAll(...reads)).toEqual(await client.runAll(...reads));
});

testWith('redis-server')('keyspace notifications are those of Redis, in its order', async () => {
  const eventsOn = keyEventsOf(runWorkload);
  const [ours, theirs] = await Promise.all([startServer().then(eventsOn), startRedis().then(eventsOn)]);
  expect(theirs).toContain('sortstore sorted');
  expect(ours).toEqual(theirs);
});
