// What holds while views are so slow that a connection's update takes many turns, and writes go on in between.

import { test } from 'vitest';
import { checkInSlices } from './slices.js';

const SEEDS = Array.from({ length: 2 * Number(process.env.WATCH_SEEDS ?? 3) }, (_, i) => i + 1);
const AROUND = `
  local rank, rows = redis.call('ZRANK', 'z', ARGV[1]) or 0, {}
  for i, name in ipairs(redis.call('ZRANGE', 'z', rank, rank + 3)) do
    rows[i] = {name, redis.call('HGET', 'h', name), redis.call('GET', 'k:' .. name), string.rep('.', 30)}
  end
  return {redis.call('ZCARD', 'z'), rows}`;
const QUERIES = [
  ...['m1', 'm2', 'm3', 'm4', 'm5'].map((member) => ['EVAL_RO', AROUND, 0, member]),
  ...`ZRANGE z 0 3 WITHSCORES;ZRANGE z 2 6 REV;ZCOUNT z 3 7;ZRANK z m2;LRANGE l 0 -1;LRANGE l 1 3;LRANGE l -3 -1;KEYS k:*
    HGETALL h;HVALS h;SMEMBERS s;ZINTER 2 s z WITHSCORES;XREVRANGE x + - COUNT 3;SORT_RO l ALPHA;GET k:m1;DBSIZE`
    .split(/;|\n\s*/)
    .map((query) => query.split(' ')),
];

function drawWrite({ int, pick, chance }) {
  const [member, n] = [`m${int(0, 9)}`, int(0, 9)];
  if (chance(0.03)) return pick(['DEL z', 'DEL l h', 'RENAME s z', 'RENAME z l', 'FLUSHDB']);
  const writes = `ZADD z ${n} ${member};ZADD z ${n} ${member};ZREM z ${member};HSET h ${member} ${n};HDEL h ${member}
    SADD s ${member};SREM s ${member};LPUSH l ${n};RPUSH l ${n};LPOP l;LTRIM l 0 5;LREM l 1 ${n};XADD x * n ${n}
    SET k:${member} ${n};DEL k:${member}`;
  return pick(writes.split(/;|\n\s*/));
}

test.each(SEEDS)('each update is exact and whole, and no reply overtakes one (seed %i)', (seed) =>
  checkInSlices(seed, { queries: QUERIES, drawWrites: (random) => random.times(1, 3, () => drawWrite(random)) }),
);
