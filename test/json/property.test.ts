// Random edits against a plain model, with watches against fresh runs, and the log against the data.

import { expect, test } from 'vitest';
import { FakeDisk } from '../support/disk.js';
import { seeded } from '../support/random.js';
import { startServer } from '../support/server.js';
import { ViewChecker } from '../watch/checker.js';
import { drawPath, drawValue, matchesOf, READS, REFUSED, textOf, WRITES } from './model.js';
import { decoded, isRefusal, refreshesOf, utf8 } from './support.js';

const SEEDS = Array.from({ length: Number(process.env.WATCH_SEEDS ?? 1) }, (_, i) => i + 1);
const STEPS = 150;
const TEXT_BYTES_MAX = 20_000;

/** Mostly one that matches something. */
function drawPathInto(root, random) {
  for (;;) {
    const path = drawPath(random);
    if (matchesOf(root, path.segments).length > 0 || random.chance(0.05)) return path;
  }
}

test.each(SEEDS)('edits give what a plain model gives, and watches follow them (seed %i)', async (seed) => {
  const [random, disk] = [seeded(seed), new FakeDisk()];
  const server = await startServer({ httpPort: 0, dir: '/data', disk });
  const client = server.resp();
  const send = async (...args) => decoded(await client.send(...args.map(utf8)));
  const [flat, nested] = [await ViewChecker.open(server), await ViewChecker.open(server)];
  const paths = new Map();
  let root = { value: null };
  const refill = async () => {
    root = { value: new Map(['a', 'b', 'c', '1'].map((name) => [name, { value: drawValue(random, 3) }])) };
    expect(await send('JSON.SET', 'doc', '$', textOf(root.value))).toBe('OK');
  };
  await refill();
  for (let i = 0; i < 50; i++) {
    const [name, path] = [i % 2 ? 'GET' : random.pick(Object.keys(READS)), drawPathInto(root, random)];
    const isLegacy = path.segments.length > 0 && random.chance(0.15);
    const query = [`JSON.${name}`, 'doc', isLegacy ? `.${path.text.slice(1).replace(/^\.(?!\.)/, '')}` : path.text];
    // A legacy path without a match is refused.
    if (!(await nested.watch(query, { nested: true }))) continue;
    if (i % 5 === 0) await flat.watch(query);
    if (name === 'GET' && path.isPlain) paths.set((await nested.live.watch(query, { nested: true })).view, query);
  }
  await nested.watch(['JSON.GET', 'doc'], { nested: true });

  const changing = new Set();
  const counts = { splices: 0, sparedRuns: 0 };
  for (let step = 0; step < STEPS || changing.size < Object.keys(WRITES).length; step++) {
    const [name, path] = [random.pick(Object.keys(WRITES)), drawPathInto(root, random)];
    const [rest, apply] = WRITES[name](random);
    const args = [`JSON.${name}`, 'doc', path.text, ...rest];
    const [before, runsBefore, shownBefore] = [
      structuredClone(root),
      await refreshesOf(nested.live),
      new Map(nested.live.views),
    ];
    const context = `seed ${seed}: ${args.join(' ')} on ${textOf(before.value)}`;
    const reply = await send(...args);
    try {
      expect(reply, context).toEqual(apply(root, matchesOf(root, path.segments), path));
    } catch (thrown) {
      if (thrown !== REFUSED) throw thrown;
      expect(isRefusal(reply), context).toBe(true);
      root = before;
    }
    const text = root.isGone ? null : textOf(root.value);
    expect(await send('JSON.GET', 'doc'), context).toBe(text);
    if (text !== textOf(before.value)) changing.add(name);

    await nested.live.command('PING');
    counts.splices += nested.live.updates
      .flatMap(({ changes }) => changes)
      .filter(({ splices }) => typeof splices?.[0][2] === 'string').length;
    for (const checker of [nested, flat]) await checker.check(context, { isOneCommit: true });
    const runs = await refreshesOf(nested.live);
    for (const [view, query] of root.isGone ? [] : paths) {
      if (JSON.stringify(shownBefore.get(view)) !== JSON.stringify(nested.live.views.get(view))) continue;
      expect(runs.get(view), `${query} ran after ${context}`).toBe(runsBefore.get(view));
      counts.sparedRuns++;
    }

    if (text === null || text.length < 100 || text.length > TEXT_BYTES_MAX) {
      await refill();
      for (const checker of [nested, flat]) await checker.check(context, { isOneCommit: true });
    }
    const [read, readPath] = [random.pick(Object.keys(READS)), drawPathInto(root, random)];
    const values = matchesOf(root, readPath.segments).map(({ value }) => value);
    expect(await send(`JSON.${read}`, 'doc', readPath.text), `${read} ${readPath.text} after ${context}`).toEqual(
      READS[read](values),
    );
  }
  expect(Math.min(counts.splices, counts.sparedRuns)).toBeGreaterThan(20);

  const restarted = (await startServer({ dir: '/data', disk: new FakeDisk(disk.files) })).resp();
  const reads = ['JSON.GET doc', 'MEMORY USAGE doc'];
  expect(await restarted.runAll(...reads)).toEqual(await client.runAll(...reads));
});

