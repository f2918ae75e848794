// Sends seeded random commands to Tidewatch and to a real server, and compares replies and final data. For a long run:
//
//   DIFF_FAMILIES=hashes,keys DIFF_SEEDS=1-500 DIFF_LENGTH=1000 npx vitest run test/differential
//
// Families are the files of generators/, and `mixed` draws on all of them. Those are compared with Redis. `valkey` has
// what Valkey has and Redis lacks, and is compared with Valkey. catalog.ts says how to write a generator.

import { describe, expect, test } from 'vitest';
import { startRedis, testWith } from '../support/programs.js';
import { ORACLE } from '../support/reference-servers.js';
import { startServer } from '../support/server.js';
import { COMMAND_NAMES, COMMANDS, familiesIn, GENERATORS, namesIn } from './catalog.js';
import { Duel } from './duel.js';
import { describeDifference } from './report.js';
import { drawSequence } from './sequence.js';

const DATA_GROUPS = 'string bitmap hyperloglog hash list set sorted-set geo stream generic'.split(' ');

const VALKEY_ONLY = { server: 'valkey-9.1', notOn: ORACLE };
const SCOPES = {
  ...Object.fromEntries(familiesIn({ server: ORACLE }).map((family) => [family, { server: ORACLE, family }])),
  mixed: { server: ORACLE },
  ...(namesIn(VALKEY_ONLY).length > 0 && { valkey: VALKEY_ONLY }),
};

const { DIFF_FAMILIES, DIFF_SEEDS, DIFF_LENGTH } = process.env;
const families = DIFF_FAMILIES?.split(',') ?? Object.keys(SCOPES);
const [firstSeed, lastSeed = firstSeed] = (DIFF_SEEDS ?? '1-10').split('-').map(Number);
const length = Number(DIFF_LENGTH ?? 400);
const isByHand = Boolean(DIFF_SEEDS || DIFF_LENGTH);

test.skipIf(DIFF_FAMILIES)('every data command has a generator', () => {
  // HELP is in our own words.
  const data = [...COMMANDS.values()].filter(({ name, group }) => DATA_GROUPS.includes(group) && !/\|help$/.test(name));
  expect(data.map(({ name }) => name).filter((name) => !GENERATORS.has(name))).toEqual([]);
});

test('every generator is of a command in the table', () => {
  expect(COMMAND_NAMES.filter((name) => !COMMANDS.has(name))).toEqual([]);
});

describe.each(families)('%s', (family) => {
  const scope = SCOPES[family];
  if (!scope) throw new Error(`${family} is not one of ${Object.keys(SCOPES).join(', ')}`);
  const { server } = scope;

  testWith(server).for([2, 3])(
    `agrees with ${server} in RESP%i`,
    { timeout: DIFF_LENGTH ? 0 : 60_000 * (lastSeed - firstSeed + 1) },
    async (protocol) => {
      const clients = (await Promise.all([startServer(), startRedis([], { server })])).map((each) => each.resp());
      await Promise.all(clients.map((client) => client.send('HELLO', protocol)));
      const duel = new Duel(...clients);

      for (let seed = firstSeed; seed <= lastSeed; seed++) {
        const steps = drawSequence({ seed: 2 * seed + protocol, length, ...scope });
        const difference = await duel.run(steps);
        if (!difference) continue;
        const settings = `DIFF_FAMILIES=${family} DIFF_SEEDS=${seed} DIFF_LENGTH=${length}`;
        expect.fail(`${settings}, RESP${protocol}\n${describeDifference(await duel.shrink(steps, difference))}`);
      }

      if (isByHand) return;
      const isExpected = (generator) => (scope.notOn || generator.family === family) && !generator.onlyRefused;
      const alwaysRefused = (name) => isExpected(GENERATORS.get(name)) && !duel.accepted.has(name);
      expect(namesIn(scope).filter(alwaysRefused), 'generators that drew nothing but errors').toEqual([]);
    },
  );
});
