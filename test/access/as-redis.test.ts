import { expect } from 'vitest';
import { COMMANDS, drawCommand, namesIn } from '../differential/catalog.js';
import { vocabulary } from '../differential/vocabulary.js';
import { expectAsRedis, expectScriptAsRedis } from '../server/support.js';
import { expectRepliesOfRedis } from '../support/oracle.js';
import { eventually, startRedis, testWith } from '../support/programs.js';
import { seeded } from '../support/random.js';
import { ORACLE } from '../support/reference-servers.js';
import { startServer } from '../support/server.js';
import { fieldsOf } from './support.js';

const test = testWith('redis-server');
const COMMAND_NAMES = namesIn({ server: ORACLE });
const HASH = 'ab'.repeat(32);
const SEEDS = Number(process.env.ACL_SEEDS ?? 150);

test('users are made, described and removed', () =>
  expectScriptAsRedis(`
    ACL LIST; ACL WHOAMI; ACL GETUSER default; ACL GETUSER nobody
    ACL SETUSER u; ACL GETUSER u
    ACL SETUSER u ON >a >b >a #${HASH} ~x* %R~y %w~y %W~z &c &c +GET (+get ~k) (%R~q &* +@all -set) skip-sanitize-payload
    ACL GETUSER u; ACL LIST; HELLO 3; ACL GETUSER u
    ACL SETUSER u <a !${HASH} clearselectors resetkeys allchannels allcommands -@admin; ACL LIST
    ACL SETUSER u nopass allkeys resetchannels nocommands +select|0 "" () ( +get ); ACL LIST
    ACL SETUSER u reset -get +config|get +select|0 -@admin +config +@hash -select +@admin +set +get; ACL LIST
    ACL SETUSER u reset +@all +get +@read -client|id; ACL LIST
    ACL SETUSER u reset %RW~b ~a; ACL LIST
    ACL SETUSER u on +nosuch; ACL GETUSER u; ACL SETUSER v +nosuch; ACL USERS
    CONFIG SET acl-pubsub-default allchannels; ACL SETUSER w (+get); ACL SETUSER u reset; ACL LIST
    ACL DELUSER u default; ACL DELUSER u u nobody; ACL USERS
    ACL CAT nosuch; ACL CAT all; ACL CAT a b
    ACL GENPASS 0; ACL GENPASS 4097; ACL GENPASS x; ACL GENPASS 1 2
    ACL LOG x; ACL LOG -1; ACL LOG 1 2; ACL LOG reset
    ACL DRYRUN nobody get a; ACL DRYRUN w nosuch; ACL DRYRUN w get; ACL DRYRUN w config nosuch; ACL DRYRUN w auth a`));

test('a bad rule is refused in the same words', () => {
  const rules = [
    '+nosuch',
    '+@nosuch',
    '+get|a|b',
    '+config|get|x',
    '+config|nosuch',
    '+get|',
    '-get|a',
    '+|a',
    '+',
    'foo',
  ];
  const more = ['~a b', '&a\tb', '%~a', '%X~a', '%RR~a', '%', '(+get', '+get)', '(on)', '((+get))', '(clearselectors)'];
  const lists = [...[...rules, ...more].map((rule) => [rule]), ['allkeys', '~a'], ['&*', '&a'], ['(+get', '~a']];
  return expectRepliesOfRedis([...lists.map((list) => ['ACL', 'SETUSER', 'u', ...list]), ['ACL', 'SETUSER', 'a b']]);
});

// Redis 8.0 sends no WRONGPASS while it has other replies to send, so each such request starts a line.
test('signing in', () =>
  expectScriptAsRedis(`
    AUTH x; AUTH default x
    AUTH nobody x; AUTH a b c
    CONFIG SET requirepass p; ACL LIST
    b: PING; RESET; GET; GET a; NOSUCH a; EXEC; HELLO 3; HELLO 3 SETNAME n
    b: HELLO 3 AUTH default q
    b: AUTH q; PING
    b: AUTH p
    b: AUTH q; PING; RESET; HELLO 3 AUTH default p SETNAME n; CLIENT GETNAME
    ACL SETUSER u on >1 >2 +@all; ACL SETUSER off >1 +@all
    b: AUTH u 1; AUTH u 2
    b: AUTH u 3
    b: AUTH off 1; ACL WHOAMI; MULTI; AUTH p; ACL WHOAMI; EXEC; AUTH u 1
    ACL SETUSER u off
    b: ACL WHOAMI
    b: AUTH u 1; RESET; PING
    CONFIG SET requirepass ""
    b: PING
    ACL SETUSER default off; PING
    b: RESET; PING
    b: AUTH default x`));

