// Every watchable command against every write command: all reads are watched at once while each write runs in turn.

import { expect, test } from 'vitest';
import { COMMANDS, drawCommand, GENERATORS } from '../differential/catalog.js';
import { DATABASES, vocabulary } from '../differential/vocabulary.js';
import { FakeClock } from '../support/clock.js';
import { seeded } from '../support/random.js';
import { startServer } from '../support/server.js';
import { ViewChecker } from './checker.js';

const SEEDS = Number(process.env.WATCH_SEEDS ?? 2);
const named = (wanted) => [...COMMANDS].filter(([, command]) => wanted(command)).map(([name]) => name);
const READS = named(({ isReadonly, spec }) => isReadonly && typeof spec.unwatchable !== 'string');
const WRITES = named(({ isWrite }) => isWrite);
const FILLS = WRITES.filter((name) => GENERATORS.get(name).fills);

const asJsonArguments = (args) => args.map((arg) => ({ base64: Buffer.from(arg, 'latin1').toString('base64') }));

test('every watchable command equals a fresh run after every write command', async () => {
  const changed = new Set();
  for (let seed = 1; seed <= SEEDS || (seed <= SEEDS + 5 && changed.size < READS.length); seed++) {
    const random = seeded(seed);
    const clock = new FakeClock();
    const words = vocabulary(random, { clock });
    const server = await startServer({ httpPort: 0, clock, random: random.next });
    const [writer, checker] = [server.resp(), await ViewChecker.open(server)];
    const transact = (commands) => Promise.all([['MULTI'], ...commands, ['EXEC']].map((args) => writer.send(...args)));
    const fills = (count) => random.times(count, count, () => drawCommand(random.pick(FILLS), words));
    const nameOf = new Map();
    const check = async (context, isOneCommit) => {
      for (const query of await checker.check({ seed, context }, { isOneCommit })) changed.add(nameOf.get(query));
    };

    await transact(fills(300));
    for (const name of READS) {
      // More of those that no earlier seed has seen change.
      const wanted = seed > 1 && !changed.has(name) ? 12 : 1;
      let watched = 0;
      for (let attempt = 0; watched < wanted && attempt < 300; attempt++) {
        const query = asJsonArguments(drawCommand(name, words));
        nameOf.set(query, name);
        if (await checker.watch(query, { unordered: COMMANDS.get(name).spec.unordered })) watched++;
        else if (attempt % 50 === 49) await transact([['FLUSHDB'], ...fills(100)]);
      }
      expect(watched, `seed ${seed} could not watch ${name}`).toBeGreaterThan(0);
    }
    await check('watching', false);

    for (const name of words.shuffled(...WRITES)) {
      const writes = random.times(1, 3, () => drawCommand(name, words));
      const elsewhere = random.chance(0.1)
        ? [['SELECT', random.pick(DATABASES)], ...fills(5), writes[0], ['SELECT', 0]]
        : [];
      await transact([...writes, ...elsewhere]);
      await check(writes, true);
      if (random.chance(0.2)) clock.advance(random.int(0, 300));
      await transact(fills((await writer.run('DBSIZE')) < 15 ? 100 : 4));
      await check('fills and expiry', false);
    }
  }
  // A view that never changed has shown nothing.
  expect(READS.filter((name) => !changed.has(name))).toEqual([]);
}, 600_000);
