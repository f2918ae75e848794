// Random scripts and module commands equal a fresh run after every kind of write, and run only when they must.

import { expect, test } from 'vitest';
import { COMMANDS, drawCommand, GENERATORS } from '../differential/catalog.js';
import { vocabulary } from '../differential/vocabulary.js';
import { FakeClock } from '../support/clock.js';
import { seeded } from '../support/random.js';
import { startServer } from '../support/server.js';
import { ViewChecker } from './checker.js';
import { drawProgram, programModule, READS, SCRIPT } from './programs.js';

const SEEDS = Array.from({ length: Number(process.env.WATCH_SEEDS ?? 2) }, (_, i) => i + 1);
const WRITES = [...COMMANDS].filter(([, { isWrite }]) => isWrite).map(([name]) => name);
const FILLS = WRITES.filter((name) => GENERATORS.get(name).fills);
const SMALL_WRITES_FOR_EACH = 2;

const toJson = (args) => args.map((arg) => ({ base64: Buffer.from(String(arg), 'latin1').toString('base64') }));
const fromJson = (arg) => Buffer.from(arg.base64 ?? arg, arg.base64 ? 'base64' : 'utf8').toString('latin1');

/** A write to one element, or to a deadline. */
function drawSmallWrite({ key, member, score, int, pick, next, lifetimeMs }) {
  const unique = `u${next()}`;
  return pick([
    ['HSET', key('hash'), member(), unique],
    ['HDEL', key('hash'), member()],
    ['SADD', key('set'), member()],
    ['SREM', key('set'), member()],
    ['ZADD', key('zset'), score(), member()],
    ['ZADD', key('zset'), score(), member()],
    ['ZREM', key('zset'), member()],
    ['GEOADD', key('geo'), int(-9, 9), int(-9, 9), member()],
    [pick(['LPUSH', 'RPUSH']), key('list'), unique],
    [pick(['LPOP', 'RPOP']), key('list')],
    ['LSET', key('list'), int(-3, 3), unique],
    ['XADD', key('stream'), '*', 'field', unique],
    ['PEXPIRE', key(), 100_000 + lifetimeMs()],
    ['SET', `new${int(0, 9)}`, unique],
  ]).map(String);
}

const countsFromBothEnds = (start, stop) => Number(start) < 0 !== Number(stop) < 0;

/**
 * Reads whose replies change exactly when a small write touches what this call depends on. It is written from
 * docs/commands.md, and shares nothing with the server. Undefined where the call depends on all of its keys.
 */
async function witnessesOf(call, writer) {
  const [name, key, ...rest] = [call[0].toLowerCase(), ...call.slice(1)];
  const has = (word) => call.some((arg) => arg.toLowerCase() === word);
  // A call that is refused for its arguments has declared nothing.
  if ((await writer.send(...call))?.message?.startsWith('ERR')) return undefined;
  if (/^m?get$/.test(name)) return call.slice(1).map((each) => ['DUMP', each]);
  if (/^(hget|hexists|hstrlen|hmget)$/.test(name)) return [['HMGET', key, ...rest]];
  if (/^(geopos|geohash|geodist)$/.test(name)) return [['ZMSCORE', key, ...rest]];
  if (/^(hgetall|hkeys|hvals)$/.test(name)) return [['HGETALL', key]];
  if (/^(sunion|sdiff)$/.test(name)) return call.slice(1).map((each) => ['SMEMBERS', each]);
  if (/^z(rev)?rank$/.test(name))
    return [
      [name, key, rest[0]],
      ['ZSCORE', key, rest[0]],
    ];
  if (/^p?expiretime$/.test(name)) return [['PEXPIRETIME', key]];
  if (name === 'keys') return [['KEYS', `${key.split(/[*?[\\]/)[0]}*`]];
  if (/^z(rev)?range(byscore)?$/.test(name) && !has('bylex')) {
    const isByRank = !name.endsWith('score') && !has('byscore');
    return isByRank && countsFromBothEnds(...rest) ? undefined : [[...call, 'WITHSCORES']];
  }
  if (/^(lrange|lindex)$/.test(name)) {
    const elements = await writer.send('LRANGE', key, 0, -1);
    // A shift among equal elements does not show.
    const hasTwins = Array.isArray(elements) && new Set(elements).size < elements.length;
    return hasTwins || countsFromBothEnds(rest[0], rest[1] ?? rest[0]) ? undefined : [call];
  }
  const ownWitnesses = `sismember smismember smembers zscore zmscore zcount zcard scard hlen llen xlen strlen xrange
    xrevrange exists touch type dbsize`;
  return ownWitnesses.split(/\s+/).includes(name) ? [call] : undefined;
}

