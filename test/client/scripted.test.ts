// Against servers that the tests script, for what a healthy Tidewatch would not do on demand.
import { once } from 'node:events';
import net from 'node:net';
import { describe, expect, onTestFinished, test } from 'vitest';
import { WebSocketServer } from 'ws';
import { RequestDecoder } from '../../server/resp/request-decoder.js';
import { stopTime } from '../support/clock.js';
import { bareEngine } from '../support/engine.js';
import { eventually } from '../support/programs.js';
import { failureOf, NETWORK_TRANSPORTS, open, reaches } from './support.js';

const OK = { type: 'result', value: 'OK' };
const refusal = (code, message = 'refused') => ({ type: 'error', code, message });
const watching = (content) => ({ type: 'watching', view: 'v', epoch: 'e', version: 1, ...content });
const bulk = (text) => `$${Buffer.byteLength(text)}\r\n${text}\r\n`;

function jwt(lifetimeSeconds, skewSeconds = 0) {
  const iat = Date.now() / 1000 + skewSeconds;
  return `e30.${Buffer.from(JSON.stringify({ iat, exp: iat + lifetimeSeconds, sub: '李>>?' })).toString('base64url')}.x`;
}

/** The command that a WebSocket message stands for. */
function argsOf({ type, args, query, resume, nested, view, token, username, password }) {
  if (type === 'auth') return ['AUTH', token, username, password].filter((arg) => arg !== undefined);
  if (type === 'watch') return ['QUERYWATCH', ...(nested ? ['NESTED'] : []), ...(resume ? ['RESUME'] : []), ...query];
  return args ?? ['QUERYUNWATCH', view];
}

/** `script` answers a command line, or leaves it the default answer. `peers` has each connection's lines. */
async function scripted(transport, script = () => {}) {
  const peers = [];
  const accept = (push) => {
    const peer = { lines: [], push: (...changes) => push(JSON.stringify({ type: 'update', version: 2, changes })) };
    peers.push(peer);
    return (args) => {
      const line = args.join(' ');
      if (args[0] !== 'JSONREPLIES') peer.lines.push(line);
      return script(line) ?? (args[0] === 'QUERYWATCH' ? watching({ value: ['a'] }) : OK);
    };
  };
  const serveResp = (socket) => {
    const answer = accept((json) => socket.write(`*2\r\n${bulk('watch')}${bulk(json)}`));
    const decoder = new RequestDecoder(bareEngine());
    socket.on('error', () => {});
    socket.on('data', (chunk) => {
      decoder.feed(chunk);
      for (let args = decoder.next(); args; args = decoder.next()) {
        const reply = answer(args);
        const value = reply.type === 'watching' ? JSON.stringify(reply) : reply.value;
        socket.write(reply.type === 'error' ? `-${reply.code} ${reply.message}\r\n` : bulk(JSON.stringify(value)));
      }
    });
  };
  const serveWebSocket = (socket) => {
    const answer = accept((json) => socket.send(json));
    socket.on('message', (data) => {
      const request = JSON.parse(data);
      socket.send(JSON.stringify({ ...answer(argsOf(request)), id: request.id }));
    });
  };
  const server =
    transport === 'resp'
      ? net.createServer(serveResp).listen(0, '127.0.0.1')
      : new WebSocketServer({ port: 0, host: '127.0.0.1' }).on('connection', serveWebSocket);
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  const url = `${transport === 'resp' ? 'redis' : 'ws'}://127.0.0.1:${server.address().port}`;
  return { url, peers, sent: (pattern) => peers.flatMap(({ lines }) => lines).filter((line) => pattern.test(line)) };
}