test('requests are refused, also at EXEC and in SORT', () =>
  expectScriptAsRedis(`
    ACL SETUSER u on nopass +@all -config|get ~a %W~w %R~r &c*
    b: AUTH u x; GET b; GET w; STRLEN w; SET r 1; SET w 1; SET w 1 GET; COPY r w; CONFIG GET x; PUBLISH b x; PUBLISH c x
    b: SORT a BY x*; SORT a BY x; SORT a GET #; SORT_RO a LIMIT x 1 GET #; SORT a STORE r; SORT r STORE w; PSUBSCRIBE cc*
    b: MULTI; GET a; GET b; EXEC; KEYS *; DBSIZE
    ACL SETUSER u (+sort %R~*)
    b: SORT a BY x* GET y*; SORT_RO a BY x*; SORT a GET y* STORE w
    b: MULTI; GET a; PUBLISH c x; ECHO e; PING; ACL SETUSER u -ping; PING; ACL SETUSER u resetkeys resetchannels; GET a; PUBLISH c x; EXEC`));

test('the connections of a deleted user, and subscribers who lose a channel, are closed', () =>
  expectAsRedis(async (server) => {
    const [admin, ...others] = [0, 1, 2, 3, 4, 5].map(() => server.resp());
    const [keeps, channel, pattern, shard, idle] = others;
    await admin.run('ACL SETUSER u on nopass +@all &*');
    for (const client of others) await client.run('AUTH u x');
    await Promise.all([keeps.run('SUBSCRIBE kept'), channel.run('SUBSCRIBE lost')]);
    await Promise.all([pattern.run('PSUBSCRIBE ke?t'), shard.run('SSUBSCRIBE lost')]);
    await admin.runAll('MULTI', 'ACL SETUSER u resetchannels &k*', 'PUBLISH lost leak', 'EXEC');
    await Promise.all([channel.closed, pattern.closed, shard.closed]);
    const listed = (await admin.run('CLIENT LIST')).match(/user=u/g);
    const answers = [await keeps.run('PING'), ...(await idle.runAll('ACL DELUSER u', 'PING'))];
    await keeps.closed;
    await admin.run('ACL SETUSER v on nopass');
    await server.resp().run('AUTH v x');
    const kills = await admin.runAll('CLIENT KILL USER u', 'CLIENT KILL USER v', 'CLIENT KILL USER v');
    // Redis closes them only after the transaction, so it still delivers that message.
    if (server.execute) expect(channel.pushes).toEqual([]);
    return { listed, answers, kills };
  }));

test('ACL LOG counts repeats, and keeps acllog-max-len entries', () =>
  expectAsRedis(async (server) => {
    const [admin, client] = [server.resp(), server.resp()];
    const entries = async () =>
      (await admin.run('ACL LOG')).map(fieldsOf).map((entry) => ({
        ...entry,
        // The next test compares these.
        ...{ 'entry-id': 0, 'timestamp-created': 0, 'timestamp-last-updated': 0 },
        'age-seconds': Number(entry['age-seconds']) < 60,
        'client-info': /cmd=\S+ user=\S+/.exec(entry['client-info'])[0],
      }));
    await admin.run('ACL SETUSER u on >p +get +publish +@transaction');
    await client.runAll(
      'AUTH u q',
      'AUTH u p',
      'GET a',
      'GET b',
      'GET a',
      'PING',
      'PUBLISH c x',
      'MULTI',
      'GET a',
      'EXEC',
    );
    const all = await entries();
    expect(all).toHaveLength(6);
    await admin.run('CONFIG SET acllog-max-len 2');
    await client.run('GET z');
    return [all, await entries(), await admin.runAll('ACL LOG RESET', 'ACL LOG')];
  }));

testWith('redis-8.0')('an entry of ACL LOG keeps its id and its first time when it is repeated', async () => {
  for (const server of await Promise.all([startServer(), startRedis([], { server: 'redis-8.0' })])) {
    const client = server.resp();
    const logAfter = async (...lines) => {
      // Redis 8.0 does not answer a failed AUTH while earlier replies are unsent.
      for (const line of lines) await client.run(line);
      return (await client.run('ACL LOG')).map(fieldsOf);
    };
    const [, first] = await logAfter('ACL SETUSER a', 'ACL SETUSER b', 'AUTH a x', 'AUTH b x');
    expect(Object.keys(first).slice(-3)).toEqual(['entry-id', 'timestamp-created', 'timestamp-last-updated']);
    expect(Math.abs(first['timestamp-created'] - Date.now())).toBeLessThan(600_000);
    await eventually(() => expect(Date.now()).toBeGreaterThan(first['timestamp-created'] + 1));
    const [repeated, other] = await logAfter('AUTH a x');
    expect(repeated).toMatchObject({ count: 2, 'entry-id': 0, 'timestamp-created': first['timestamp-created'] });
    expect(repeated['timestamp-last-updated']).toBeGreaterThan(first['timestamp-created']);
    expect(other['entry-id']).toBe(1);
    expect(await logAfter('ACL LOG RESET', 'AUTH a x')).toMatchObject([{ 'entry-id': 2 }]);
  }
});

