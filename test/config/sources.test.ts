import { readFile } from 'node:fs/promises';
import path from 'node:path';
import { expect, test } from 'vitest';
import { CONFIGURATION_FILE, configurationPage } from '../../scripts/settings-reference.js';
import { failure } from '../support/resp.js';
import { startServer } from '../support/server.js';
import { fileOf, load, problemsOf, settingsOf, writeFiles } from './support.js';

test('docs/configuration.md is current', async () => {
  expect(await readFile(CONFIGURATION_FILE, 'utf8'), 'run "npm run docs"').toBe(await configurationPage());
});

test('a flag overrides a variable, which overrides the file, which overrides the default', async () => {
  const variables = { TIDEWATCH_CONFIG: fileOf('timeout 1\nmaxclients 1\npin-seconds 1'), TIDEWATCH_TIMEOUT: '2' };
  const { settings } = await load({ variables: { ...variables, TIDEWATCH_MAXCLIENTS: '2' }, flags: ['--timeout=3'] });
  expect(settings).toMatchObject({ timeout: 3, maxclients: 2, pinSeconds: 1, port: 7379 });
});

test.each([
  ['1k', 1000],
  ['1KB', 1024],
  ['3m', 3e6],
  ['100mb', 100 * 2 ** 20],
  ['2g', 2e9],
  ['1Gb', 2 ** 30],
  ['7b', 7],
  ['010', 10],
])('%s is %i bytes from every source', async (size, pinBytes) => {
  expect(await settingsOf(`pin-bytes ${size}`)).toMatchObject({ pinBytes });
  expect(await settingsOf(JSON.stringify({ pinBytes: size }))).toMatchObject({ pinBytes });
  expect(await settingsOf('', { flags: ['--pin-bytes', size] })).toMatchObject({ pinBytes });
  expect(await settingsOf('', { variables: { TIDEWATCH_PIN_BYTES: size } })).toMatchObject({ pinBytes });
  const client = (await startServer({ pinBytes: size })).resp();
  await client.send('CONFIG', 'SET', 'snapshot-log-bytes', size);
  const values = await client.run('CONFIG GET pin-bytes snapshot-log-bytes');
  expect([values[1], values[3]]).toEqual([String(pinBytes), String(pinBytes)]);
});

test('what is no size is refused', async () => {
  const client = (await startServer()).resp();
  const refusal = (reason) =>
    failure(`ERR CONFIG SET failed (possibly related to argument 'snapshot-log-bytes') - ${reason}`);
  for (const size of ['1.5gb', '1 gb', '-1', '1t', 'kb', '', '1e3']) {
    expect(await client.send('CONFIG', 'SET', 'snapshot-log-bytes', size)).toEqual(
      refusal('argument must be a memory value'),
    );
  }
  for (const size of ['0', '99999999gb']) {
    expect(await client.send('CONFIG', 'SET', 'snapshot-log-bytes', size)).toEqual(
      refusal('argument must be between 1 and 9007199254740991 inclusive'),
    );
  }
});

test('options take yes and no, and no variable reaches createServer', async ({ onTestFinished }) => {
  process.env.TIDEWATCH_TIMEOUT = '5';
  onTestFinished(() => delete process.env.TIDEWATCH_TIMEOUT);
  const client = (await startServer({ latencyTracking: 'no' })).resp();
  expect(await client.run('CONFIG GET latency-tracking timeout')).toEqual(['latency-tracking', 'no', 'timeout', '0']);
});

test("Kubernetes's variables are passed over, a misspelt one is an error and a foreign one a warning", async () => {
  const variables = {
    TIDEWATCH_PORT: 'tcp://10.0.0.11:7379',
    TIDEWATCH_HTTP_PORT: 'tcp://10.0.0.12:8080',
    TIDEWATCH_PORT_7379_TCP: 'tcp://10.0.0.11:7379',
    TIDEWATCH_PORT_7379_TCP_ADDR: '10.0.0.11',
    TIDEWATCH_SERVICE_HOST: '10.0.0.11',
    TIDEWATCH_HTTP_SERVICE_PORT_WEB: '8080',
    TIDEWATCH_TIMEOUT: '',
    TIDEWATCH_MAXCLIENTS: '5\r',
    TIDEWATCH_IMAGE_TAG: 'latest',
  };
  expect(await load({ variables })).toMatchObject({
    settings: { port: 7379, httpPort: 8080, timeout: 0, maxclients: 5 },
    warnings: ['ignoring TIDEWATCH_IMAGE_TAG, which names no setting'],
  });
  expect(await problemsOf({ variables: { TIDEWATCH_PASSWORD: 'hunter2' } })).toEqual([
    'unknown variable TIDEWATCH_PASSWORD; did you mean TIDEWATCH_REQUIREPASS?',
  ]);
});

