// What an edit costs those who watch, and the log.

import { expect, test } from 'vitest';
import { enforce } from '../../server/structures/allowance.js';
import { Editor } from '../../server/structures/json/editor.js';
import { parseJson } from '../../server/structures/json/index.js';
import { textChangesBetween } from '../../server/structures/json/text-changes.js';
import { TextMeasure, utf16LengthOf } from '../../server/structures/json/text-measure.js';
import { setUp, TRANSPORTS } from '../client/support.js';
import { FakeDisk } from '../support/disk.js';
import { LiveClient, startWatching } from '../support/live.js';
import { recordsOf, refreshesOf } from './support.js';

test('an edit of a 10 MB document takes some bytes in the log and in an update', async () => {
  const disk = new FakeDisk();
  const { writer, live } = await startWatching({ dir: '/data', disk });
  const text = recordsOf(100_000);
  expect(text.length).toBeGreaterThan(10e6);
  await writer.send('JSON.SET', 'doc', '$', text);
  const { view } = await live.watch('JSON.GET doc $', { nested: true });
  const offset = async () => Number(/aof_current_size:(\d+)/.exec(await writer.run('INFO persistence'))[1]);
  const edits = ['TOGGLE doc $.rows[70000].done', 'ARRINSERT doc $.rows 3 {"id":-1}', 'ARRPOP doc $.rows 50000'];
  edits.push('STRAPPEND doc $.rows[-1].text "!"', 'MERGE doc $ {"title":null,"last":1}', 'DEL doc $.rows[0:500]');
  for (const edit of edits) {
    const before = await offset();
    await writer.run(`JSON.${edit}`);
    const sent = JSON.stringify(await live.settle());
    expect([sent.includes('splices'), sent.length < 200], sent.slice(0, 300)).toEqual([true, true]);
    expect((await offset()) - before).toSatisfy((bytes) => bytes > 0 && bytes < 150);
  }
  expect(live.views.get(view) === (await writer.run('JSON.GET doc $'))).toBe(true);
});

test('the work for an edit and for its splices hardly grows with the document', () => {
  const workFor = (count) => {
    const root = parseJson(recordsOf(count).replace('first', 'x'.repeat(100 * count)));
    const units = new TextMeasure(utf16LengthOf);
    units.of(root);
    let work = 0;
    const outer = enforce({ allocate() {}, store() {}, work: (nanoseconds) => (work += nanoseconds) });
    try {
      const editor = new Editor(root, 128);
      editor.set(['rows', count - 9, 'done'], true);
      editor.remove(['rows', 9]);
      expect(textChangesBetween(root, editor.root, units, 1000)).toHaveLength(2);
    } finally {
      enforce(outer);
    }
    return work;
  };
  expect(workFor(32_000)).toBeLessThan(2 * workFor(1000));
});

test('a client that has not asked for nested splices gets whole values, and both resume', async () => {
  const { server, writer, live } = await startWatching();
  const plain = await LiveClient.open(server);
  await writer.send('JSON.SET', 'doc', '$', recordsOf(5));
  const { view, epoch, version } = await live.watch('JSON.GET doc', { nested: true });
  await plain.watch('JSON.GET doc');
  await writer.runAll('JSON.SET doc title "second"', 'JSON.DEL doc rows[4]');
  const value = await writer.run('JSON.GET doc');
  expect((await plain.settle()).at(-1).changes).toEqual([{ view, value }]);
  expect((await live.settle())[0].changes[0].splices[0]).toEqual([9, 7, '"second"']);
  const resumed = async (nested) =>
    (await LiveClient.open(server))
      .ask({ type: 'watch', query: ['JSON.GET', 'doc'], nested, resume: { epoch, version } })
      .catch(String);
  expect(await resumed(false)).toMatchObject({ value });
  const returning = await LiveClient.open(server);
  returning.views.set(view, recordsOf(5));
  expect(await returning.watch('JSON.GET doc', { nested: true, resume: { epoch, version } })).toHaveProperty('splices');
  expect(returning.views.get(view)).toBe(value);
});

test('a watch runs only for an edit of what its path reaches', async () => {
  const { writer, live } = await startWatching();
  const document = (title) => recordsOf(3).replace('first', title);
  await writer.send('JSON.SET', 'doc', '$', document('first'));
  const queries = {
    title: 'JSON.GET doc .title',
    second: 'JSON.GET doc $.rows[1]',
    last: 'JSON.MGET doc other $.rows[-1].id',
    texts: 'JSON.GET doc $.rows[*].text',
    open: 'JSON.GET doc $.rows[?(@.done==false)].id',
    length: 'JSON.ARRLEN doc $.rows',
    names: 'JSON.OBJKEYS doc',
    script: ['EVAL_RO', "return redis.call('JSON.GET', KEYS[1], '$.rows[0].tags')", 1, 'doc'],
  };
  const views = {};
  for (const [name, query] of Object.entries(queries)) views[name] = (await live.watch(query)).view;
  const expected = {
    'JSON.TOGGLE doc $.rows[1].done': 'second open',
    'JSON.ARRAPPEND doc $.rows[0].tags 1': 'script',
    'JSON.SET doc $.rows[2].id 9': 'last open',
    'JSON.SET doc $.rows[2].id 9 XX': '',
    'JSON.ARRAPPEND doc $.rows {"id":4}': 'last texts open length',
    'JSON.DEL doc $.title': 'title names',
    // The view of the title fails now, and still depends on nothing else.
    'JSON.SET doc $.rows[1].text "new"': 'second texts',
    'EXPIRE doc 1000': '',
    [`JSON.SET doc $ ${document('again').replaceAll(' ', '_')}`]: Object.keys(queries).join(' '),
    [`JSON.SET doc . ${document('other').replaceAll(' ', '_')}`]: 'title',
    'JSON.SET other $ 1': 'last',
  };
  const ran = {};
  for (const line of Object.keys(expected)) {
    const before = await refreshesOf(live);
    await writer.run(line);
    await live.settle();
    const after = await refreshesOf(live);
    ran[line] = Object.keys(views)
      .filter((name) => after.get(views[name]) > before.get(views[name]))
      .join(' ');
  }
  expect(ran).toEqual(expected);
});

test('a document that outgrows the limit on results is an error until it shrinks', async () => {
  const { writer, live } = await startWatching({ maxResultSize: 2048 });
  await writer.send('JSON.SET', 'doc', '$', recordsOf(5));
  const { view } = await live.watch('JSON.GET doc', { nested: true });
  await writer.run(`JSON.SET doc more "${'x'.repeat(2000)}"`);
  await live.settle();
  expect(live.views.get(view).error.message).toMatch(/too large to watch/);
  await writer.run('JSON.DEL doc more');
  await live.settle();
  expect(live.views.get(view)).toBe(recordsOf(5));
});

test.each(TRANSPORTS)('the SDK applies splices of text over %s', async (transport) => {
  const { db } = await setUp(transport);
  const document = { title: '😀é', rows: JSON.parse(recordsOf(9)).rows };
  await db.command('JSON.SET', 'doc', '$', JSON.stringify(document));
  const watch = db.watch(['JSON.GET', 'doc']);
  await watch.ready();
  await Promise.all([
    db.command('JSON.NUMINCRBY', 'doc', '$.rows[1,7].id', 10),
    db.command('JSON.STRAPPEND', 'doc', 'title', '"€"'),
  ]);
  for (const at of [1, 7]) document.rows[at].id += 10;
  expect(watch.value).toBe(JSON.stringify({ ...document, title: '😀é€' }));
});
