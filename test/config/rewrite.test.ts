import * as fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { scratchFolder } from '../support/programs.js';
import { seeded } from '../support/random.js';
import { failure } from '../support/resp.js';
import { startServer } from '../support/server.js';
import { fileOf, load, writeFiles } from './support.js';

async function start(file, sources = {}) {
  const { settings, configFile } = await load({ file, ...sources });
  return (await startServer({ ...settings, port: 0, httpPort: false, configFile })).resp();
}

const textOf = (file) => fs.readFileSync(file, 'utf8');
const refusal = (reason) => failure(expect.stringContaining(reason));

test('redis.conf syntax keeps its comments, ignored lines, includes, mode and link', async () => {
  const before = '# Mine\nTIMEOUT 1\nhz 10\nmaxclients 7\ninclude more\n\n# Size\npin-bytes 1024K\ntimeout 2';
  const file = writeFiles({ main: before, more: 'maxclients 8' });
  const link = path.join(path.dirname(file), 'link');
  fs.symlinkSync(file, link);
  fs.chmodSync(file, 0o664);
  const client = await start(link, { flags: ['--pin-seconds', '9'] });
  expect(await client.run('INFO server')).toContain(`config_file:${link}\r`);
  await client.run('CONFIG SET timeout 3 maxclients 9 snapshot-log-bytes 2097152');
  expect(await client.run('CONFIG REWRITE')).toBe('OK');
  const after = '# Mine\nhz 10\ninclude more\n\n# Size\npin-bytes 1024K\ntimeout 3\n\n# Added by CONFIG REWRITE\n';
  expect(textOf(file)).toBe(`${after}snapshot-log-bytes 2mb\npin-seconds 9\nmaxclients 9\n`);
  expect(fs.statSync(file).mode & 0o777).toBe(0o664);
  expect(fs.lstatSync(link).isSymbolicLink()).toBe(true);
  expect(fs.readdirSync(path.dirname(file)).sort()).toEqual(['link', 'main', 'more']);

  const { ino } = fs.statSync(file);
  expect(await client.run('CONFIG REWRITE')).toBe('OK');
  expect(fs.statSync(file).ino).toBe(ino);
});

test('JSON keeps its comments, spelling, indentation and encoding', async () => {
  const saved = (text) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le');
  const file = fileOf(saved('{\n\t// Mine\n\t"slowlogMaxLen": 1\n}\n'));
  await (await start(file)).runAll('CONFIG SET slowlog-max-len 2 pin-bytes 1gb', 'CONFIG REWRITE');
  expect(fs.readFileSync(file)).toEqual(saved('{\n\t// Mine\n\t"slowlogMaxLen": 2,\n\t"pin-bytes": "1gb"\n}\n'));
});

test.each(['save 900 1\n', '{}'])('whatever was set reads back the same from %j', async (content) => {
  const random = seeded(3);
  const characters = [...'a "\'\\#\n\r\t\x7fé😀\u2028\ufeff\u00a0'];
  for (let round = 0; round < 10; round++) {
    const file = fileOf(content);
    const audience = random.times(1, 8, () => random.pick(characters)).join('');
    const flags = ['--jwt-audience', audience, '--port', '0', '--http-port', 'off', '--appendonly', 'no', '--save', ''];
    const { settings } = await load({ file, flags });
    const client = await start(file, { flags });
    await client.send('CONFIG', 'SET', 'allow-origin', 'https://a.test https://b.test', 'timeout', round);
    expect(await client.run('CONFIG REWRITE')).toBe('OK');
    expect((await load({ file })).settings).toEqual({
      ...settings,
      timeout: round,
      allowOrigin: ['https://a.test', 'https://b.test'],
    });
  }
});

test.each([
  '# Ann\nuser ann on >kept +@all\nuser bob on >gone\nrequirepass stale\n',
  '{"user": ["ann on >kept +@all", "bob on >gone"], "requirepass": "stale"}',
])('passwords and users that changed are written as hashes to %j', async (content) => {
  const file = fileOf(content);
  const client = await start(file, { variables: { TIDEWATCH_JWT_SECRET: 'hunter2'.repeat(5) } });
  await client.runAll(
    'AUTH stale',
    'CONFIG SET requirepass hunter2',
    'ACL SETUSER cy on >hunter2 ~a:* +get',
    'ACL DELUSER bob',
  );
  expect(await client.run('CONFIG REWRITE')).toBe('OK');
  expect(textOf(file)).toContain('ann on >kept +@all');
  expect(textOf(file)).not.toMatch(/hunter2|stale|gone/);

  const restarted = await start(file);
  expect(await restarted.run('AUTH stale')).toEqual(refusal('WRONGPASS'));
  expect(await restarted.run('AUTH hunter2')).toBe('OK');
  expect(await restarted.run('ACL LIST')).toEqual(await client.run('ACL LIST'));
});

test('secrets from flags and variables stay out of the file', async () => {
  const file = fileOf('requirepass old\n');
  const client = await start(file, { variables: { TIDEWATCH_REQUIREPASS: 'new' }, flags: ['--user', 'ann on >pw'] });
  expect(await client.runAll('AUTH new', 'CONFIG REWRITE')).toEqual(['OK', 'OK']);
  expect(textOf(file)).toBe('requirepass old\n');
});

test('what cannot be written is refused, and the file stays as it was', async () => {
  const file = writeFiles({ main: 'include users\n', users: 'user ann on' });
  const client = await start(file);
  await client.runAll('CONFIG SET timeout 5', 'ACL DELUSER ann');
  expect(await client.run('CONFIG REWRITE')).toEqual(refusal('the user ann has changed, and is defined outside'));
  expect(textOf(file)).toBe('include users\n');
  fs.writeFileSync(file, 'prot 1\ntimeout x');
  expect(await client.run('CONFIG REWRITE')).toEqual(refusal('did you mean port?; '));
  expect(textOf(file)).toBe('prot 1\ntimeout x');
  fs.rmSync(file);
  expect(await client.run('CONFIG REWRITE')).toEqual(refusal('no such file'));

  const beside = await start(fileOf(`aclfile ${writeFiles({ acl: '' }, scratchFolder())}`));
  await beside.run('CONFIG SET requirepass hunter2');
  expect(await beside.run('CONFIG REWRITE')).toEqual(refusal('is not written in clear text'));
});
