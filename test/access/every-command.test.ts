import { expect, test } from 'vitest';
import { COMMAND_NAMES, drawCommand } from '../differential/catalog.js';
import { mutate } from '../differential/mutate.js';
import { vocabulary } from '../differential/vocabulary.js';
import { startEngine } from '../support/engine.js';
import { LiveClient } from '../support/live.js';
import { seeded } from '../support/random.js';
import { codeOf, codesOf, startSecured } from './support.js';

const HANDSHAKE = ['auth', 'hello', 'jsonreplies', 'quit', 'reset'];

/** A request of the right length for every command and subcommand, and for every form of watching each. */
async function everyRequest(admin) {
  const requestsOf = ([name, arity, , , , , , , , subcommands]) => {
    const words = name.split('|');
    const isMereContainer = subcommands.length > 0 && arity < -1;
    const own = [...words, ...Array(Math.abs(arity) - words.length).fill('1')];
    return [...(isMereContainer ? [] : [own]), ...subcommands.flatMap(requestsOf)];
  };
  const requests = (await admin.run('COMMAND')).flatMap(requestsOf);
  const watches = requests.flatMap(([name, ...rest]) => [
    [`${name}.watch`, ...rest],
    [`${name}.unwatch`, 'view'],
    ['querywatch', name, ...rest],
    ['subscribe', `__watch__:${[name, ...rest].join(' ')}`],
  ]);
  return [...requests, ...watches, ['unsubscribe', '__watch__:GET 1']];
}

const TRANSPORTS = {
  RESP(server) {
    const client = server.resp();
    return (args) => client.send(...args).then((reply) => reply?.message ?? 'worked');
  },
  async WebSocket(server) {
    const live = await LiveClient.open(server);
    return (args) => live.command(args).then(({ code, message }) => (code ? `${code} ${message}` : 'worked'));
  },
};

const VISITORS = {
  'without signing in': { refusal: 'NOAUTH' },
  'for a user without rights': { refusal: 'NOPERM', credentials: () => ['idle', 'p'] },
  'for a token without rights': { refusal: 'NOPERM', credentials: async ({ tokenFor }) => [await tokenFor('')] },
};

test.for(Object.keys(TRANSPORTS).flatMap((transport) => Object.keys(VISITORS).map((visitor) => [transport, visitor])))(
  'on %s nothing but the handshake works %s',
  async ([transport, visitor]) => {
    const secured = await startSecured({ user: ['idle on >p ~* &*'], signInBytes: '1mb' });
    const { refusal, credentials } = VISITORS[visitor];
    const connect = async () => {
      const ask = await TRANSPORTS[transport](secured.server);
      if (credentials) expect(await ask(['AUTH', ...(await credentials(secured))])).toBe('worked');
      return ask;
    };
    const requests = await everyRequest(secured.admin);
    expect(requests).toEqual(expect.arrayContaining([['acl', 'setuser', '1'], ['get.watch', '1'], ['flushall']]));
    const shared = await connect();
    // Those of the handshake change their connection, so each gets another.
    const answers = await Promise.all(
      requests.map(async (args) => (HANDSHAKE.includes(args[0]) ? await connect() : shared)(args)),
    );
    const isRefusal = (answer) => answer.replace(/^EXECABORT .*?: /, '').startsWith(`${refusal} `);
    const others = requests.filter((_, i) => !isRefusal(answers[i])).map(([name]) => name);
    const heartbeat = visitor.includes('token') && credentials ? ['ping'] : [];
    expect(others.sort()).toEqual(
      [...HANDSHAKE.filter((name) => credentials || name !== 'hello'), ...heartbeat].sort(),
    );
  },
);

test('the requests of the watch protocol need the same', async () => {
  const { server, liveAs } = await startSecured({ user: ['idle on >p ~* &*'] });
  const codes = async (live) => [
    (await live.ask({ type: 'watch', query: ['GET', 'k'] })).code,
    (await live.ask({ type: 'unwatch', view: 'v' })).code,
  ];
  expect(await codes(await LiveClient.open(server))).toEqual(['NOAUTH', 'NOAUTH']);
  expect(await codes(await liveAs({ username: 'idle', password: 'p' }))).toEqual(['NOPERM', 'NOPERM']);
});

/** Adds each key that a client's transaction looks up to `keys`, until the function that it returns is called. */
function recordLookups(store, keys) {
  const { transact } = store;
  store.transact = (transaction, ...rest) =>
    transact.call(store, Object.assign(transaction, { checkKey: (key) => keys.add(key) }), ...rest);
  return () => delete store.transact;
}

test('no request, however malformed, looks at a key that its user has no right to, or changes one that it may only read', async () => {
  const { engine, commits, resp } = await startEngine();
  const [admin, client, words] = [resp(), resp(), vocabulary(seeded(1))];
  const draw = (name) => (words.chance(0.4) ? mutate(drawCommand(name, words), words) : drawCommand(name, words));
  const names = COMMAND_NAMES.filter((name) => !/^(flush|swapdb|keys|scan|randomkey|migrate)/.test(name));
  // In a transaction nothing blocks.
  const runAs = (who, requests) => Promise.all([['MULTI'], ...requests, ['EXEC']].map((args) => who.send(...args)));
  await admin.run('ACL SETUSER u on nopass +@all ~*1 %R~*2');
  await client.run('AUTH u x');
  const [read, changed, codes] = [new Set(), new Set(), new Set()];
  for (let round = 0; round < 12; round++) {
    for (const name of names) await runAs(admin, [drawCommand(name, words)]);
    commits.length = 0;
    const stopRecording = recordLookups(engine.store, read);
    const replies = await Promise.all(names.map((name) => runAs(client, [draw(name)])));
    stopRecording();
    for (const [, queued] of replies) codes.add(codeOf(queued));
    // As in Redis, PFCOUNT needs only the right to read, and stores its count in the value's header.
    const storesCount = ({ changes, effects }) =>
      changes.length === 1 && changes[0].event === '' && /^SETRANGE,[^,]*,8,/.test(effects[0].args);
    for (const { key } of commits.flatMap((commit) => (storesCount(commit) ? [] : commit.changes))) changed.add(key);
  }
  expect([...codes]).toEqual(expect.arrayContaining(['QUEUED', 'NOPERM']));
  expect(new Set([...read].map((key) => key.at(-1)))).toEqual(new Set(['1', '2']));
  expect(new Set([...changed].map((key) => key.at(-1)))).toEqual(new Set(['1']));
});

test('a consumer named STREAMS hides no key', async () => {
  const { respAs } = await startSecured({ user: ['u on >p +xreadgroup ~s*'] });
  const read = (key) => `XREADGROUP COUNT 1 GROUP g streams streams ${key} >`;
  expect(await codesOf(await respAs('u', 'p'), read('other'), read('stream'))).toEqual(['NOPERM', 'NOGROUP']);
});
