import { chmodSync, lstatSync, readdirSync, readFileSync, rmSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { scratchFolder, startRedis, testWith } from '../support/programs.js';
import { startServer } from '../support/server.js';
import { codesOf } from './support.js';

const USERS = '# The team\n\nuser zoë on >pässword ~app:* +get (+set ~own:*)\nuser default on >sesame ~* &* +@all\n';
const utf8 = (text) => Buffer.from(text).toString('latin1');

function fileWith(content) {
  const file = path.join(scratchFolder(), 'users.acl');
  writeFileSync(file, content);
  return file;
}

test.for(
  Object.entries({
    'plain UTF-8': USERS,
    'a byte-order mark and CRLF': `\ufeff${USERS.replaceAll('\n', '\r\n')}`,
    'UTF-16': Buffer.from(`\ufeff${USERS}`, 'utf16le'),
    'tabs and no last line end': `  ${USERS.replaceAll(' ', '\t ').trim()}`,
  }),
)('an ACL file with %s gives the same users', async ([, content]) => {
  const client = (await startServer({ aclfile: fileWith(content) })).resp();
  const replies = await codesOf(client, 'PING', utf8('AUTH zoë pässword'), 'GET app:1', 'SET app:1 x', 'SET own:1 x');
  expect(replies).toEqual(['NOAUTH', 'OK', null, 'NOPERM', 'OK']);
});

test('a file with faults changes nothing, and each is named by its line without its password', async () => {
  const aclfile = fileWith(USERS);
  const admin = (await startServer({ aclfile })).resp();
  const [, before] = await admin.runAll('AUTH sesame', 'ACL LIST');
  writeFileSync(
    aclfile,
    'user a on\n>hunter2\nuser b +nosuch\nuser a\nuser c >open hunter2\nuser d (>hunter2\nuser\u00a0e',
  );
  const { message } = await admin.run('ACL LOAD');
  expect(message.replaceAll(aclfile, '').split('; ')).toEqual([
    'ERR :2: a line must read "user NAME RULE..."',
    ":3: error in the rule '+nosuch': Unknown command or category name in ACL",
    ':4: this user is defined twice',
    ":5: error in the rule '(a word after a password)': Syntax error",
    ":6: Unmatched parenthesis in acl selector starting at '(>(redacted)'.",
    ':7: a line must read "user NAME RULE..." (the line has a no-break space or a control character). No user was changed',
  ]);
  expect(await admin.run('ACL LIST')).toEqual(before);
  await expect(startServer({ aclfile })).rejects.toThrow(`${aclfile}:3: error in the rule '+nosuch'`);
  rmSync(aclfile);
  expect((await admin.run('ACL LOAD')).message).toContain(`cannot read ${aclfile}`);
  await expect(startServer({ aclfile })).rejects.toMatchObject({ name: 'StartError' });
});

test('LOAD gives connections their new rights, and closes those whose user is gone', async () => {
  const aclfile = fileWith('user a on nopass +ping\nuser b on nopass +ping');
  const server = await startServer({ aclfile });
  const [admin, a, b] = [server.resp(), server.resp(), server.resp()];
  await Promise.all([a.run('AUTH a x'), b.run('AUTH b x')]);
  writeFileSync(aclfile, 'user a on nopass +echo');
  expect(await admin.run('ACL LOAD')).toBe('OK');
  expect(await codesOf(a, 'PING', 'ECHO hi')).toEqual(['NOPERM', 'hi']);
  await b.closed;
});

testWith('redis-server')(
  'SAVE writes hashes that we and Redis load, through a link and with the same mode',
  async () => {
    const target = fileWith(USERS);
    chmodSync(target, 0o600);
    const aclfile = `${target}.link`;
    symlinkSync(target, aclfile);
    const admin = (await startServer({ aclfile })).resp();
    await admin.run('AUTH sesame');
    await admin.send('ACL', 'SETUSER', 'odd', '~a)', '%RW~*', '~"b', `(+get "~c)" "~it's" ~d)`);
    const [listed, saved, loaded, again] = await admin.runAll('ACL LIST', 'ACL SAVE', 'ACL LOAD', 'ACL LIST');
    expect([saved, loaded, again]).toEqual(['OK', 'OK', listed]);
    expect(readFileSync(target, 'latin1')).toBe(`${listed.join('\n')}\n`);
    expect(listed.join()).not.toMatch(/sesame|ssword/);
    expect([lstatSync(aclfile).isSymbolicLink(), statSync(target).mode & 0o777]).toEqual([true, 0o600]);
    expect(readdirSync(path.dirname(target))).toHaveLength(2);
    const redis = (await startRedis(['--aclfile', aclfile])).resp();
    expect(await codesOf(redis, 'AUTH sesame', "ACL DRYRUN odd GET it's", utf8('AUTH zoë pässword'))).toEqual([
      'OK',
      'OK',
      'OK',
    ]);
  },
);

test('a SAVE that cannot be done says why, and leaves the file', async () => {
  const aclfile = fileWith('user a on');
  const admin = (await startServer({ aclfile })).resp();
  expect((await admin.runAll('ACL SETUSER b ~\xff', 'ACL SAVE'))[1].message).toMatch(/entry 2 .* not UTF-8/);
  expect(readFileSync(aclfile, 'utf8')).toBe('user a on');
  rmSync(path.dirname(aclfile), { recursive: true });
  expect((await admin.runAll('ACL DELUSER b', 'ACL SAVE'))[1].message).toMatch(/^ERR cannot save .*no such file/);
  const without = (await startServer()).resp();
  for (const { message } of await without.runAll('ACL SAVE', 'ACL LOAD')) expect(message).toContain('--aclfile');
});

test.for(['', 'user default on nopass ~* +@all'])('requirepass holds beside the ACL file "%s"', async (content) => {
  const server = await startServer({ aclfile: fileWith(content), requirepass: 'sesame' });
  const replies = await codesOf(server.resp(), 'PING', 'AUTH sesame', 'ACL LOAD', 'RESET', 'PING');
  expect(replies).toEqual(['NOAUTH', 'OK', 'OK', 'RESET', 'NOAUTH']);
});

test('the user setting defines users, with or without the word that starts a line of redis.conf', async () => {
  const server = await startServer({ user: ['a on >1 +ping', 'user b on >2 +ping', 'user on >3', 'default off'] });
  const replies = await codesOf(server.resp(), 'PING', 'AUTH a 1', 'AUTH b 2', 'PING', 'AUTH user 3', 'PING');
  expect(replies).toEqual(['NOAUTH', 'OK', 'OK', 'PONG', 'OK', 'NOPERM']);
  await expect(startServer({ user: ['a', 'b >secret %x'] })).rejects.toThrow(/^user setting 2: error in the rule '%x'/);
  await expect(startServer({ user: ['a'], aclfile: fileWith('') })).rejects.toThrow('not in both');
});

test('rules that could never take effect, or that are too long, are refused', async () => {
  const admin = (await startServer()).resp();
  expect((await admin.run('ACL SETUSER u -querywatch')).message).toContain("take away the query's command");
  expect((await admin.send('ACL', 'SETUSER', 'u', `~${'k'.repeat(1 << 20)}`)).message).toContain('1 MiB');
  expect(await admin.run('ACL USERS')).toEqual(['default']);
});
