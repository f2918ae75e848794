import { expect, test } from 'vitest';
import { failure } from '../support/resp.js';
import { startServer } from '../support/server.js';

const TOO_MANY = failure('ERR the same large input is given too many times');

test.for(['ZUNION', 'ZINTERCARD', 'ZDIFF', 'ZUNIONSTORE out', 'ZINTERSTORE out', 'ZDIFFSTORE out'])(
  '%s refuses to read the same members over and over',
  async (command) => {
    const client = (await startServer()).resp();
    const members = Array.from({ length: 2000 }, (_, i) => i);
    await client.send('SADD', 'large', ...members);
    await client.runAll('ZADD small 1 a', 'SET out kept');
    const naming = (key, times) => client.run(`${command} ${times}${` ${key}`.repeat(times)}`);
    expect(await naming('large', 1000)).toEqual(TOO_MANY);
    expect(await client.run('GET out')).toBe('kept');
    expect(await naming('large', 20)).not.toHaveProperty('message');
    expect(await naming('small', 1000)).not.toHaveProperty('message');
  },
);

// Comparing the weights for each pair of elements would outlast the time that a test has.
test('SORT ranks a long weight once, however many elements lead to it', async () => {
  const client = (await startServer()).resp();
  await client.runAll('SETRANGE w:a 30000000 z', 'SETRANGE w:b 30000000 y', 'SETRANGE w:c 30000000 y', 'SET w:d short');
  const repeated = (letters) => [...letters.repeat(4000)];
  await client.send('RPUSH', 'list', ...repeated('dacbe'));
  expect(await client.run('SORT list BY w:* ALPHA')).toEqual(['e', 'cb', 'a', 'd'].flatMap(repeated));
});
