import { stripVTControlCharacters } from 'node:util';
import { expect, test } from 'vitest';
import { drawCommand, namesIn } from '../differential/catalog.js';
import { vocabulary } from '../differential/vocabulary.js';
import { launch, startRedis, testWith } from '../support/programs.js';
import { seeded } from '../support/random.js';
import { ORACLE } from '../support/reference-servers.js';
import { failure } from '../support/resp.js';
import { startServer } from '../support/server.js';

/** Redis 8.0's commands that Tidewatch lacks. A container stands for its subcommands too. */
const LACKING = {
  modules: 'module|loadex',
  replication: 'failover',
  'vector sets': 'VADD VCARD VDIM VEMB VGETATTR VINFO VISMEMBER VLINKS VRANDMEMBER VREM VSETATTR VSIM',
  cluster: `addslots addslotsrange bumpepoch count-failure-reports delslots delslotsrange failover flushslots
    links meet replicate reset saveconfig set-config-epoch setslot`
    .split(/\s+/)
    .map((name) => `cluster|${name}`)
    .join(' '),
};

/** Redis finds no key in a PFMERGE without sources, and takes MIGRATE's empty placeholder for one. */
const MISREAD_BY_REDIS = /^PFMERGE [^ ]*$|^MIGRATE .* KEYS$/s;

const connectToBoth = async () => (await Promise.all([startServer(), startRedis()])).map((server) => server.resp());

/** COMMAND's entries by name, subcommands among them, without Redis's cluster tips and its notes on keys. */
async function tableOf(client) {
  await client.run('HELLO 3');
  const entriesOf = ([name, arity, flags, first, last, step, categories, , keySpecs, subcommands]) => {
    const keys = keySpecs.map((spec) => spec.filter(([field]) => field !== 'notes'));
    return [[name, { arity, flags, range: [first, last, step], categories, keys }], ...subcommands.flatMap(entriesOf)];
  };
  return new Map((await client.run('COMMAND')).flatMap(entriesOf));
}

testWith('redis-server')("every command has Redis's arity, flags, keys and categories", async () => {
  const [ours, theirs] = await Promise.all((await connectToBoth()).map(tableOf));
  const shared = [...ours.keys()].filter((name) => theirs.has(name));
  expect(shared).toContain('client|kill');
  for (const name of shared) expect.soft(ours.get(name), name).toEqual(theirs.get(name));
});

testWith('redis-server')('exactly the listed commands of Redis are lacking', async () => {
  const [ours, theirs] = await Promise.all((await connectToBoth()).map((client) => client.run('COMMAND LIST')));
  const lacking = theirs.filter(
    (name) => !ours.includes(name) && (!name.includes('|') || ours.includes(name.split('|')[0])),
  );
  expect(lacking.sort()).toEqual(Object.values(LACKING).join(' ').split(' ').sort());
});

testWith('redis-server')('GETKEYSANDFLAGS finds what Redis finds in every data command', async () => {
  const clients = await connectToBoth();
  const words = vocabulary(seeded(1));
  for (const name of namesIn({ server: ORACLE })) {
    const drawn = words.times(12, 12, () => drawCommand(name, words, { server: ORACLE }));
    const requests = drawn.filter((args) => !MISREAD_BY_REDIS.test(args.join(' ')));
    const keysFoundBy = (client) =>
      Promise.all(
        requests.map(async (args) => [args.join(' '), await client.send('COMMAND', 'GETKEYSANDFLAGS', ...args)]),
      );
    const [ours, theirs] = await Promise.all(clients.map(keysFoundBy));
    expect.soft(ours, name).toEqual(theirs);
  }
});

test('COUNT, LIST, INFO and DOCS describe the same commands', async () => {
  const client = (await startServer()).resp();
  const [count, names, infos, docs] = await client.runAll(
    'COMMAND COUNT',
    'COMMAND LIST',
    'COMMAND INFO',
    'COMMAND DOCS',
  );
  const topNames = names.filter((name) => !name.includes('|'));
  expect(topNames).toHaveLength(count);
  expect(infos.map(([name]) => name)).toEqual(topNames);
  expect(docs.filter((_, i) => i % 2 === 0)).toEqual(topNames);
  expect(await client.run('COMMAND LIST FILTERBY ACLCAT Transaction')).toEqual([
    'multi',
    'exec',
    'discard',
    'watch',
    'unwatch',
  ]);
  expect(await client.send('COMMAND', 'DOCS', ...Array(2049).fill('client'))).toEqual(
    failure('ERR too many command names: the limit is 2048'),
  );
});

test('every command with subcommands has HELP, which names them all', async () => {
  const client = (await startServer()).resp();
  const subcommands = (await client.run('COMMAND LIST FILTERBY PATTERN *|*')).map((name) => name.split('|'));
  expect(subcommands).toContainEqual(['config', 'get']);
  for (const [container, name] of subcommands) {
    const help = await client.send(container, 'HELP');
    expect(
      help.map((line) => line.split(' ')[0]),
      container,
    ).toContain(name.toUpperCase());
  }
});

testWith('redis-cli').for([
  'ZADD key [NX|XX] [GT|LT] [CH] [INCR] score member [score member ...]',
  'ZRANGE key start stop [BYSCORE|BYLEX] [REV] [LIMIT offset count] [WITHSCORES]',
  'HELLO [protover [AUTH username password] [SETNAME clientname]]',
  'UNSUBSCRIBE [channel [channel ...]]',
  'CLIENT TRACKING ON|OFF [REDIRECT client-id] [PREFIX prefix [PREFIX prefix ...]] [BCAST] [OPTIN] [OPTOUT] [NOLOOP]',
])('redis-cli makes the hint %s from COMMAND DOCS', async (usage) => {
  const { port } = await startServer();
  const name = /^(CLIENT )?\w+/.exec(usage)[0];
  const { stdout } = await launch('redis-cli', ['-p', port, 'help', ...name.split(' ')]).exited;
  expect(stripVTControlCharacters(stdout)).toContain(`  ${usage}\r\n`);
});