test.each(SEEDS)(
  'the text of long arrays and wide objects follows many edits in one commit (seed %i)',
  async (seed) => {
    const { int, pick, times } = seeded(seed);
    const server = await startServer({ httpPort: 0 });
    const [client, checker] = [server.resp(), await ViewChecker.open(server)];
    const item = () => pick([int(0, 3), `é${int(0, 9)}`, { n: int(0, 3) }, []]);
    const plain = {
      list: times(4090, 4090, item),
      byName: Object.fromEntries(times(300, 300, (i) => [`n${i}`, item()])),
    };
    await client.send('JSON.SET', 'doc', '$', utf8(JSON.stringify(plain)));
    for (const path of ['.', '$.list', '.byName', '$.list[10:200]'])
      await checker.watch(['JSON.GET', 'doc', path], { nested: true });
    // So many watches of one container's children are found by what has changed in it.
    const places = times(300, 300, (i) => [`$.list[${i < 280 ? int(0, 4400) : int(-99, -1)}]`, `$.byName.n${i + 50}`]);
    await Promise.all(places.flat().map((path) => checker.watch(['JSON.GET', 'doc', path])));
    const edit = () => {
      const { list, byName } = plain;
      const [at, name, items] = [
        pick([0, list.length - 1, int(0, list.length - 1)]),
        `n${int(0, 400)}`,
        times(1, pick([1, 150]), item),
      ];
      const texts = items.map((each) => utf8(JSON.stringify(each)));
      return pick([
        () => [list.splice(at, 0, ...items), ['JSON.ARRINSERT', '$.list', at, ...texts]],
        () => [list.splice(at, items.length), ['JSON.DEL', `$.list[${at}:${at + items.length}]`]],
        () => [list.splice(at, 1, items[0]), ['JSON.SET', `$.list[${at}]`, texts[0]]],
        () => [Object.assign(byName, { [name]: items[0] }), ['JSON.SET', `$.byName.${name}`, texts[0]]],
        () => [list.push(...items), ['JSON.ARRAPPEND', '$.list', ...texts]],
        () => [Object.assign(byName, { [name]: 7, n60: 8 }), ['JSON.MERGE', '$.byName', `{"${name}":7,"n60":8}`]],
        () => [delete byName[name], ['JSON.DEL', `$.byName.${name}`]],
      ])()[1].toSpliced(1, 0, 'doc');
    };
    for (let step = 0; step < 25; step++) {
      const edits = times(1, 5, edit);
      await Promise.all([['MULTI'], ...edits, ['EXEC']].map((args) => client.send(...args)));
      await checker.check({ seed, edits }, { isOneCommit: true });
      expect(decoded(await client.run('JSON.GET doc')) === JSON.stringify(plain), JSON.stringify(edits)).toBe(true);
    }
  },
);
