import { describe, expect, test } from 'vitest';
import { connect } from '../../client/node/cluster.js';
import { mintToken } from '../../server/index.js';
import { ask, GOES, move, repeatedly, STAYS, UPPER_HALF, untilAcquainted } from '../cluster/ranges-support.js';
import { makeCertificate } from '../support/certificates.js';
import { stopTime } from '../support/clock.js';
import { clusterIn, infoOf, settled } from '../support/cluster.js';
import { sharedEtcd } from '../support/etcd.js';
import { reservePort } from '../support/ports.js';
import { eventually, freeze, launch, TIDEWATCH_BIN, testWith } from '../support/programs.js';
import { startProxy } from '../support/proxy.js';
import { startServer } from '../support/server.js';
import { openCluster, startTwoGroups, urlOf } from './cluster-support.js';
import { failureOf, NETWORK_TRANSPORTS, open, reaches, requestsOf } from './support.js';

const etcd = sharedEtcd();
const withEtcd = testWith('etcd');
const shows = (watch, value) => eventually(() => expect(watch.state).toEqual({ status: 'live', value }));
const untilField = (node, section, field, value) =>
  eventually(async () => expect((await infoOf(node, section))[field]).toBe(String(value)));
const movedCountOf = async (node) => (await infoOf(node, 'errorstats')).errorstat_MOVED;

