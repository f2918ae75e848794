import { expect, test } from 'vitest';
import { failure } from '../support/resp.js';
import { startServer } from '../support/server.js';

async function startBoard() {
  const client = (await startServer()).resp();
  await client.run('ZADD board 12 ada 7 bob 9.5 cy');
  return client;
}

test('WITHSCORES is flat in RESP2, and nested pairs with doubles in RESP3, inside MULTI too', async () => {
  const client = await startBoard();
  const query = 'ZRANGE board 0 1 REV WITHSCORES';
  expect(await client.run(query)).toEqual(['ada', '12', 'cy', '9.5']);
  const [, alone, , , [queued]] = await client.runAll('HELLO 3', query, 'MULTI', query, 'EXEC');
  expect(alone).toEqual([
    ['ada', 12],
    ['cy', 9.5],
  ]);
  expect(queued).toEqual(alone);
});

test('a ZADD that fails part-way through its arguments changes nothing', async () => {
  const client = await startBoard();
  expect(await client.run('ZADD board 1 ada oops bob')).toEqual(failure('ERR value is not a valid float'));
  expect(await client.run('ZSCORE board ada')).toBe('12');
});

test('ZRANK and ZREVRANK take WITHSCORE', async () => {
  const client = await startBoard();
  expect(await client.run('ZRANK board ada WITHSCORE')).toEqual([2, '12']);
  expect(await client.run('ZREVRANK board ada withscore')).toEqual([0, '12']);
  expect(await client.frame('ZRANK', 'board', 'eve', 'WITHSCORE')).toEqual({ type: '*', value: null });
  expect(await client.frame('ZRANK', 'board', 'eve')).toEqual({ type: '$', value: null });
  expect(await client.run('ZRANK board ada WITHSCORES')).toEqual(failure('ERR syntax error'));
  expect(await client.run('ZRANK board ada WITHSCORE x')).toEqual(
    failure("ERR wrong number of arguments for 'zrank' command"),
  );
});

test('scores print in the fewest digits that read back the same', async () => {
  const client = await startBoard();
  const replies = await client.runAll('ZINCRBY z 0.1 a', 'ZINCRBY z 0.2 a', 'ZADD z -0 b', 'ZSCORE z b');
  expect(replies).toEqual(['0.1', '0.30000000000000004', 1, '0']);
});

test('a scan of a large set meets every member that stays, while others come and go', async () => {
  const client = (await startServer()).resp();
  const entries = (prefix, count) => Array.from({ length: count }, (_, i) => [i, `${prefix}${i}`]).flat();
  await client.send('ZADD', 'z', ...entries('goes', 1000), ...entries('stays', 1000));
  const seen = new Set();
  let cursor = '0';
  for (let step = 0; step === 0 || cursor !== '0'; step++) {
    const [next, items] = await client.send('ZSCAN', 'z', cursor, 'MATCH', 'stays*', 'COUNT', 50);
    expect(items.length).toBeLessThanOrEqual(100);
    for (let i = 0; i < items.length; i += 2) if (items[i] === `stays${items[i + 1]}`) seen.add(items[i]);
    await client.send('ZREM', 'z', ...Array.from({ length: 30 }, (_, i) => `goes${30 * step + i}`));
    await client.send('ZADD', 'z', ...entries(`new${step}:`, 5));
    cursor = next;
  }
  expect(seen.size).toBe(1000);
});

test('ZRANDMEMBER pairs members with their own scores, and repeats them only for a negative count', async () => {
  const client = await startBoard();
  await client.run('HELLO 3');
  const repeated = await client.run('ZRANDMEMBER board -200 WITHSCORES');
  expect(repeated).toHaveLength(200);
  expect(new Set(repeated.map(String))).toEqual(new Set(['ada,12', 'bob,7', 'cy,9.5']));
  const picks = await client.runAll(...Array(50).fill('ZRANDMEMBER board 2'));
  expect(picks.filter((members) => new Set(members).size !== 2)).toEqual([]);
});
