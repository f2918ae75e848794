import { expect, test } from 'vitest';
import { Config } from '../../server/config/config.js';
import { PARAMETERS } from '../../server/config/parameters.js';
import { parseSettings } from '../../server/config/settings.js';
import { codesOf, SECRET, startSecured } from './support.js';

const SECRETS = { requirepass: 'hunter2', jwtSecret: SECRET, user: ['u on >hunter2'], tlsKeyFilePass: 'hunter2' };

test('CONFIG GET leaves out every secret, by name and by pattern', async () => {
  const { admin } = await startSecured({ ...SECRETS, requirepass: 'sesame' });
  const names = PARAMETERS.filter(({ isSecret }) => isSecret).map(({ name }) => name);
  expect(names).toEqual(expect.arrayContaining(['requirepass', 'jwt-secret', 'user', 'tls-key-file-pass']));
  expect(await admin.send('CONFIG', 'GET', ...names)).toEqual([]);
  expect((await admin.run('CONFIG GET *')).join()).not.toMatch(/hunter2|sesame|thirty-two/);
  expect((await admin.run('CONFIG SET jwt-secret x')).message).toContain('immutable');
});

test('the settings of a running server hold no secret', () => {
  const config = new Config(parseSettings(SECRETS));
  const atStart = config.current;
  config.update({ requirepass: 'hunter2b' });
  expect(JSON.stringify([atStart, config.current])).not.toMatch(/hunter2|thirty-two/);
});

test.for(['nopass', '>other'])(
  'CONFIG SET requirepass undoes the rule %s, even with the old password',
  async (rule) => {
    const { server, admin } = await startSecured({ jwtSecret: undefined });
    await admin.runAll(`ACL SETUSER default ${rule}`, 'CONFIG SET requirepass sesame');
    expect(await codesOf(server.resp(), 'PING', 'AUTH other', 'AUTH sesame')).toEqual(['NOAUTH', 'WRONGPASS', 'OK']);
  },
);

test('a password with spaces that lacks its quotes stays out of SLOWLOG and of the error', async () => {
  const { admin } = await startSecured({ slowlogLogSlowerThan: 0 });
  const replies = await admin.runAll(
    'CONFIG SET requirepass open hunter2',
    'CONFIG SET requirepass open hunter2 hunter2',
    'SLOWLOG GET',
  );
  expect(replies[1].message).toContain('Unknown option');
  expect(JSON.stringify([replies[1].message, replies[2]])).not.toContain('hunter2');
});

test.for([[false], [[]], [7]])('PATCH /admin/config does not make a password of %j', async ([requirepass]) => {
  const { server, respAs } = await startSecured();
  const headers = { authorization: `Basic ${btoa(':sesame')}`, 'content-type': 'application/json' };
  const request = { method: 'PATCH', headers, body: JSON.stringify({ requirepass }) };
  const response = await fetch(`http://127.0.0.1:${server.httpPort}/admin/config`, request);
  expect(await response.json()).toEqual({ code: 'ERR', message: 'requirepass must be a string' });
  await respAs('sesame');
});