describe.each(NETWORK_TRANSPORTS)('over %s', (transport) => {
  withEtcd('requests go straight to their groups, and follow a range that moves and a leader that leaves', async () => {
    const { leader, follower, b } = await startTwoGroups(await etcd());
    const dead = { port: await reservePort(), httpPort: await reservePort() };
    const db = openCluster([urlOf(dead, transport), urlOf(follower, transport)]);
    const binary = new Uint8Array([0xff, 0x7b, 0x61, 0x7d]);
    const sha = await db.command('SCRIPT', 'LOAD', 'return redis.call("INCR", KEYS[1])');
    for (const tag of [STAYS, GOES]) {
      const results = await Promise.all([
        db.command('EVALSHA', sha, 1, `${tag}é`),
        db.command('XADD', `${tag}s`, '1-1', 'f', 'v'),
        db.command('XREAD', 'COUNT', 1, 'streams', `${tag}s`, '1-1'),
        db.command('object', 'refcount', `${tag}none`),
        db.command('ZUNION', 1, `${tag}z`),
        db.transaction([['PING'], ['INCR', `${tag}t`]]),
      ]);
      expect(results).toEqual([1, '1-1', null, null, [], ['PONG', 1]]);
    }
    await Promise.all([binary, '', '{}', 'é', '{{a}}', ...'abcdefgh'].map((key) => db.command('GET', key)));
    expect(await Promise.all([leader, follower, b].map(movedCountOf))).toEqual([undefined, undefined, undefined]);
    expect(await failureOf(db.command('MGET', STAYS, GOES))).toMatchObject({ code: 'CROSSSLOT' });
    expect(await failureOf(open(urlOf(b, transport)).command('GET', STAYS))).toMatchObject({
      code: 'MOVED',
      message: expect.stringContaining('use tidewatch/cluster'),
    });
    expect((await db.groups()).map(({ name }) => name)).toEqual(['a', 'b']);
    await db.group('b').command('FLUSHALL');
    expect([await db.command('DBSIZE'), await db.group('b').watch(['DBSIZE']).ready()]).toEqual([3, 0]);

    // The script says what a node would, after it has written.
    const sly = 'redis.call("INCR", KEYS[1]) return redis.error_reply("TRYAGAIN later")';
    expect(await failureOf(db.command('EVAL', sly, 1, 'once'))).toMatchObject({ code: 'TRYAGAIN', message: 'later' });
    expect(await db.command('GET', 'once')).toBe('1');

    const [list, count, board] = [`${GOES}list`, `${GOES}count`, `${GOES}board`];
    await db.command('ZADD', board, 1, 'ada');
    const reader = openCluster(urlOf(b, transport));
    const [length, counted, rows] = [
      reader.watch(['LLEN', list]),
      reader.getWatch(count),
      reader.zrangeWatch(board, 0, -1, 'WITHSCORES'),
    ];
    const own = db.watch(['LLEN', list]);
    const firstRows = await rows.ready();
    await Promise.all([length.ready(), counted.ready()]);
    const faults = [];
    for (const watch of [length, counted]) {
      watch.onState(({ error }) => {
        if (error || length.value !== Number(counted.value)) faults.push([error, length.state, counted.state]);
      });
    }
    let pushed = 0;
    const stop = repeatedly(async () => {
      const push = () =>
        db.transaction([
          ['RPUSH', list, ++pushed],
          ['INCR', count],
        ]);
      await Promise.all([push(), push(), push()]);
      if (own.state.status === 'live') expect(own.value).toBe(pushed);
    });
    const popped = db.command('BLPOP', `${GOES}jobs`, 0);
    await untilField(b, 'clients', 'blocked_clients', 1);
    await move(b, UPPER_HALF, 'a');
    const atMove = pushed;
    await eventually(() => expect(pushed).toBeGreaterThan(atMove + 6));
    await stop();
    await db.command('RPUSH', `${GOES}jobs`, 'job');
    expect(await popped).toEqual([`${GOES}jobs`, 'job']);
    expect(await db.command('LRANGE', list, 0, -1)).toEqual(Array.from({ length: pushed }, (_, i) => String(i + 1)));
    await shows(length, pushed);
    expect(faults).toEqual([]);

    await leader.close();
    expect(await db.command('GET', `${STAYS}é`)).toBe('1');
    expect(await db.command('EVALSHA', sha, 1, `${STAYS}é`)).toBe(2);
    await db.command('RPUSH', list, 'last');
    expect(own.state).toEqual({ status: 'live', value: pushed + 1 });
    await shows(length, pushed + 1);
    await shows(rows, firstRows);
    expect(rows.value).toBe(firstRows);
  });

  withEtcd('when the leader is killed, a write in flight is not sent again, and the rest go on', async () => {
    const cluster = clusterIn(await etcd());
    const doomed = await cluster.spawnNode({ httpPort: 0 });
    await settled(doomed);
    const heir = await cluster.startNode({ httpPort: 0 });
    await untilAcquainted(doomed, heir);
    const db = openCluster(urlOf(doomed, transport));
    const watch = db.getWatch('n');
    await db.command('INCR', 'n');

    await freeze(doomed.child);
    const [write, read] = [failureOf(db.command('INCR', 'n')), db.command('GET', 'n')];
    await doomed.stop();
    await cluster.expireLeader();
    expect(await write).toMatchObject({ code: 'UNKNOWN_OUTCOME' });
    const later = [db.command('INCR', 'n'), db.command('INCR', 'n')];
    expect(await Promise.all([read, ...later])).toEqual(['1', 2, 3]);
    expect(watch.state).toEqual({ status: 'live', value: '3' });
  });
});