test('every category has the same commands, and passwords the same length', async () => {
  const [ours, theirs] = (await Promise.all([startServer(), startRedis()])).map((server) => server.resp());
  const [ourNames, theirNames] = await Promise.all([ours, theirs].map((client) => client.run('COMMAND LIST')));
  const categories = await theirs.run('ACL CAT');
  expect((await ours.run('ACL CAT')).slice(0, categories.length)).toEqual(categories);
  for (const category of categories) {
    const shared = async (client, others) =>
      (await client.send('ACL', 'CAT', category)).filter((name) => others.includes(name)).sort();
    expect(await shared(ours, theirNames), category).toEqual(await shared(theirs, ourNames));
  }
  const passwords = await ours.runAll('ACL GENPASS', 'ACL GENPASS', 'ACL GENPASS 5', 'ACL GENPASS 4096');
  expect(passwords.map((password) => /^[\da-f]+$/.exec(password)[0].length)).toEqual([64, 64, 2, 1024]);
  expect(passwords[0]).not.toBe(passwords[1]);
});

const KEY_PATTERNS = ['*', 's*', 's1', '?1', '[hl]*', '[^s]*', 'z?', '*2', 'e*', 'x1', 'g*', '', '\\_*', '[a-z]*'];
const CHANNELS = ['a', 'ab', 'a*', 'b', '?', '*'];
const OTHER_REQUESTS = ['SELECT 0', 'SELECT 1', 'CONFIG GET a', 'CLIENT ID', 'COMMAND', 'COMMAND COUNT', 'WATCH s1 h1'];
/** Redis finds no key in a PFMERGE without sources, and takes MIGRATE's placeholder for one. */
const MISREAD_BY_REDIS = /^PFMERGE [^ ]*$|^MIGRATE .* KEYS/is;

function drawRules(words, categories, names) {
  const { pick, chance, times } = words;
  const sign = () => (chance(0.6) ? '+' : '-');
  const command = () => (chance(0.5) ? `${sign()}@${pick(categories)}` : sign() + pick(names));
  const key = () => pick(['~', '~', '%R~', '%W~', '%RW~']) + pick(KEY_PATTERNS);
  const rare = () =>
    pick(['+select|0', '+get|s1', '-select', '+client', '-client|id', '-command|count', 'resetkeys', '-@all']);
  const any = () => pick([command, command, key, key, () => `&${pick(CHANNELS)}`, rare])();
  const selector = () => [...(chance(0.6) ? ['+@all'] : []), ...times(0, 8, any)];
  return [...selector(), ...times(0, 2, () => `(${selector().join(' ')})`)];
}

function drawRequest(words) {
  const { pick, chance, times } = words;
  if (chance(0.85)) return drawCommand(pick(COMMAND_NAMES), words, { server: ORACLE });
  if (chance(0.4)) return pick(OTHER_REQUESTS).split(' ');
  if (chance(0.3)) return [pick(['PUBLISH', 'SPUBLISH']), pick(CHANNELS), 'message'];
  return [pick(['SUBSCRIBE', 'PSUBSCRIBE', 'SSUBSCRIBE', 'PUNSUBSCRIBE']), ...times(1, 3, () => pick(CHANNELS))];
}

test('DRYRUN agrees on random rules and commands, and so does Redis on our ACL LIST', {
  timeout: 120_000,
}, async () => {
  const [ours, theirs] = (await Promise.all([startServer(), startRedis()])).map((server) => server.resp());
  const categories = await theirs.run('ACL CAT');
  const kinds = new Set();
  for (let seed = 1; seed <= SEEDS; seed++) {
    const words = vocabulary(seeded(seed));
    const requests = words
      .times(60, 60, () => drawRequest(words))
      .filter((args) => !MISREAD_BY_REDIS.test(args.join(' ')));
    const names = COMMAND_NAMES.filter((name) =>
      requests.some(([first]) => first.toLowerCase() === (COMMANDS.get(name).parent?.name ?? name)),
    );
    const rules = drawRules(words, categories, names);
    const verdicts = async (client, given) => {
      const made = await client.send('ACL', 'SETUSER', 'u', 'reset', ...given);
      const replies = await Promise.all(requests.map((args) => client.send('ACL', 'DRYRUN', 'u', ...args)));
      // Redis ends the name of a key at its first NUL.
      return [
        made,
        ...replies.map((reply, i) => `${requests[i].join(' ')}: ${reply.message ?? reply}`.replace(/\0(?=' key$)/, '')),
      ];
    };
    const expected = await verdicts(theirs, rules);
    expect(await verdicts(ours, rules), `seed ${seed}: ${rules.join(' ')}`).toEqual(expected);
    const listed = (await ours.run('ACL LIST'))[1].split(' ').slice(2);
    expect((await verdicts(theirs, listed)).slice(1), `seed ${seed}: ${listed.join(' ')}`).toEqual(expected.slice(1));
    for (const verdict of expected.slice(1)) kinds.add(verdict.split(' ').at(-1));
  }
  expect([...kinds]).toEqual(expect.arrayContaining(['OK', 'command', 'key', 'channel']));
});
