// Whatever reads an index needs the right to read every key that its prefixes allow.

import { expect, test } from 'vitest';
import { startSecured } from '../access/support.js';
import { ask as askHttp, basic } from '../http/support.js';
import { reading, writing } from '../modules/support.js';
import { found, refusal } from './index-support.js';

const NOPERM = refusal(/^NOPERM/);
const READS = ['FT.SEARCH # *', 'FT.AGGREGATE # *', 'FT.TAGVALS # t', 'FT.EXPLAIN # *', 'FT.INFO #', 'FT.ALIASLIST #'];
const readsOf = (index) => READS.map((line) => line.replace('#', index));
const calling = {
  name: 'calling',
  commands: [
    reading('calling.read', ({ call }, [, ...args]) => call(...args)),
    writing('calling.write', ({ call }, [, ...args]) => call(...args)),
  ],
};

async function start(rules) {
  const secured = await startSecured({ modules: [calling] });
  await secured.admin.runAll(
    ...['FT.CREATE mine PREFIX 1 ann: SCHEMA t TAG', 'FT.CREATE both PREFIX 2 ann: bob: SCHEMA t TAG'],
    ...['FT.CREATE all SCHEMA t TAG', 'HSET ann:1 t a', 'HSET bob:1 t secret', `ACL SETUSER ann on >p ${rules}`],
  );
  return { ...secured, ann: await secured.respAs('ann', 'p') };
}

test.for([
  ['~ann:*', ['mine']],
  ['%R~a*', ['mine']],
  ['~ann:* ~b?b:*', ['both', 'mine']],
  ['~*', ['all', 'both', 'mine']],
  ['~ann:', []],
  ['~ann:1*', []],
  ['~ann:\\*', []],
  ['~ann:*1', []],
  ['%W~ann:*', []],
  ['~ann:* (+get ~bob:*)', ['mine']],
])('the keys %s give the indexes %j', async ([keys, allowed]) => {
  const { ann } = await start(`+@search ${keys}`);
  expect(await ann.run('FT._LIST')).toEqual(allowed);
  for (const index of ['all', 'both', 'mine']) {
    const replies = await ann.runAll(...readsOf(index));
    expect(replies).toEqual(
      replies.map(() =>
        allowed.includes(index) ? expect.not.objectContaining({ message: expect.any(String) }) : NOPERM,
      ),
    );
  }
});

test('the rule holds for a token, in scripts, transactions and old versions, and over HTTP and WebSocket', async () => {
  const { server, admin, ann, respAs, liveAs, tokenFor } = await start('+@all ~ann:*');
  const token = await tokenFor('+@search +@read ~ann:*');
  const [visitor, live] = [await respAs(token), await liveAs({ token })];
  const version = await admin.run('SNAPSHOT OPEN');
  const overHttp = async (args) =>
    (await askHttp(server, 'POST /api/command', { body: { args }, authorization: basic('ann', 'p') })).body;
  for (const ask of [
    (args) => visitor.send(...args),
    (args) => live.command(args),
    (args) => ann.send('EVAL', 'return redis.call(unpack(ARGV))', 0, ...args),
    (args) => ann.runAll('MULTI', args.join(' '), 'EXEC'),
    (args) => ann.send('SNAPSHOT', 'READ', version, ...args),
    (args) => ann.send('CALLING.READ', ...args),
    overHttp,
  ]) {
    expect(JSON.stringify(await ask(['FT.SEARCH', 'mine', '*'])), String(ask)).toContain('ann:1');
    const refused = JSON.stringify(await ask(['FT.SEARCH', 'both', '*']));
    expect(refused, String(ask)).toContain('NOPERM');
    expect(refused).not.toContain('secret');
  }
  expect(await admin.run('ACL LOG 1')).toEqual([expect.arrayContaining(['key', 'bob:*'])]);
  expect(await visitor.runAll('FT.CREATE x PREFIX 1 ann: SCHEMA t TAG', 'FT.DROPINDEX mine DD')).toEqual([
    NOPERM,
    NOPERM,
  ]);
});

test("the right to a module's command covers its searches, but no other prefix and no change to an index", async () => {
  const { ann } = await start('+calling.read +calling.write ~ann:*');
  const lines = [
    'CALLING.READ FT.TAGVALS mine t',
    'CALLING.READ FT.TAGVALS both t',
    'CALLING.WRITE FT.DROPINDEX mine DD',
  ];
  expect(await ann.runAll(...lines, 'FT.TAGVALS mine t')).toEqual([['a'], NOPERM, NOPERM, NOPERM]);
});

test('to define or change an index takes the right to write its keys too', async () => {
  const { admin, ann } = await start('+@all ~ann:* %R~bob:*');
  await admin.run('FT.ALIASADD shared both');
  const refused = [
    ...['FT.CREATE x PREFIX 1 bob: SCHEMA t TAG', 'FT.CREATE x SCHEMA t TAG', 'FT.ALTER both SCHEMA ADD u TAG'],
    ...['FT.DROPINDEX both', 'FT.ALIASADD x both', 'FT.ALIASUPDATE shared mine', 'FT.ALIASDEL shared'],
  ];
  expect(await ann.runAll(...refused)).toEqual(refused.map(() => NOPERM));
  expect(await ann.runAll('FT.CREATE x PREFIX 1 ann:x SCHEMA t TAG', 'FT.DROPINDEX mine DD')).toEqual(['OK', 'OK']);
  expect(await found(ann, '*', 'shared')).toEqual(['bob:1']);
});

const QUERIES = [
  'FT.SEARCH mine * LIMIT 0 0',
  'FT.AGGREGATE mine * GROUPBY 1 @t REDUCE COUNT 0',
  'FT.TAGVALS mine t',
  'CALLING.READ FT.TAGVALS mine t',
  ['EVAL_RO', "return redis.call('FT.TAGVALS', 'mine', 't')", '0'],
];
const REMADE = ['FT.DROPINDEX mine', 'FT.CREATE mine PREFIX 2 ann: bob: SCHEMA t TAG'];

test.for([
  ['its user loses the prefix', ['ACL SETUSER ann resetkeys ~ann:1']],
  ['the index is made anew with another prefix', REMADE],
  ['that happens in one commit', ['MULTI', ...REMADE, 'EXEC']],
])('a watch ends, and shows nothing more, when %s', async ([, lines]) => {
  const { admin, liveAs } = await start('+@all ~ann:*');
  const [live, owner] = [await liveAs({ username: 'ann', password: 'p' }), await liveAs({ password: 'sesame' })];
  for (const query of QUERIES) await Promise.all([live.watch(query), owner.watch(query)]);
  await admin.runAll(...lines, 'HSET ann:2 t secret');
  const updates = await live.settle();
  expect([...live.views.values()].map(({ error }) => error?.code)).toEqual(QUERIES.map(() => 'NOPERM'));
  expect(JSON.stringify(updates)).not.toContain('secret');
  expect(JSON.stringify(await owner.settle())).toContain('secret');
});