describe('a watch that comes to a follower which is behind', () => {
  /** Clients reach the leader through `door`, and the follower reaches etcd through `line`. */
  async function startLagging() {
    const { members, urls } = await etcd();
    const cluster = clusterIn({ urls }, { httpPort: 0 });
    const nodes = {};
    const [door, line] = await Promise.all([() => nodes.leader.httpPort, () => members[0].port].map(startProxy));
    nodes.leader = await cluster.startNode({ clusterAnnounceHttp: `http://127.0.0.1:${door.port}` });
    await settled(nodes.leader);
    const follower = await cluster.startNode({ clusterEtcd: [`http://127.0.0.1:${line.port}`] });
    await untilAcquainted(nodes.leader, follower);
    return { ...nodes, follower, door, line, db: openCluster(urlOf(follower)) };
  }

  withEtcd.each(NETWORK_TRANSPORTS)('waits for it, in a plain client behind a balancer, over %s', async (transport) => {
    const { leader, follower, line } = await startLagging();
    const nodes = [leader, follower];
    const { port, cut } = await startProxy(() => nodes[0][transport === 'resp' ? 'port' : 'httpPort']);
    const watch = open(urlOf({ port, httpPort: port }, transport)).getWatch('k');
    line.stall('down');
    await ask(leader, 'SET', 'k', 'new');
    await shows(watch, 'new');
    const seen = [];
    watch.onState((state) => seen.push(state));
    nodes.shift();
    cut();
    await eventually(async () => expect(await requestsOf(follower, 'querywatch')).toBeGreaterThan(2));
    for (const passage of line.open()) passage.resume('down');
    await shows(watch, 'new');
    expect(seen).toEqual(['stale', 'live'].map((status) => ({ status, value: 'new' })));
  });

  withEtcd.each([
    ['an earlier value', ['SET', 'k', 'old'], 'follower'],
    ['an earlier error', ['RPUSH', 'k', 'old'], 'leader'],
  ])('never shows %s', async (_, write, rescuer) => {
    const { leader, follower, door, line, db } = await startLagging();
    await db.command(write);
    const type = open(urlOf(follower)).watch(['EXISTS', 'k']);
    await shows(type, 1);
    type.close();
    line.stall('down');
    await db.command('SET', 'k', 'new');
    const watch = db.getWatch('k');
    await watch.ready();
    const seen = [];
    watch.onState((state) => seen.push(state));

    door.isRefusing = true;
    door.cut();
    await eventually(async () => expect(await requestsOf(follower, 'querywatch')).toBeGreaterThan(3));
    if (rescuer === 'leader') door.isRefusing = false;
    else for (const passage of line.open()) passage.resume('down');
    await shows(watch, 'new');
    expect(seen).toEqual(['stale', 'live'].map((status) => ({ status, value: 'new' })));
    await untilField({ leader, follower }[rescuer], 'watch', 'subscriptions', 1);
    for (const passage of line.open()) passage.resume('down');
  });
});

withEtcd("a watch takes a leader's word, even at a smaller version", async () => {
  // As after a restore from a backup: the cluster that comes second was written first.
  const nodes = [];
  for (const value of ['restored', 'lost']) {
    const [node] = await settled(await clusterIn(await etcd()).startNode());
    await ask(node, 'SET', 'k', value);
    nodes.unshift(node);
  }
  const proxy = await startProxy(() => nodes[0].port);
  const watch = open(urlOf(proxy, 'resp')).getWatch('k');
  await shows(watch, 'lost');
  nodes.shift();
  proxy.cut();
  await shows(watch, 'restored');
});

withEtcd('isolated connections go to their keys, and a transaction whose slot leaves is a conflict', async () => {
  const { leader, b } = await startTwoGroups(await etcd());
  const db = openCluster(urlOf(leader), { offlineWaitMsMax: 5000 });
  const watch = db.getWatch(GOES);
  await db.isolated(async (own) => {
    await Promise.all([own.command('SET', STAYS, 1), own.command('MULTI'), own.command('SET', GOES, 1)]);
    expect(await own.command('EXEC')).toEqual(['OK']);

    await own.command('MULTI');
    expect(await failureOf(own.command('SET', GOES))).toMatchObject({ code: 'ERR' });
    await failureOf(own.command('SET', GOES, 'never'));
    expect(await failureOf(own.command('EXEC'))).toMatchObject({ code: 'EXECABORT' });

    await own.command('WATCH', GOES);
    expect(await failureOf(own.command('GET', STAYS))).toMatchObject({ code: 'CROSSSLOT' });
    await move(b, UPPER_HALF, 'a');
    expect(await failureOf(own.command('GET', GOES))).toMatchObject({ code: 'CONFLICT' });
    expect(await failureOf(own.transaction([['INCR', GOES]]))).toMatchObject({ code: 'CONFLICT' });
    await own.command('WATCH', GOES);
    expect(await own.transaction([['INCR', GOES]])).toEqual([2]);
  });
  expect(watch.state).toEqual({ status: 'live', value: '2' });

  const listener = b.resp();
  await listener.send('SUBSCRIBE', 'news');
  await db.command('PUBLISH', 'news', 'hello');
  await eventually(() => expect(listener.pushes).toEqual([['message', 'news', 'hello']]));
});