const readsUnnamedKeys = ([name]) => /^(keys|dbsize|sort_ro|(queue|stack)ref.*)$/i.test(name);

test.each(SEEDS)(
  'programs stay right, and run only for a write that they depend on (seed %i)',
  async (seed) => {
    const [random, clock] = [seeded(seed), new FakeClock()];
    const words = vocabulary(random, { clock });
    const server = await startServer({ httpPort: 0, clock, random: random.next, modules: [programModule] });
    const [writer, checker] = [server.resp(), await ViewChecker.open(server)];
    const transact = (commands) => Promise.all([['MULTI'], ...commands, ['EXEC']].map((args) => writer.send(...args)));
    const fills = (count) => random.times(count, count, () => drawCommand(random.pick(FILLS), words));
    await transact(fills(300));
    const sha = await writer.send('SCRIPT', 'LOAD', SCRIPT);
    for (const name of READS) {
      const program = drawProgram(name, words);
      const head = random.chance(0.6) ? ['EVALSHA_RO', sha, 0] : ['PROGRAM.RUN'];
      const options = { nested: random.chance(0.5), mayCount: program.includes('PFCOUNT') };
      expect(await checker.watch(toJson([...head, ...program]), options), program.join(' ')).toBe(true);
    }

    const runCounts = async () => {
      const { value } = await checker.live.command('QUERYVIEWS COUNT 1000');
      return new Map(value.map(Object.fromEntries).map(({ id, refreshes }) => [id, refreshes]));
    };
    /** Returns the last calls of each view that the write made run. */
    const write = async (args, callsByView) => {
      const before = await runCounts();
      await transact([args]);
      await checker.check({ seed, args }, { isOneCommit: true });
      return [...(await runCounts())]
        .filter(([id, count]) => count > before.get(id))
        .map(([id]) => callsByView.get(id));
    };
    const lastCalls = () =>
      new Map([...checker.live.views].map(([id, made]) => [id, made.map(([args]) => args.map(fromJson))]));
    const counts = { runs: 0, sparedRuns: 0 };

    for (const name of words.shuffled(...WRITES)) {
      const args = drawCommand(name, words);
      for (const calls of await write(args, lastCalls())) {
        const isCalledFor =
          /^(flush|swapdb)/.test(name) ||
          calls.some((call) => readsUnnamedKeys(call) || call.some((arg) => args.includes(arg)));
        expect(isCalledFor, `${JSON.stringify(calls)} ran after ${JSON.stringify(args)}`).toBe(true);
      }

      for (let i = 0; i < SMALL_WRITES_FOR_EACH; i++) {
        const small = drawSmallWrite(words);
        const callsByView = lastCalls();
        const near = [...callsByView.values()]
          .flat()
          .filter((call) => readsUnnamedKeys(call) || call.slice(1).includes(small[1]));
        const witnesses = await Promise.all(near.map((call) => witnessesOf(call, writer)));
        const observe = (reads) =>
          Promise.all([['TYPE', small[1]], ...(reads ?? [])].map((read) => writer.send(...read)));
        const seenBefore = await Promise.all(witnesses.map(observe));
        const ran = await write(small, callsByView);
        const seenAfter = await Promise.all(witnesses.map(observe));
        const touched = near.filter(
          (_, at) => !witnesses[at] || JSON.stringify(seenBefore[at]) !== JSON.stringify(seenAfter[at]),
        );
        for (const calls of ran) {
          expect(
            calls.some((call) => touched.includes(call)),
            `${JSON.stringify(calls)} ran after ${JSON.stringify(small)}`,
          ).toBe(true);
        }
        counts.runs += ran.length;
        counts.sparedRuns += near.length - touched.length;
      }

      if (random.chance(0.2)) clock.advance(random.int(0, 300));
      await transact(fills((await writer.run('DBSIZE')) < 15 ? 100 : 4));
      await checker.check({ seed, context: 'fills and expiry' }, { isOneCommit: false });
    }
    // Both outcomes were met often enough for the check to mean something.
    expect(Math.min(counts.runs, counts.sparedRuns)).toBeGreaterThan(200);
  },
  600_000,
);
