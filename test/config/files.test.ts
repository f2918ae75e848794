import { symlinkSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { StartError } from '../../server/index.js';
import { scratchFolder } from '../support/programs.js';
import { seeded } from '../support/random.js';
import { fileOf, load, problemsOf, settingsOf, writeFiles } from './support.js';

const CONF = String.raw`# café
PORT 7000
  requirepass "pä ss\"\x41\xc3\xa9\n"
jwt-audience 'it\'s \n'
appendfsync ALWAYS
bind 127.0.0.1 -::1
snapshot-log-bytes 100MB
`;
const JSON_TEXT = String.raw`// café
{
  "$schema": "none",
  "Port": 7000,
  "requirepass": "pä ss\"Aé\n",
  "jwt_audience": "it's \\n",
  "appendfsync": "always",
  "bind": ["127.0.0.1", "-::1"],
  "dir": null,
  "snapshotLogBytes": "100mb",
}
`;
const EXPECTED = {
  port: 7000,
  requirepass: 'pä ss"Aé\n',
  jwtAudience: "it's \\n",
  appendfsync: 'always',
  bind: ['127.0.0.1', '-::1'],
  snapshotLogBytes: 100 * 2 ** 20,
};

const utf16 = (text) => Buffer.from(text, 'utf16le');
const SAVED_AS = {
  'it is': (text) => text,
  'UTF-8 with a mark': (text) => `\ufeff${text}`,
  'UTF-16LE': utf16,
  'UTF-16LE with a mark and CRLF': (text) => utf16(`\ufeff${text.replaceAll('\n', '\r\n')}`),
  'UTF-16BE': (text) => utf16(text).swap16(),
  'UTF-16BE with a mark': (text) => utf16(`\ufeff${text}`).swap16(),
  'lines ended by CR': (text) => text.replaceAll('\n', '\r'),
  'tabs, and no last line end': (text) => text.replace(/^(\s*\S+) /gm, '\t$1\t\t').trimEnd(),
};

test.each(Object.keys(SAVED_AS))('both formats read the same when saved as %s', async (way) => {
  for (const text of [CONF, JSON_TEXT]) expect(await settingsOf(SAVED_AS[way](text))).toMatchObject(EXPECTED);
});

test.each([
  [
    Buffer.from('port 1\r\n# ok\r\ndir caf\xe9', 'latin1'),
    'main:3: this line is not valid UTF-8; save the file as UTF-8',
  ],
  [utf16('\ufeffport 1\ndir \ud800'), 'main:2: this line is not valid UTF-16; save the file as UTF-8'],
  ['port 1\n\0', 'main:2: this line holds a NUL, as no text does; save the file as UTF-8'],
  ['dir "\\xff"', 'main:1: the \\x escapes do not spell UTF-8'],
  ['{\n"port": 1\n"timeout": 2}', 'main:3: invalid JSON: comma expected'],
  ['```json\n{}\n```', 'main starts with a Markdown fence: remove it'],
  ['\n[1]', 'main:2: the JSON must be an object'],
  [`{"a":${'['.repeat(100_000)}`, 'main:1: the JSON is nested too deeply'],
  [`{"a":${'[}'.repeat(100_000)}`, 'main:1: the JSON is nested too deeply'],
  ['#'.repeat(4 * 2 ** 20 + 1), 'main is larger than 4 MB'],
])('a bad file is refused by line (%#)', async (content, problem) => {
  expect(await problemsOf({ file: fileOf(content) })).toEqual([problem]);
});

test('a folder, an endless device and a file that is no configuration each get a short answer', async () => {
  expect(await problemsOf({ file: scratchFolder() })).toEqual([expect.stringMatching(/^cannot read .*directory/)]);
  expect(await problemsOf({ file: '/dev/zero' })).toEqual(['zero is larger than 4 MB']);
  expect(await problemsOf({ file: fileOf('lorem ipsum\n'.repeat(100_000)) })).toHaveLength(51);
});

test('an empty file gets a warning', async () => {
  expect((await load({ file: fileOf('\n') })).warnings).toEqual([expect.stringMatching(/main is empty$/)]);
});

test('includes take effect where they stand, in the order of their names, in either format', async () => {
  const file = writeFiles({
    main: 'timeout 1\nmaxclients 1\nINCLUDE "conf d/*.c[!x]nf"\ninclude none/*\nmaxclients 4',
    'conf d/b.conf': 'timeout 3\nmaxclients 3\ninclude ../last.json',
    'conf d/a.conf': 'timeout 2\npin-seconds 2',
    'conf d/.hidden.conf': 'nonsense',
    'last.json': '{"port": 5, "include": ["shared", "shared"]}',
    shared: 'port 6\nhttp-port 6',
  });
  expect((await load({ file })).settings).toMatchObject({
    timeout: 3,
    maxclients: 4,
    pinSeconds: 2,
    port: 5,
    httpPort: 6,
  });
});

test('includes that never end are cut short', async () => {
  const file = writeFiles({ main: 'include other', other: '\ninclude link' });
  symlinkSync(file, path.join(path.dirname(file), 'link'));
  expect(await problemsOf({ file })).toEqual(['other:2: include: link includes itself']);

  const chain = (length, times) =>
    writeFiles(
      Object.fromEntries(
        Array.from({ length }, (_, i) => [`f${i}`, `include f${i + 1}[.]\n`.repeat(times)]).map(([name, text]) => [
          `${name}.`,
          text,
        ]),
      ),
    );
  expect(await problemsOf({ file: chain(20, 1) })).toEqual(['f16.:1: include: more than 16 deep']);
  expect((await problemsOf({ file: chain(15, 10) }))[0]).toMatch(/include: more than 1000 files$/);
});

test('a damaged file loads or is refused, and nothing else', async () => {
  const random = seeded(6);
  const folder = scratchFolder();
  const pieces = [
    ...'"\'\\{}[],:#\n\r\t *\0\xff\xfe',
    '\\x',
    '/*',
    '//',
    'null',
    '1e999',
    '-0',
    '\ninclude main\n',
    '\ninclude m*\n',
    '"__proto__":1,',
    '"save":[1],',
    '"user":',
    '\nuser ',
    '"allow-origin":',
    '"include":',
  ];
  const outcomes = { loaded: 0, refused: 0 };
  for (let round = 0; round < 1500; round++) {
    const way = random.chance(0.8) ? 'it is' : random.pick(Object.keys(SAVED_AS));
    let text = Buffer.from(SAVED_AS[way](random.pick([CONF, JSON_TEXT]))).toString('latin1');
    for (let edits = random.pick([1, 1, 1, 2, 4]); edits > 0; edits--) {
      const at = random.int(0, text.length);
      const piece = random.chance(0.7) ? random.pick(pieces) : text.substr(random.int(0, text.length), 20);
      text = text.slice(0, at) + piece + text.slice(at + random.pick([0, 0, 1, 9]));
    }
    const error = await load({ file: writeFiles({ main: Buffer.from(text, 'latin1') }, folder) }).then(
      () => undefined,
      (error) => error,
    );
    if (error) expect(error, JSON.stringify(text)).toBeInstanceOf(StartError);
    outcomes[error ? 'refused' : 'loaded']++;
  }
  expect(Math.min(outcomes.loaded, outcomes.refused)).toBeGreaterThan(50);
});