describe.each(NETWORK_TRANSPORTS)('over %s', (transport) => {
  test("a URL's credentials come first on every connection", async () => {
    const { url, peers } = await scripted(transport);
    const db = open(url.replace('//', '//ada:p%40ss@'), { database: 2 });
    await db.getWatch('k').ready();
    await db.isolated(async () => {});
    expect(peers).toHaveLength(transport === 'resp' ? 3 : 2);
    for (const { lines } of peers) expect(lines.slice(0, 2)).toEqual(['AUTH ada p@ss', 'SELECT 2']);
  });

  test.each([
    ['WRONGPASS', { password: 'wrong' }, ['AUTH wrong']],
    ['NOAUTH', {}, ['HELLO', 'PING']],
  ])('%s closes the client, and nothing more is tried', async (code, options, lines) => {
    const { url, peers } = await scripted(transport, (line) => (line === 'JSONREPLIES' ? OK : refusal(code)));
    const db = open(url, options);
    const failures = await Promise.all([db.command('SET', 'k', 1), db.getWatch('k').ready()].map(failureOf));
    expect([...failures, db.state.error].map((error) => error.code)).toEqual([code, code, code]);
    expect([db.state.status, peers.length, peers[0].lines]).toEqual(['closed', 1, lines]);
  });

  test('a token function is asked again after it fails or is refused', async () => {
    const { url, sent } = await scripted(transport, (line) => (line === 'AUTH old' ? refusal('WRONGPASS') : undefined));
    const answers = [() => Promise.reject(new Error('no network')), () => 'old', () => 'new'];
    const db = open(url, { token: () => answers.shift()() });
    const errors = [];
    db.onState(({ error }) => errors.push(error?.message));
    await db.command('PING');
    expect(errors).toEqual([expect.stringContaining('no network'), 'refused', undefined]);
    expect(sent(/AUTH/)).toEqual(['AUTH old', 'AUTH new']);
  });

  test('a token is renewed in time and in place, also with a wrong clock and after a failure', async () => {
    const { advance } = stopTime();
    const signIn = async (skewSeconds) => {
      const { url, peers } = await scripted(transport);
      const [first, second] = [jwt(2, skewSeconds), jwt(1e9)];
      const answers = [() => first, () => Promise.reject(new Error('once')), () => second];
      await open(url, { token: () => answers.shift()() })
        .getWatch('k')
        .ready();
      const signIns = () => peers.map(({ lines }) => lines.filter((line) => line.startsWith('AUTH')));
      const expected = Array(transport === 'resp' ? 2 : 1).fill([`AUTH ${first}`, `AUTH ${second}`]);
      return () => expect(signIns()).toEqual(expected);
    };
    const checks = await Promise.all([0, -3600, 3600].map(signIn));
    await advance(1900);
    for (const check of checks) await eventually(check);
  });

  test('a lost right takes the value away, and the watch returns with the right', async () => {
    let isAllowed = true;
    const { url, peers, sent } = await scripted(transport, (line) =>
      !isAllowed && line.startsWith('QUERYWATCH') ? refusal('NOPERM') : undefined,
    );
    const view = open(url).watch(['LRANGE', 'k', 0, -1]);
    await view.ready();
    isAllowed = false;
    peers.at(-1).push({ view: 'v', error: { code: 'NOPERM', message: 'no' } });
    await eventually(() => expect(sent(/QUERYWATCH/).length).toBeGreaterThan(2));
    expect([view.value, view.state.error.code]).toEqual([undefined, 'NOPERM']);
    isAllowed = true;
    await reaches(view, 'live');
    expect(sent(/RESUME/)).toEqual([]);
  });

  test('a watch ends where the server says so, and where an older one names a removed command', async () => {
    const { url, peers, sent } = await scripted(transport);
    const view = open(url).watch(['MINE']);
    const endings = [
      { error: { code: 'NEWS', message: 'of a later server' }, ended: true },
      { error: { code: 'ERR', message: "the command 'mine' has been removed" } },
    ];
    for (const [i, ending] of endings.entries()) {
      await view.ready();
      peers.at(-1).push({ view: 'v', ...ending });
      await eventually(() => expect([sent(/QUERYWATCH/).length, view.state.status]).toEqual([i + 2, 'live']));
    }
  });

  test('BUDGET is shown and retried for a sign-in, a watch and an unwatch, and fails a command', async () => {
    // Over RESP, the third sign-in is that of the watch connection.
    const refused = { AUTH: [1, 3], QUERYWATCH: [1, 2], QUERYUNWATCH: [1], GET: [1] };
    const { url, sent } = await scripted(transport, (line) => {
      const [name] = line.split(' ');
      return refused[name]?.includes(sent(new RegExp(`^${name}`)).length) ? refusal('BUDGET') : undefined;
    });
    const db = open(url, { token: 'fixed' });
    const states = [];
    db.onState(({ status, error }) => states.push(error?.code ?? status));
    const view = db.getWatch('k');
    expect((await failureOf(view.ready())).code).toBe('BUDGET');
    expect((await failureOf(db.command('GET', 'k'))).code).toBe('BUDGET');
    await reaches(view, 'live');
    view.close();
    await eventually(() => expect(sent(/QUERYUNWATCH/)).toHaveLength(2));
    expect([states, sent(/^GET/)]).toEqual([['BUDGET', 'connected'], ['GET k']]);
  });

  test('after a refused MULTI, none of the commands is sent', async () => {
    const { url, sent } = await scripted(transport, (line) => (line === 'MULTI' ? refusal('NOPERM') : undefined));
    const db = open(url);
    expect((await failureOf(db.transaction([['INCR', 'n']]))).code).toBe('NOPERM');
    await db.command('GET', 'n');
    expect(sent(/./)).toEqual(['HELLO', 'MULTI', 'GET n']);
  });

  test('splices that do not fit are never shown: the client starts again without a resume', async () => {
    const { url, peers, sent } = await scripted(transport);
    const view = open(url).watch(['LRANGE', 'k', 0, -1]);
    const seen = [];
    view.subscribe((rows) => seen.push(rows));
    await view.ready();
    peers.at(-1).push({ view: 'v', splices: [[5, 1, 'x']] });
    await eventually(() => expect([sent(/QUERYWATCH NESTED LRANGE/).length, view.state.status]).toEqual([2, 'live']));
    expect(seen).toEqual([['a']]);
  });
});

test.each([
  ['HTTP/1.1 400 Bad Request\r\n\r\n', /not RESP/],
  ["-ERR unknown command 'JSONREPLIES'\r\n", /Tidewatch server: unknown command/],
  ['*99999999999\r\n', /unreadable/],
])('a server that answers %j is reported', async (reply, expected) => {
  const server = net.createServer((socket) =>
    socket
      .on('error', () => {})
      .resume()
      .write(reply),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const db = open(`redis://127.0.0.1:${server.address().port}`);
  await reaches(db, 'reconnecting');
  expect(db.state.error.message).toMatch(expected);
});

test('a RESP server that knows no nested splices is asked without them', async () => {
  const unknown = {
    type: 'error',
    code: 'ERR',
    message: "unknown command 'NESTED', with args beginning with: 'GET' 'a' ",
  };
  const { url, sent } = await scripted('resp', (line) => (line.startsWith('QUERYWATCH NESTED') ? unknown : undefined));
  const db = open(url);
  expect(await db.getWatch('a').ready()).toEqual(['a']);
  await db.getWatch('b').ready();
  expect(sent(/QUERYWATCH/)).toEqual(['QUERYWATCH NESTED GET a', 'QUERYWATCH GET a', 'QUERYWATCH GET b']);
});
