import { once } from 'node:events';
import { connect as connectTls } from 'node:tls';
import { Cluster } from 'ioredis';
import { createCluster } from 'redis';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Peers } from '../../server/cluster/peers.js';
import { mintToken } from '../../server/index.js';
import { redisUrl } from '../backup/support.js';
import { makeCertificate } from '../support/certificates.js';
import { clusterIn, infoOf } from '../support/cluster.js';
import { sharedEtcd } from '../support/etcd.js';
import { LiveClient } from '../support/live.js';
import { reservePort } from '../support/ports.js';
import { eventually, findProgram, launch, startRedis, testWith } from '../support/programs.js';
import { seeded } from '../support/random.js';
import { failure } from '../support/resp.js';
import { startServer } from '../support/server.js';
import { ask, move, movedTo, repeatedly, UPPER_HALF, untilAcquainted, untilInfo } from './ranges-support.js';

const etcd = sharedEtcd();
const CROSS_SLOT = failure("CROSSSLOT Keys in request don't hash to the same slot");

/** The group `a`, of two nodes, has the keys `b` and `c`. The group `b` has the key `a`. */
async function startHalves(options) {
  const { startNode } = clusterIn(await etcd(), options);
  const lower = await startNode();
  const [follower, upper] = await Promise.all([startNode(), startNode({ clusterGroup: 'b' })]);
  await move(lower, UPPER_HALF, 'b');
  await untilAcquainted(lower, follower, upper);
  await untilInfo(follower, 'served_slots', 8192);
  return { lower, follower, upper };
}

test('a single server refuses the commands of a cluster', async () => {
  const replies = await (await startServer()).resp().runAll('CLUSTER SLOTS', 'CLUSTER KEYSLOT a', 'READONLY', 'ASKING');
  expect(replies).toEqual(Array(4).fill(failure('ERR This instance has cluster support disabled')));
});

testWith('etcd', 'redis-server')(
  'the first group has all slots, and answers as a Redis with all slots does',
  async () => {
    const { startNode } = clusterIn(await etcd());
    const flags = [
      '--cluster-enabled',
      'yes',
      '--cluster-port',
      await reservePort(),
      '--cluster-announce-ip',
      '127.0.0.1',
    ];
    const [node, redis] = await Promise.all([startNode(), startRedis(flags)]);
    const [ours, theirs] = [node.resp(), redis.resp()];
    await theirs.run('CLUSTER ADDSLOTSRANGE 0 16383');
    const { times, pick } = seeded(1);
    const keys = times(300, 300, () => times(0, 8, () => pick([...'{{}}ab\0\xff'])).join(''));
    const slotsBy = (client) => Promise.all(keys.map((key) => client.send('CLUSTER', 'KEYSLOT', key)));
    expect(await slotsBy(ours)).toEqual(await slotsBy(theirs));

    await eventually(async () => expect(await theirs.run('CLUSTER INFO')).toContain('cluster_state:ok'));
    const lines =
      `SET b 1; MSET {b}1 1 {b}2 2; MGET b c; RENAME b c; DEL {b}2; MULTI; GET b; GET c; EXEC; EXEC; MULTI; MGET b c; EXEC;
    WATCH b c; SELECT 0; SELECT 1; SELECT 99; SELECT x; SWAPDB 0 0; MOVE b 1; COPY b {b}3 DB 1; COPY b {b}3 DB 0; MULTI;
    SELECT 1; EXEC; READONLY; READWRITE; ASKING; SSUBSCRIBE b c; SPUBLISH b x; CLUSTER COUNTKEYSINSLOT 3300;
    CLUSTER COUNTKEYSINSLOT 16384; CLUSTER COUNTKEYSINSLOT x; SET a 1; CLUSTER GETKEYSINSLOT 15495 9;
    CLUSTER GETKEYSINSLOT 15495 0; CLUSTER GETKEYSINSLOT 1 -1; CLUSTER GETKEYSINSLOT x 1; CLUSTER REPLICAS x; FLUSHALL;
    CLUSTER COUNTKEYSINSLOT 3300; CONFIG GET cluster-enabled`.split(/;\s+/);
    const repliesOf = (client) => Promise.all(lines.map(async (line) => [line, await client.run(line)]));
    expect(await repliesOf(ours)).toEqual(await repliesOf(theirs));

    const formsOf = async (client, { port }) => {
      const id = await client.run('CLUSTER MYID');
      const frames = [await client.frame('CLUSTER', 'SLOTS')];
      await client.run('HELLO 3');
      for (const name of ['SLOTS', 'SHARDS', 'NODES']) frames.push(await client.frame('CLUSTER', name));
      return JSON.stringify(frames)
        .replaceAll(id, 'ID')
        .replaceAll(port, 'PORT')
        .replace(/@\d+ (\S+ -) \d+ \d+ \d+/, '@BUS $1')
        .replace(/(replication-offset\D+)\d+/, '$1');
    };
    expect(await formsOf(ours, node)).toEqual(await formsOf(theirs, redis));
    const infoBy = async (client) => (await client.run('CLUSTER INFO')).split('\r\n').slice(0, 7);
    expect(await infoBy(ours)).toEqual(await infoBy(theirs));
    expect((await infoOf(node, 'server')).redis_mode).toBe('cluster');
  },
);