test('every problem is reported at once, with its source and line', async () => {
  const file = writeFiles({
    main: '# ok\nport seven\nmaxclinets 5\ntimeout 5 # idle\ndir "open\ninclude more\ninclude gone\nport=1\nhz',
    more: '{\n  "timeout": 1,\n  "httpPort": 70000,\n  "bind": {},\n  "TIMEOUT": 2\n}',
  });
  const variables = { TIDEWATCH_APPENDFSYNC: 'often', TIDEWATCH_PROT: '1' };
  expect(await problemsOf({ file, variables, flags: ['--dmeo', '--pin-bytes', '1.5gb', '--zzzzzz', '1'] })).toEqual([
    'main:2: port must be a port number from 0 to 65535, not "seven"',
    'main:3: unknown setting "maxclinets"; did you mean maxclients?',
    'main:4: timeout takes one value, not 3: a comment needs a line of its own',
    'main:5: the quotes do not balance, or no space follows the closing one',
    'more:3: http-port must be a port number from 0 to 65535, not 70000',
    'more:4: bind must be a text, a number, true, false, null or a list of texts',
    'more:5: timeout is given on line 2 already',
    'main:7: include: cannot read gone: no such file or directory',
    'main:8: only a plain space may follow port',
    'main:9: hz needs a value',
    'TIDEWATCH_APPENDFSYNC must be always, everysec or no, not "often"',
    'unknown variable TIDEWATCH_PROT; did you mean TIDEWATCH_PORT?',
    'unknown flag "--dmeo"; did you mean --demo?',
    '--pin-bytes must be a size such as 4096, 64kb, 100mb or 1gb, not "1.5gb"',
    'unknown flag "--zzzzzz"; see --help',
  ]);
});

test.each([
  [{ file: 'jwt-secret hunter2' }],
  [{ file: 'requirepass my hunter2' }],
  [{ file: 'requirepass "hunter2' }],
  [{ file: 'requirepass=hunter2' }],
  [{ file: 'requirepas hunter2' }],
  [{ file: 'requirepass\nhunter2' }],
  [{ file: 'user a on ">my hunter2"' }],
  [{ file: 'rename-command config hunter2' }],
  [{ file: 'tls-client-key-file-pass hunter2 hunter2' }],
  [{ file: '{"requirepass": hunter2}' }],
  [{ file: '{"requirepass": ["hunter2"]}' }],
  [{ flags: ['--requirepass', 'my', 'hunter2'] }],
  [{ flags: ['--requirepass', '--hunter2'] }],
  [{ flags: ['--requirepas=hunter2'] }],
  [{ variables: { TIDEWATCH_JWT_SECRET: 'hunter2' } }],
])('%j is refused without showing the secret', async ({ file, ...rest }) => {
  expect((await problemsOf({ file: file && fileOf(file), ...rest })).join()).not.toContain('hunter2');
});

test('lists add up or are replaced, as each setting says', async () => {
  const conf = `bind 0.0.0.0\nbind 127.0.0.1 -::1\nallow-origin https://a.test\nallow-origin https://b.test
    user default off\nclient-output-buffer-limit normal 1k 0 0\nclient-output-buffer-limit pubsub 2k 0 0`;
  expect(await settingsOf(conf)).toMatchObject({
    bind: ['127.0.0.1', '-::1'],
    allowOrigin: ['https://a.test', 'https://b.test'],
    clientOutputBufferLimit: 'normal 1000 0 0 slave 268435456 67108864 60 pubsub 2000 0 0'.split(' '),
  });
  const flags = '--allow-origin https://c.test --user a on nopass --bind 127.0.0.2 -::1'.split(' ');
  expect(await settingsOf(conf, { flags })).toMatchObject({
    bind: ['127.0.0.2', '-::1'],
    allowOrigin: ['https://c.test'],
    user: ['default off', 'a on nopass'],
  });
});