withEtcd('watchers with only a token spread over a group, and leave a node that is cut off from etcd', async () => {
  const { members, urls } = await etcd();
  const [jwtSecret, requirepass] = ['s'.repeat(32), 'owner'];
  const cluster = clusterIn({ urls }, { httpPort: 0, jwtSecret, requirepass });
  const leader = await cluster.startNode();
  await settled(leader);
  const line = await startProxy(() => members[0].port);
  const follower = await cluster.startNode({ clusterEtcd: [`http://127.0.0.1:${line.port}`], clusterLeaseSeconds: 1 });
  await untilAcquainted(leader, follower);
  expect(await follower.resp().send('CLUSTERMAP')).toMatchObject({ message: expect.stringMatching(/^NOAUTH/) });

  const token = () => mintToken({ secret: jwtSecret, acl: '+get %R~public' });
  const watches = Array.from({ length: 24 }, () =>
    openCluster(urlOf(leader), { token, heartbeatMs: 500 }).getWatch('public'),
  );
  await Promise.all(watches.map((watch) => watch.ready()));
  const watchersOn = async (node) => (await ask(node, 'CLIENT', 'LIST')).match(/user=token/g)?.length ?? 0;
  await eventually(async () => {
    const counts = await Promise.all([leader, follower].map(watchersOn));
    expect([counts[0] + counts[1], counts.includes(0)]).toEqual([24, false]);
  });

  line.isRefusing = true;
  line.cut();
  await openCluster(urlOf(leader), { password: requirepass }).command('SET', 'public', 'new');
  for (const watch of watches) await shows(watch, 'new');
  line.isRefusing = false;

  const stranger = openCluster(urlOf(leader), { password: 'wrong' });
  expect(await failureOf(stranger.command('GET', 'k'))).toMatchObject({ code: 'WRONGPASS' });
});

testWith('etcd', 'openssl')('a client that came by TLS sends nothing to a node without it', async () => {
  const { certFile, keyFile, cert } = makeCertificate('node');
  const cluster = clusterIn(await etcd(), { httpPort: 0, requirepass: 'secret-word' });
  const secure = await cluster.startNode({
    port: 'auto',
    tlsPort: 'auto',
    httpTls: true,
    tlsCertFile: certFile,
    tlsKeyFile: keyFile,
    tlsAuthClients: 'no',
  });
  const nodes = {};
  const [web, resp] = await Promise.all(['httpPort', 'port'].map((port) => startProxy(() => nodes.plain[port])));
  nodes.plain = await cluster.startNode({
    clusterGroup: 'b',
    clusterAnnounceHttp: `http://127.0.0.1:${web.port}`,
    clusterAnnouncePort: resp.port,
  });
  await untilAcquainted(secure, nodes.plain);
  await move(secure, UPPER_HALF, 'b');

  const options = { password: 'secret-word', tls: { ca: cert } };
  const db = openCluster(`wss://127.0.0.1:${secure.httpPort}/ws`, options);
  const refusal = { code: 'NO_ROUTE', message: expect.stringContaining('has no TLS') };
  expect(await db.command('SET', STAYS, 1)).toBe('OK');
  expect(await failureOf(db.command('GET', GOES))).toMatchObject(refusal);
  expect(await failureOf(db.getWatch(GOES).ready())).toMatchObject(refusal);
  expect(web.passages).toEqual([]);

  const overResp = openCluster(`rediss://127.0.0.1:${secure.tlsPort}`, { ...options, offlineWaitMsMax: 200 });
  overResp.getWatch(GOES);
  await eventually(() => expect(resp.passages.some(({ up }) => up)).toBe(true));
  expect(await failureOf(overResp.command('GET', GOES))).toMatchObject({ code: 'OFFLINE' });
  expect(resp.passages.map(({ up }) => up).join()).not.toContain('secret-word');
});

