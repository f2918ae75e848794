import { expect, test } from 'vitest';
import { FakeClock } from '../support/clock.js';
import { testWith } from '../support/programs.js';
import { Failure } from '../support/resp.js';
import { startServer } from '../support/server.js';
import { expectAsValkey, expectScriptAsRedis } from './support.js';

const namesIn = (list) =>
  list instanceof Failure ? list : [...list.matchAll(/ name=(\S*)/g)].map(([, name]) => name).sort();

const SETUPS = {
  admin: [],
  ann: ['SELECT 2', 'CLIENT SETINFO lib-name one', 'CLIENT SETINFO lib-ver 1.0', 'CLIENT NO-TOUCH on'],
  bob: ['AUTH u x', 'CLIENT CAPA later redirect', 'CLIENT NO-TOUCH on', 'CLIENT NO-EVICT on'],
  cat: ['CLIENT SETINFO lib-name two', 'SUBSCRIBE news'],
  dan: ['SELECT 2', 'MULTI'],
};
const FILTERS = `ID @ann @bob; ID @ann 99999; TYPE pubsub; TYPE normal; TYPE primary; TYPE other; USER u; USER nobody
  ADDR %ann; LADDR %server; LADDR x; IP 127.0.0.1; IP 127.0.0; NAME ann; NAME ; LIB-NAME one; LIB-NAME ; LIB-VER 1.0
  DB 2; DB 16; DB x; FLAGS T; FLAGS Te; FLAGS N; FLAGS NT; FLAGS x; FLAGS ; FLAGS z; CAPA r; CAPA x
  DB 2 DB 0; DB 2 FLAGS T; ID @ann @dan NOT-FLAGS x; DB 0 SKIPME yes; DB 0 SKIPME maybe; DB
  MAXAGE 1000; MAXAGE 0; MAXAGE x; IDLE 1000; IDLE -1; IDLE x; COLOUR red`.split(/; |\n +/);

async function connectAll(server) {
  const clients = Object.fromEntries(Object.keys(SETUPS).map((name) => [name, server.resp()]));
  const ids = new Map();
  await clients.admin.run('ACL SETUSER u on nopass +@all');
  for (const [name, lines] of Object.entries(SETUPS))
    ids.set(name, (await clients[name].runAll('CLIENT ID', `CLIENT SETNAME ${name}`, ...lines))[0]);
  const portOf = (name) => (name === 'server' ? server.port : clients[name].socket.localPort);
  return (line) =>
    clients.admin.run(
      line.replace(/@(\w+)/g, (_, name) => ids.get(name)).replace(/%(\w+)/g, (_, name) => `127.0.0.1:${portOf(name)}`),
    );
}

testWith('valkey-9.1')("CLIENT LIST takes Valkey's filters and their opposites", async () => {
  const found = await expectAsValkey(async (server) => {
    const run = await connectAll(server);
    const lists = {};
    for (const filter of FILTERS.flatMap((each) => [each, `NOT-${each}`]))
      lists[filter] = namesIn(await run(`CLIENT LIST ${filter}`));
    return lists;
  });
  expect(found).toMatchObject({ 'DB 2': ['ann', 'dan'], 'NOT-FLAGS T': ['admin', 'cat', 'dan'], 'CAPA r': ['bob'] });
});

testWith('valkey-9.1')('CLIENT KILL takes the same filters', async () => {
  const steps = await expectAsValkey(async (server) => {
    const run = await connectAll(server);
    const outcomes = [];
    for (const filter of [
      'DB 2 NOT-FLAGS T',
      'NOT-ID @ann NOT-ID @cat',
      'ID @ann @cat LIB-NAME two',
      'FLAGS z',
      'IP 127.0.0.1',
    ])
      outcomes.push([await run(`CLIENT KILL ${filter}`), namesIn(await run('CLIENT LIST'))]);
    return outcomes;
  });
  expect(steps.at(-1)).toEqual([1, ['admin']]);
});

testWith('redis-8.0')('where Redis has a filter too, its answers hold', () =>
  expectScriptAsRedis(`
    CLIENT KILL MAXAGE 1000; CLIENT KILL MAXAGE 0; CLIENT KILL MAXAGE x; CLIENT KILL ID x; CLIENT KILL ID 0
    CLIENT KILL ID @b ID 99999; CLIENT KILL ID 99999 colour red; CLIENT LIST ID 0; CLIENT LIST ID 1 x; CLIENT LIST ID`),
);

test('MAXAGE and IDLE count whole seconds', async () => {
  const clock = new FakeClock();
  const server = await startServer({ clock });
  const [old, busy] = [server.resp(), server.resp()];
  await Promise.all([old.run('CLIENT SETNAME old'), busy.run('CLIENT SETNAME busy')]);
  clock.advance(5000);
  const admin = server.resp();
  await Promise.all([admin.run('PING'), busy.run('PING')]);
  clock.advance(999);
  const lists = await admin.runAll('CLIENT LIST MAXAGE 5', 'CLIENT LIST MAXAGE 6', 'CLIENT LIST IDLE 5');
  expect(lists.map(namesIn)).toEqual([['busy', 'old'], [], ['old']]);
  expect(await admin.run('CLIENT KILL MAXAGE 5')).toBe(2);
  await Promise.all([old.closed, busy.closed]);
});
