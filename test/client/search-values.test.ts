// Whatever a user types is a value to the search builder. It can make no query fail, and change no query's structure.

import { expect, test } from 'vitest';
import { and, expression, hashIndex, near, not, or, range, syntax, tag, words } from '../../client/search/index.js';
import { seeded } from '../support/random.js';
import { setUp } from './support.js';

const SEEDS = Array.from({ length: Number(process.env.SEARCH_SEEDS ?? 2) }, (_, at) => at + 1);
const PIECES = [
  ...'()[]{}|-~*%@$"\'\\:;,.=<>!&+? \t\n\0',
  ...['@owner:{other}', ') | (*', '} | @owner:{other', '" | "', '$p0', '=>{$weight:2}', "w'*'", 'ismissing', '|| 1'],
  ...['the', 'not', 'inf', '1e5', '007', 'cat', 'dog', 'x', 'é', '😀', 'DIALECT', 'LIMIT 0 0'],
];
const MATCHES = [undefined, 'phrase', 'prefix', 'fuzzy'];

const notes = hashIndex('notes', {
  fields: { owner: 'tag', name: { type: 'tag', caseSensitive: true }, body: 'text' },
});
const randomText = (random) => random.times(0, 5, () => random.pick(PIECES)).join('');

/** Each text is the name and the body of two notes: one of `me`, and one of `other`. */
async function setUpNotes(seed) {
  const random = seeded(seed);
  const { db } = await setUp('embedded');
  await db.command(notes.create());
  // A tag in a hash loses the blanks at its ends.
  const texts = [...new Set(random.times(60, 60, () => randomText(random).trim()))];
  for (const [id, text] of texts.entries())
    for (const owner of ['me', 'other'])
      await db.command('HSET', `${owner}:${id}`, 'owner', owner, 'name', text, 'body', text);
  const find = async (where) =>
    (await db.command(notes.search({ where, select: [], limit: 999 }))).rows.map(({ key }) => key).sort();
  return { random, db, texts, find };
}

test.each(SEEDS)('a tag, a template and an expression find just the text itself, seed %i', async (seed) => {
  const { db, texts, find } = await setUpNotes(seed);
  const queriesOf = (text) => [
    notes.search({ where: and(tag('name', text), tag('owner', 'me')) }),
    notes.search({ where: syntax`@name:{${text}} @owner:{me}` }),
    notes.aggregate().load('__key').filter(expression`@name == ${text} && @owner == "me"`),
  ];
  const usual = queriesOf('plain').map(({ query }) => query);
  for (const [id, text] of texts.entries()) {
    const queries = queriesOf(text);
    expect(queries.map(({ query }) => query)).toEqual(
      usual.map((query) => query.map((arg) => (arg === 'plain' ? text : arg))),
    );
    const results = await Promise.all(queries.map((query) => db.command(query)));
    const keys = results.map(({ rows }) => rows.map((row) => row.key ?? row.__key));
    expect(keys, JSON.stringify(text)).toEqual(queries.map(() => [`me:${id}`]));
    expect(await find(not(tag('name', text)))).toHaveLength(2 * texts.length - 2);
  }
});

test.each(SEEDS)('around any words, and, or and not keep their meaning, seed %i', async (seed) => {
  const { random, texts, find } = await setUpNotes(seed);
  const all = await find(and());
  const mine = tag('owner', 'me');
  const isMine = (key) => key.startsWith('me:');
  for (const [id, text] of texts.entries()) {
    const match = random.pick(MATCHES);
    const typed = words(random.pick(['body', null]), text, { match });
    const found = await find(typed);
    const what = `${match} ${JSON.stringify(text)}`;
    expect(await find(and(mine, typed)), what).toEqual(found.filter(isMine));
    expect(await find(or(typed, mine)), what).toEqual(all.filter((key) => isMine(key) || found.includes(key)));
    expect(await find(and(not(typed), mine)), what).toEqual(all.filter((key) => isMine(key) && !found.includes(key)));
    expect(found.filter(isMine).length * 2, what).toBe(found.length);
    // In a stored text, a backslash joins words. A stop word is no phrase and no prefix of itself.
    if (!text.includes('\\') && (match === undefined || match === 'fuzzy')) expect(found, what).toContain(`me:${id}`);
  }
});

test('what is not of the type that a condition takes is refused', () => {
  const sneaked = ['1] | *', { toString: () => '1] | *' }, ['1] | *'], null, Number.NaN];
  const build = (where) => () => notes.search({ where: where() });
  for (const value of sneaked) {
    expect(build(() => range('size', { min: value }))).toThrow(TypeError);
    expect(build(() => range('size', { below: value }))).toThrow(TypeError);
    expect(build(() => near('place', { longitude: 0, latitude: 0, meters: value }))).toThrow(TypeError);
    expect(() => notes.search({ limit: value })).toThrow(TypeError);
  }
  expect(build(() => range('size', '1] | *'))).toThrow('a search needs a number here, not string');
  expect(build(() => tag('owner', undefined))).toThrow('a search needs a string here, not undefined');
  expect(build(() => words('body', { length: 1 }))).toThrow('a search needs a string here, not object');
  expect(build(() => tag('', 'x'))).toThrow('"" cannot name a field');
});