withEtcd('`tidewatch watch` takes any node, and follows its key', async () => {
  const { leader, b } = await startTwoGroups(await etcd());
  const { printed } = launch(process.execPath, [TIDEWATCH_BIN, 'watch', '--url', urlOf(leader, 'resp'), 'GET', GOES]);
  await printed(/^null\n/);
  await move(b, UPPER_HALF, 'a');
  await ask(leader, 'SET', GOES, 'here');
  await printed(/^null\n"here"\n$/);
});

describe('with a node that says what the test wants', () => {
  /** A single server, whose module refuses with each of `replies` in turn. */
  async function refusing(replies, options) {
    const server = await startServer();
    await server.execute('RPUSH', 'replies', ...replies);
    const script = 'local reply = redis.call("LPOP", "replies") return reply and redis.error_reply(reply) or "done"';
    const db = openCluster(urlOf(server, 'resp'), options);
    return {
      db,
      run: (given) => db.command(['EVAL', script, 0], given),
      left: () => server.execute('LLEN', 'replies'),
    };
  }
  const DOWN = 'CLUSTERDOWN Hash slot not served';

  test('what did not run is sent again, and what may have is not', async () => {
    const handsOver = 'TRYAGAIN a range of slots is changing hands between two groups';
    const { run } = await refusing([DOWN, handsOver, 'UNCERTAIN perhaps', 'OFFLINE says the script', DOWN]);
    expect(await failureOf(run())).toMatchObject({ code: 'UNCERTAIN' });
    expect(await failureOf(run())).toMatchObject({ code: 'OFFLINE', message: 'says the script' });
    expect(await run()).toBe('done');
  });

  test('retries back off, and end at the bound, an abort or a close', async () => {
    const { advance } = stopTime();
    const { db, run, left } = await refusing(Array(100).fill(DOWN), { offlineWaitMsMax: 400, offlineCommandsMax: 2 });
    const refusals = [];
    failureOf(run()).then((error) => refusals.push(error));
    // The bound must not pass while the client still connects.
    await eventually(async () => expect(await left()).toBeLessThan(100));
    await eventually(async () => {
      await advance(10);
      expect(refusals).toHaveLength(1);
    });
    expect(refusals[0]).toMatchObject({ code: 'CLUSTERDOWN', message: 'Hash slot not served' });
    expect(await left()).toBeGreaterThan(90);

    const abort = new AbortController();
    const lazy = openCluster(`redis://127.0.0.1:${await reservePort()}`, { offlineCommandsMax: 2, lazy: true });
    const outcomes = [{ signal: abort.signal }, {}, {}].map((given) => failureOf(lazy.command(['GET', 'k'], given)));
    const watch = lazy.getWatch('k');
    await reaches(lazy, 'reconnecting');
    abort.abort('enough');
    lazy.close();
    expect(await Promise.all(outcomes)).toMatchObject(['enough', { code: 'CLOSED' }, { code: 'OFFLINE' }]);
    expect([watch.state.error.code, db.state.status]).toEqual(['CLOSED', 'connected']);
  });

  test('seeds must be there, and alike', () => {
    expect(() => connect([])).toThrow('at least one node');
    expect(() => connect(['wss://127.0.0.1/ws', 'ws://127.0.0.1/ws'])).toThrow('the same scheme');
  });
});
