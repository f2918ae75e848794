import fc from 'fast-check';
import { expect, test } from 'vitest';
import { splitInline } from '../../server/structures/inline.js';
import { draftOf, storedOf, valueOfDraft } from '../../web/console/kit/bytes.js';
import { joinWords, splitWords } from '../../web/console/kit/words.js';
import { sampleOf } from '../../web/console/metrics/samples.js';
import { replyText } from '../../web/console/prompt/reply-text.js';

const RUNS = { seed: 5, numRuns: 1000 };
const AWKWARD = ['\r\n', '\\', '\\x41', '"', "'", ' ', '\0', '\ufeff', '\ufffd', '\u202e', '\u0085', 'é', '😀', 'a'];
const piece = fc.oneof(fc.constantFrom(...AWKWARD), fc.uint8Array({ maxLength: 3 }));
const stored = fc
  .array(piece)
  .map((pieces) => storedOf(new Uint8Array(Buffer.concat(pieces.map((each) => Buffer.from(each))))));
const latin1 = (value) => Buffer.from(value).toString('latin1');

test('every notation gives back the same bytes, also after a text field has had them', () => {
  const check = (value, notation) => {
    const draft = draftOf(value, notation);
    expect(valueOfDraft({ ...draft, text: draft.text.replace(/\r\n?/g, '\n') })).toEqual(value);
  };
  fc.assert(fc.property(stored, fc.constantFrom(undefined, 'escaped', 'hex'), check), RUNS);
});

test('words survive quoting', () => {
  const check = (words) => void expect(splitWords(joinWords(words))).toEqual(words);
  fc.assert(fc.property(fc.array(stored), check), RUNS);
});

test('a line is split as the server splits it', () => {
  const line = fc.array(fc.constantFrom(...'"\'\\ \tanxf4é😀', '\\x', '\\xfF')).map((parts) => parts.join(''));
  const check = (text) => {
    const expected = splitInline(latin1(text));
    if (expected) expect(splitWords(text).map(latin1)).toEqual(expected);
    else expect(() => splitWords(text)).toThrow('quote');
  };
  fc.assert(fc.property(line, check), { ...RUNS, numRuns: 5000 });
});

test('a large reply is cut, and says so', () => {
  const lines = replyText(['KEYS'], Array(5000).fill('k')).split('\n');
  expect(lines.slice(-2)).toEqual(['1000) "k"', '… 4,000 more items']);
  expect(replyText(['GET'], 'x'.repeat(1e6))).toBe(`"${'x'.repeat(65_536)}"… (cut short)`);
});

test('a sample has only what happened between two readings of one run', () => {
  const reading = (run_id, seconds, total_commands_processed, update_delay_histogram_usec) => {
    const fields = { run_id, server_time_usec: seconds * 1e6, total_commands_processed, update_delay_histogram_usec };
    return { atMs: 0, fields: new Map(Object.entries(fields)) };
  };
  const before = reading('a', 10, 100, '8=1000,512=1001');
  expect(sampleOf(before, reading('a', 12, 700, '8=1000,64=1060,512=1061,4096=1101'))).toMatchObject({
    commandsPerSecond: 300,
    medianDelayMicroseconds: 64,
    p99DelayMicroseconds: 4096,
  });
  expect(sampleOf(before, reading('a', 11, 101, '8=1000,512=1001')).p99DelayMicroseconds).toBeUndefined();
  expect(sampleOf(before, reading('b', 11, 900, '')).commandsPerSecond).toBeUndefined();
  expect(sampleOf(before, reading('a', 11, 1, '')).commandsPerSecond).toBeUndefined();
});
