import { expect } from 'vitest';
import { startRedis, testWith } from '../support/programs.js';
import { startServer } from '../support/server.js';
import { LENIENCIES } from './leniencies.js';

testWith('redis-7.0', 'redis-8.0')('what only Redis 8.0 refuses is answered as in Redis 7.0', async () => {
  const servers = [startServer(), startRedis([], { server: 'redis-7.0' }), startRedis([], { server: 'redis-8.0' })];
  const clients = (await Promise.all(servers)).map((server) => server.resp());
  const cases = [
    ...Object.values(LENIENCIES).flatMap(({ errors, examples }) => examples.map((requests) => ({ errors, requests }))),
    {
      errors: [expect.stringContaining('Wrong number of args for redis.acl_check_cmd()')],
      requests: [['EVAL', "return redis.acl_check_cmd('ping', 'a') and redis.acl_check_cmd('get')", 0]],
    },
    {
      errors: [expect.stringContaining('between 1 and 64')],
      requests: [['CONFIG', 'SET', 'maxmemory-samples', 65]],
    },
  ];
  for (const { errors, requests } of cases) {
    const lastReplyOf = async (client) =>
      (await Promise.all([['FLUSHALL'], ...requests].map((args) => client.frame(...args)))).at(-1);
    const [ours, older, newer] = await Promise.all(clients.map(lastReplyOf));
    const label = requests.map((args) => args.join(' ')).join('; ');
    expect.soft(errors, label).toContainEqual(newer.value);
    expect.soft(older.type, label).not.toBe('-');
    expect.soft(ours, label).toEqual(older);
  }
});
