import { expect } from 'vitest';
import { backupOf, fileWith, redisUrl, succeed } from '../backup/support.js';
import { openCluster, startTwoGroups, urlOf } from '../client/cluster-support.js';
import {
  ask,
  GOES,
  move,
  movedTo,
  STAYS,
  startMove,
  tapMoves,
  UPPER_HALF,
  untilMoved,
} from '../cluster/ranges-support.js';
import { infoOf } from '../support/cluster.js';
import { sharedEtcd } from '../support/etcd.js';
import { eventually, testWith } from '../support/programs.js';
import { found, indexInfo, refusal } from './index-support.js';

const test = testWith('etcd');
const etcd = sharedEtcd();
const SPREAD = refusal(/^CROSSSLOT the index's keys are spread over several groups/);

test('each group has every index, answers for its own keys, and passes no part off as the whole', async () => {
  const { leader, follower, b } = await startTwoGroups(await etcd());
  const [onA, onB, onFollower] = [leader.resp(), b.resp(), follower.resp()];
  await Promise.all([onA.run(`HSET ${STAYS}1 t x`), onB.run(`HSET ${GOES}1 t x`)]);
  const tagged = `FT.CREATE tagged PREFIX 1 ${GOES} SCHEMA t TAG`;
  expect(await onA.runAll('FT.CREATE all SCHEMA t TAG', tagged, 'FT.ALIASADD alias tagged')).toEqual([
    'OK',
    'OK',
    'OK',
  ]);
  expect(await onB.runAll(tagged, 'FT.DROPINDEX all DD')).toEqual([
    refusal(/already exists/),
    refusal(/DD is not allowed/),
  ]);

  expect(await onA.runAll('FT.SEARCH all *', 'FT.AGGREGATE all *', 'FT.TAGVALS all t')).toEqual([
    SPREAD,
    SPREAD,
    SPREAD,
  ]);
  expect([await found(onA, '*', 'all@local'), await found(onB, '*', 'all@local')]).toEqual([
    [`${STAYS}1`],
    [`${GOES}1`],
  ]);
  expect(await indexInfo(onA, 'all')).toMatchObject({ partial: 1, num_docs: 1 });
  expect(await onA.runAll('FT.SEARCH tagged *', 'FT.AGGREGATE alias *', 'FT.INFO tagged')).toEqual(
    Array(3).fill(movedTo(b)),
  );
  expect(await ask(leader, 'EVAL', "return redis.pcall('FT.SEARCH', 'tagged', '*')", 0)).toEqual(
    refusal(/another group serves/),
  );
  expect(await found(onB, '*', 'alias')).toEqual([`${GOES}1`]);
  await onFollower.run('READONLY');
  await eventually(async () => expect(await found(onFollower, '*', 'all@local')).toEqual([`${STAYS}1`]));

  // Keys that have been copied are not shown until their range has changed hands.
  const sealing = tapMoves().stopAt('serve');
  await startMove(leader, UPPER_HALF, 'a');
  const serve = await sealing;
  expect(await found(onA, '@t:{x}', 'all@local')).toEqual([`${STAYS}1`]);
  serve.pass();
  await untilMoved(leader);
  expect(await found(onA, '@t:{x}', 'all')).toEqual([`${GOES}1`, `${STAYS}1`]);
  expect(await onB.runAll('FT.SEARCH tagged *', 'FT.SEARCH all *', 'FT.SEARCH all@local *')).toEqual([
    movedTo(leader),
    SPREAD,
    [0],
  ]);

  expect(await onA.runAll('FLUSHALL', 'FT._LIST', 'FT.DROPINDEX all')).toEqual(['OK', ['all', 'tagged'], 'OK']);
  expect(await onB.run('FT._LIST')).toEqual(['tagged']);
});

test("a restore gives a cluster its indexes, and the SDK learns an index's slot once", async () => {
  const { leader, b } = await startTwoGroups(await etcd());
  const backup = backupOf({
    index: 'tagged',
    options: ['PREFIX', '1', GOES],
    fields: [['t', 'TAG']],
    aliases: ['alias'],
  });
  await ask(b, 'HSET', `${GOES}1`, 't', 'x');
  await succeed('restore', fileWith(backup), '--url', redisUrl(leader));
  await ask(leader, 'CONFIG', 'RESETSTAT');
  const db = openCluster([urlOf(leader)]);
  for (let round = 0; round < 3; round++) expect(await db.command('FT.TAGVALS', 'alias', 't')).toEqual(['x']);
  expect((await infoOf(leader, 'errorstats')).errorstat_MOVED).toBe('count=1');
  expect(await db.group('a').command('FT.TAGVALS', 'alias@local', 't')).toEqual([]);
  await move(b, UPPER_HALF, 'a');
  expect(await db.command('FT.TAGVALS', 'alias', 't')).toEqual(['x']);
});

test('a watch follows its index to another group, and a watch of the whole fails once that is spread', async () => {
  const { leader, b } = await startTwoGroups(await etcd());
  await move(b, UPPER_HALF, 'a');
  const db = openCluster([urlOf(leader)]);
  await leader
    .resp()
    .runAll('FT.CREATE all SCHEMA t TAG', `FT.CREATE tagged PREFIX 1 ${GOES} SCHEMA t TAG`, `HSET ${GOES}1 t x`);
  const [tagged, whole, part] = ['tagged', 'all', 'all@local'].map((index) => db.watch(['FT.TAGVALS', index, 't']));
  expect(await Promise.all([tagged, whole, part].map((watch) => watch.ready()))).toEqual([['x'], ['x'], ['x']]);
  await move(leader, UPPER_HALF, 'b');
  await db.command('HSET', `${GOES}2`, 't', 'y');
  await eventually(() => {
    expect(tagged.state).toEqual({ status: 'live', value: ['x', 'y'] });
    expect(whole.state.error).toMatchObject({ code: 'CROSSSLOT' });
    expect(part.state).toEqual({ status: 'live', value: [] });
  });
});