describe.skipIf(!findProgram('etcd') && !process.env.CI)('with two groups', () => {
  test('every way in names the node that has the slot, in a form that it can use', async () => {
    const jwtSecret = 'a secret of at least thirty-two bytes';
    const { lower, upper } = await startHalves({ httpPort: 0, jwtSecret, requirepass: 'password' });
    const client = lower.resp();
    await client.run('AUTH password');
    const requests = ['GET a', 'GETWATCH a', 'QUERYWATCH GET a', 'GET.WATCH a', 'WATCH a', 'BLPOP a 0', 'SSUBSCRIBE a'];
    expect(await client.runAll(...requests)).toEqual(requests.map(() => movedTo(upper)));
    expect(await client.send('SUBSCRIBE', '__watch__:GET a')).toEqual(movedTo(upper));
    expect(await client.runAll('MULTI', 'SET a 1', 'EXEC')).toEqual([
      'OK',
      movedTo(upper),
      failure(expect.stringContaining('EXECABORT')),
    ]);
    expect(await client.run('QUERYWATCH MGET b c')).toEqual(CROSS_SLOT);
    const spanning = ['MSETEX 2 b b c b', 'LMOVEM b c LEFT LEFT', 'SUNIONCARD 2 b c'];
    expect(await client.runAll(...spanning)).toEqual(spanning.map(() => CROSS_SLOT));
    expect(await client.run('MSETEX 2 {b}1 a {b}2 c XX')).toBe(0);
    await expect(lower.execute('GET', 'a')).rejects.toMatchObject({
      code: 'MOVED',
      message: expect.stringMatching(`^15495 127.0.0.1:${upper.port}\\b`),
    });

    const live = await LiveClient.open(lower);
    await live.ask({ type: 'auth', token: await mintToken({ secret: jwtSecret, acl: '+get ~a' }) });
    const moved = { code: 'MOVED', message: `15495 ws://127.0.0.1:${upper.httpPort}/ws` };
    expect(await live.command('GET a')).toMatchObject(moved);
    expect(await live.ask({ type: 'watch', query: ['GET', 'a'] })).toMatchObject(moved);
    expect(await live.ask({ type: 'watch', query: ['GET', '{a}secret'] })).toMatchObject({ code: 'NOPERM' });

    const post = {
      method: 'POST',
      headers: { 'content-type': 'application/json', authorization: `Basic ${btoa('default:password')}` },
      body: '{"args":["GET","a"]}',
    };
    const response = await fetch(`http://127.0.0.1:${lower.httpPort}/api/command`, post);
    expect([response.status, await response.json()]).toEqual([
      421,
      { code: 'MOVED', message: `15495 http://127.0.0.1:${upper.httpPort}` },
    ]);
  });

  testWith('openssl')('a client that came by TLS is sent on to TLS', async () => {
    const { certFile, keyFile, cert } = makeCertificate('127.0.0.1');
    const { lower, upper } = await startHalves({
      port: 'auto',
      tlsPort: 'auto',
      tlsCertFile: certFile,
      tlsKeyFile: keyFile,
      tlsAuthClients: 'no',
    });
    const socket = connectTls({ host: '127.0.0.1', port: lower.tlsPort, ca: cert });
    onTestFinished(() => void socket.destroy());
    socket.write('GET a\r\n');
    expect(String(await once(socket, 'data'))).toBe(`-MOVED 15495 127.0.0.1:${upper.tlsPort}\r\n`);
    expect(await ask(lower, 'GET', 'a')).toEqual(movedTo(upper));
  });

  test('a follower serves watches, and reads after READONLY, and a command keeps to its slot', async () => {
    const { lower, follower, upper } = await startHalves({ httpPort: 0 });
    const [writer, reader, live] = [lower.resp(), follower.resp(), await LiveClient.open(follower)];
    const { view } = await live.watch('SORT_RO b ALPHA GET {b}*');
    await writer.runAll('RPUSH b x', 'SET {b}x joined', 'SET c 1');
    await eventually(() => expect(live.views.get(view)).toEqual(['joined']));
    const toLeader = movedTo(lower, 3300);
    expect(await reader.runAll('LLEN b', 'READONLY', 'LLEN b', 'DEL b', 'GET a', 'READWRITE', 'LLEN b')).toEqual([
      ...[toLeader, 'OK', 1, toLeader, movedTo(upper), 'OK', toLeader],
    ]);
    expect(await reader.runAll('READONLY', 'RESET', 'LLEN b')).toEqual(['OK', 'RESET', toLeader]);

    const otherSlot = failure(expect.stringMatching(/^CROSSSLOT .*hash tag/));
    const strays = ['SORT b ALPHA GET {a}*', 'SORT b ALPHA GET {c}* STORE {b}to', 'QUERYWATCH SORT_RO b BY {a}*'];
    expect(await writer.runAll(...strays, 'EXISTS {b}to')).toEqual([otherSlot, otherSlot, otherSlot, 0]);
  });

  test('scripts and modules reach the slots of their group, and no others', async () => {
    const types = [{ name: 'tally', create: () => [], encode: JSON.stringify, decode: JSON.parse }];
    const { lower, follower, upper } = await startHalves();
    const note = {
      name: 'note',
      arity: 2,
      flags: ['write'],
      run: (context, [, key]) => context.write(key, types[0]).push(1),
    };
    for (const node of [lower, upper]) await node.loadModule({ name: 'notes', types, commands: [note] });
    const client = lower.resp();
    const notLocal = failure(expect.stringContaining('non local key'));
    const script = "return redis.call('INCR', ARGV[1])";
    expect(await client.send('EVAL', script, 1, 'a', 'a')).toEqual(movedTo(upper));
    expect(await client.send('EVAL', script, 2, 'b', 'c', 'b')).toEqual(CROSS_SLOT);
    expect(await client.send('EVAL', script, 1, 'b', 'c')).toBe(1);
    expect(await client.send('EVAL', script, 1, 'b', 'a')).toEqual(notLocal);
    expect(await client.runAll('NOTE b', 'NOTE a')).toEqual([1, notLocal]);
    expect(await client.send('QUERYWATCH', 'EVAL_RO', "return redis.call('GET', 'a')", 1, 'b')).toEqual(notLocal);
    expect(await ask(follower, 'EVAL', script, 1, 'b', 'c')).toEqual(movedTo(lower, 3300));

    const live = follower.resp();
    await live.run('HELLO 3');
    await live.send('QUERYWATCH', 'EVAL_RO', "return redis.call('GET', 'c')", 1, 'b');
    const lastChange = () => JSON.parse(live.pushes.at(-1)[1]).changes[0];
    await client.run('SET c joined');
    await eventually(() => expect(lastChange().value).toBe('joined'));
    await move(lower, '7365-7365', 'b');
    await eventually(() => expect(lastChange().error.message).toContain('non local key'));
    await move(lower, '7365-7365', 'a');
    await eventually(() => expect(lastChange().value).toBe('joined'));
    await move(lower, '3300-3300', 'b');
    expect(await ask(upper, 'NOTE', 'b')).toBe(2);
  });

  test('PUBLISH reaches every node in order, and SPUBLISH every node of the group', async () => {
    const nodes = Object.values(await startHalves());
    const [lower, follower] = nodes;
    const listeners = nodes.map((node) => node.resp());
    for (const listener of listeners) await listener.run('PSUBSCRIBE from:*');
    const texts = Array.from({ length: 1500 }, (_, at) => `${at}`.padEnd(300, '\xff'));
    await Promise.all(
      nodes.flatMap((node, at) => {
        const client = node.resp();
        return texts.map((text) => client.send('PUBLISH', `from:${at}`, text));
      }),
    );
    for (const { pushes } of listeners) {
      await eventually(() => expect(pushes.length).toBe(3 * texts.length));
      const heard = nodes.map((_, at) => pushes.filter((push) => push[2] === `from:${at}`).map((push) => push[3]));
      expect(heard).toEqual([texts, texts, texts]);
    }
    const shardListener = follower.resp();
    await shardListener.run('SSUBSCRIBE b');
    await ask(lower, 'SPUBLISH', 'b', 'hello');
    await eventually(() => expect(shardListener.pushes).toEqual([['smessage', 'b', 'hello']]));
  });

  test('a message is not repeated when its answer is lost, and those for a stalled node are kept up to a bound', async () => {
    const { lower, follower, upper } = await startHalves();
    const [publisher, stalled, other] = [lower.resp(), upper.resp(), follower.resp()];
    for (const listener of [stalled, other]) await listener.run('SUBSCRIBE news');
    const stalledCall = `routing/publish/${await ask(upper, 'CLUSTER', 'MYID')}`;
    const { call } = Peers.prototype;
    let losesAnswers = true;
    const network = vi.spyOn(Peers.prototype, 'call').mockImplementation(async function (to, name, ...rest) {
      const answer = await call.call(this, to, name, ...rest);
      if (losesAnswers && name === stalledCall) throw new Error('the answer was lost');
      return answer;
    });
    onTestFinished(() => network.mockRestore());
    await publisher.run('PUBLISH news first');
    await eventually(() => expect(stalled.pushes).toHaveLength(1));
    for (let count = 0; count < 9; count++) await publisher.send('PUBLISH', 'unheard', 'x'.repeat(4 * 2 ** 20));
    await publisher.run('PUBLISH news dropped');
    await eventually(() => expect(other.pushes).toHaveLength(2));
    await untilInfo(lower, 'dropped_messages', 2);
    losesAnswers = false;
    await eventually(async () => expect(await ask(upper, 'CLUSTER', 'INFO')).toContain('messages_received:9\r'));
    await publisher.run('PUBLISH news last');
    await eventually(() => expect(stalled.pushes.map((push) => push[2])).toEqual(['first', 'last']));
  });

  testWith('redis-cli')('ioredis, node-redis and redis-cli follow a range that moves under their writes', async () => {
    const { lower, follower, upper } = await startHalves();
    const io = new Cluster([{ host: '127.0.0.1', port: follower.port }]);
    onTestFinished(() => io.disconnect());
    const nodeRedis = await createCluster({ rootNodes: [{ url: redisUrl(upper) }] }).connect();
    onTestFinished(() => nodeRedis.destroy());
    const keys = Array.from({ length: 12 }, (_, at) => `counter:${at}`);
    const writers = keys.map((key, at) =>
      repeatedly(async (count) => expect(await (at % 2 ? io : nodeRedis).incr(key)).toBe(count)),
    );
    await move(lower, '0-8191', 'b');
    await move(lower, '4000-8191', 'a');
    await move(lower, UPPER_HALF, 'a');
    await Promise.all(writers.map((stop) => stop()));

    expect(await io.multi().set('{x}1', 1).incr('{x}1').exec()).toEqual([
      [null, 'OK'],
      [null, 2],
    ]);
    expect(await nodeRedis.multi().incr('{x}1').get('{x}1').exec()).toEqual([3, '3']);
    const cli = (...args) => launch('redis-cli', args).exited;
    expect((await cli('-c', '-p', upper.port, 'GET', '{x}1')).stdout).toBe('3\n');
    await untilInfo(follower, 'served_slots', 12384);
    expect((await cli('--cluster', 'info', `127.0.0.1:${lower.port}`)).stdout).toMatch(
      /12384 slots \| 1 slaves.*13 keys in 2 masters/s,
    );
  });
});