const TLS = '--tls-port 1 --tls-cert-file c --tls-key-file k --tls-auth-clients no';

test.each([
  ['port 0', '', false],
  ['port auto', '', 'auto'],
  ['{"port": 0}', '', 'auto'],
  ['', '--port 0', 'auto'],
  ['', '--port OFF', false],
  ['', `--port 0 ${TLS}`, false],
  ['', `--port auto ${TLS}`, 'auto'],
])('port, from %j and %j, is %j', async (content, flags, port) => {
  expect(await settingsOf(content, { flags: flags.split(' ').filter(Boolean) })).toMatchObject({ port });
});

test.each([
  ['appendonly no', [], true],
  ['appendonly no\nsave 900 1', [], true],
  ['appendonly no\nsave ""\nsave 60 1 300 10', [], true],
  ['save 900 1', ['--appendonly', 'no'], true],
  ['save ""', [], true],
  ['save 900 1\nsave ""\nappendonly no', [], false],
  ['appendonly no', ['--save', ''], false],
  ['# nothing', ['--appendonly', 'no'], false],
  ['{"appendonly": false}', [], false],
])(
  '%j with %j keeps the data: %j, and says so where that is not what it reads like',
  async (content, flags, appendonly) => {
    const { settings, warnings } = await load({ file: fileOf(content), flags });
    expect(settings.appendonly).toBe(appendonly);
    expect(warnings).toHaveLength(appendonly ? 1 : 0);
  },
);

test.each([
  'rename-command flushall ""',
  'unixsocket /run/redis.sock',
  'unixsocketperm 700',
  'tls-ciphers DEFAULT:!MEDIUM',
  'tls-ca-cert-dir /etc/ssl/certs',
  'tls-cluster yes',
  'tls-auth-clients-user CN',
  'preload-file rdb:/data/old.rdb',
  'bf-error-rate 0.0001',
  'loadmodule ./redisbloom.so ERROR_RATE 0.0001',
  'cluster-enabled yes',
  'loadmodule /x.so',
])('%s is refused', async (line) => {
  expect(await problemsOf({ file: fileOf(line) })).toEqual([
    expect.stringMatching(/^main:1: \S+ cannot be honoured: /),
  ]);
});

test('a directive that asks for nothing is ignored, and one that would surprise is explained', async () => {
  const file = fileOf('cluster-enabled no\ndatabases 4\nslave-lazy-flush yes\nserver_cpulist 0');
  expect((await load({ file, flags: ['--daemonize', 'no'] })).warnings).toEqual([
    "there are 16 databases; ignoring Redis's cluster-enabled, databases, " +
      'replica-lazy-flush, server-cpulist, daemonize',
  ]);
});

test('a promise that is not kept is explained at the start, and not shown', async () => {
  const { settings, warnings } = await load({ file: fileOf('shutdown-on-sigint safe\nbf-error-rate 0.010000\nhz 20') });
  expect(settings.redisTuning).toEqual({ hz: '20' });
  expect(warnings).toEqual([
    "a signal always stops the server; ignoring Redis's shutdown-on-sigint, bf-error-rate, hz",
  ]);
});

test('a dump in another folder is not left behind in silence', async () => {
  const file = writeFiles({ main: 'dbfilename old/dump.rdb', 'old/dump.rdb': 'REDIS0010' });
  expect(await problemsOf({ file, flags: ['--dir', path.dirname(file)] })).toEqual([
    'main:1: dbfilename names data that would be left behind: move old/dump.rdb into dir, and give its name alone',
  ]);
});

test('a wrong value of what was always ignored still starts', async () => {
  const file = fileOf('hz fast\nreplica-priority 5 # low\ndbfilename ""');
  const { settings, warnings } = await load({ file, flags: ['--lua-time-limit', 'none'] });
  expect(settings).toMatchObject({ replicaPriority: 100, dbfilename: 'dump.rdb', busyReplyThreshold: 5000 });
  expect(settings.redisTuning).toEqual({});
  expect(warnings.map((warning) => /^ignoring .*?([\w-]+)(,|$)/.exec(warning)[1])).toEqual([
    'hz',
    'replica-priority',
    'dbfilename',
    '--busy-reply-threshold',
  ]);
});
