// Damaged text, paths and stored values. Each gives a value that is right or an error that is meant.

import { expect, test } from 'vitest';
import { seeded } from '../support/random.js';
import { startServer } from '../support/server.js';
import { drawPath, drawValue, textOf } from './model.js';
import { ENCODED_DOCUMENTS, payloadOf } from './stored.js';
import { isRefusal, utf8 } from './support.js';

const SEEDS = Array.from({ length: Number(process.env.FUZZ_SEEDS ?? 1) }, (_, i) => i + 1);
const PIECES = [
  ...'[]{}(),:.*?@$!<>=~&|"\'\\-+eE019 \t\n\0\x7f\xc3\xa9\xff',
  ...[
    '..',
    '\\u',
    '\\ud83d',
    '\\ude00',
    '\\u00e9',
    'true',
    'null',
    '1e999',
    '9'.repeat(30),
    '=~',
    '{999}',
    '[?(',
    '::',
  ],
];

function damaged({ int, pick }, text, pieces = PIECES) {
  let result = text;
  for (let left = int(1, 3); left > 0; left--) {
    const at = int(0, result.length);
    result =
      result.slice(0, at) +
      pick(['', pick(pieces), pick(pieces), result.slice(int(0, at), at)]) +
      result.slice(at + int(0, 2));
  }
  return result;
}

/** What JavaScript reads, or undefined where it is no JSON in UTF-8 whose numbers are finite and whose strings are whole. */
function readByJavaScript(bytes) {
  try {
    const text = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true }).decode(Buffer.from(bytes, 'latin1'));
    const value = JSON.parse(text);
    // A value that a later member of the same name replaces counts too.
    const scalars = (text.match(/"(\\.|[^"\\])*"|-?\d[\d.eE+-]*/g) ?? []).map((token) => JSON.parse(token));
    return scalars.every((each) => (typeof each === 'string' ? each.isWellFormed() : Number.isFinite(each)))
      ? value
      : undefined;
  } catch {
    return undefined;
  }
}

async function tally(cases, check) {
  const outcomes = await Promise.all(cases.map(check));
  for (const reply of outcomes.filter(isRefusal)) expect(reply.message).not.toMatch(/internal error|CLOSED/);
  const refused = outcomes.filter(isRefusal).length;
  expect(Math.min(refused, cases.length - refused)).toBeGreaterThan(cases.length / 50);
}

test.each(SEEDS)('the parser takes what JavaScript takes, and reads the same (seed %i)', async (seed) => {
  const [random, client] = [seeded(seed), (await startServer()).resp()];
  const texts = random.times(2000, 2000, () => damaged(random, utf8(textOf(drawValue(random, 2)))));
  await tally(texts, async (text, i) => {
    const [reply, stored] = await Promise.all([client.send('JSON.SET', i, '$', text), client.send('JSON.GET', i)]);
    expect(stored === null ? undefined : readByJavaScript(stored), text).toEqual(readByJavaScript(text));
    return reply;
  });
});

test.each(SEEDS)('a damaged path is refused, or is the same for a read and a write (seed %i)', async (seed) => {
  const [random, client] = [seeded(seed), (await startServer()).resp()];
  const document = '{"a":[1,{"b":"x"},[2]],"b":{"a":2.5,"c":null},"c":"xy"}';
  const paths = random.times(
    1500,
    1500,
    () => `$.${damaged(random, utf8(drawPath(random).text.replace(/^\$\.?/, '')))}`,
  );
  await tally(paths, async (path) => {
    const requests = [
      ['JSON.SET', 'k', '$', document],
      ['JSON.GET', 'k', path],
      ['JSON.TOGGLE', 'k', path],
      ['JSON.DEL', 'k', path],
    ];
    const [, found, toggled, removed] = await Promise.all(requests.map((args) => client.send(...args)));
    if (isRefusal(found)) expect([toggled, removed], path).toEqual([found, found]);
    else expect([toggled.length, removed > 0], path).toEqual([JSON.parse(found).length, found !== '[]']);
    return found;
  });
});

test.each(SEEDS)('a damaged stored document is refused, or has a text that is JSON (seed %i)', async (seed) => {
  const [random, client] = [seeded(seed), (await startServer()).resp()];
  const anyByte = Array.from({ length: 256 }, (_, byte) => String.fromCharCode(byte));
  const payloads = random.times(1500, 1500, () => {
    const [, version, fields] = random.pick(ENCODED_DOCUMENTS);
    const at = random.int(0, fields.length - 1);
    const changed = fields.toString('latin1', 0, at) + random.pick(anyByte) + fields.toString('latin1', at + 1);
    return payloadOf(version, random.chance(0.8) ? changed : damaged(random, changed, anyByte));
  });
  await tally(payloads, async (payload, i) => {
    const [reply, text] = await Promise.all([client.send('RESTORE', i, 0, payload), client.send('JSON.GET', i)]);
    expect(isRefusal(reply) ? text === null : readByJavaScript(text) !== undefined, payload.toString('hex')).toBe(true);
    return reply;
  });
});
