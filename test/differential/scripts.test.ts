// Scripts and functions against redis-server: written cases, seeded values for the libraries, and every data command
// through `redis.pcall`.

import { describe, expect } from 'vitest';
import { startRedis, testWith } from '../support/programs.js';
import { seeded } from '../support/random.js';
import { ORACLE } from '../support/reference-servers.js';
import { startServer } from '../support/server.js';
import { generatorOf } from './catalog.js';
import { Duel } from './duel.js';
import { describeDifference } from './report.js';
import { CONVERSIONS, DATA, ERRORS, GLOBALS, LIBRARIES, LIBRARY_BODIES, SHEBANGS } from './script-cases.js';
import { drawSequence } from './sequence.js';

const test = testWith('redis-server');
const [firstSeed, lastSeed = firstSeed] = (process.env.DIFF_SEEDS ?? '1-3').split('-').map(Number);
const seeds = Array.from({ length: lastSeed - firstSeed + 1 }, (_, i) => firstSeed + i);
const options = { timeout: 60_000 * (lastSeed - firstSeed + 1) };

const evaluate = (script, command = 'EVAL') => [command, script, 1, 's', 'a', '\xff\0'];

async function connectToBoth(protocol) {
  const clients = (await Promise.all([startServer(), startRedis()])).map((server) => server.resp());
  await Promise.all(clients.map((client) => client.runAll(`HELLO ${protocol}`, ...DATA)));
  return clients;
}

async function expectSameFrames(protocol, requests) {
  const clients = await connectToBoth(protocol);
  const [ours, theirs] = await Promise.all(
    clients.map((client) => Promise.all(requests.map((args) => client.frame(...args)))),
  );
  expect(theirs.at(-1).value).not.toBe('CLOSED');
  for (const [i, frame] of ours.entries()) expect.soft(frame, requests[i].join(' ')).toEqual(theirs[i]);
}

/** Scripts that put random values through the libraries. */
function drawLibraryScripts({ int, pick, times, chance }) {
  const quoted = (text) => `"${[...text].map((byte) => `\\${String(byte.charCodeAt(0)).padStart(3, '0')}`).join('')}"`;
  const bytes = () => String.fromCharCode(...times(0, 12, () => (chance(0.5) ? int(0, 255) : int(97, 100))));
  const number = () =>
    pick([int(-40, 300), `${pick(['', '-'])}2^${int(0, 62)} + ${int(-1, 1)}`, `${int(-999, 999)} / ${int(1, 16)}`]);
  const value = (depth = 0) => {
    if (depth > 2 || chance(0.5)) return pick([number(), number(), quoted(bytes()), 'true', 'false']);
    const item = chance(0.5)
      ? () => value(depth + 1)
      : () => `[${pick([int(1, 4), quoted(bytes())])}] = ${value(depth + 1)}`;
    return `{${times(0, pick([4, 4, 18]), item).join(', ')}}`;
  };
  const JSON_PIECES = [
    ...'{}[]:,"" \\-.e01',
    'true',
    'null',
    '"a"',
    '"a":',
    '1.5e3',
    '\\u00e9',
    'nan',
    'Infinity',
    '0x',
  ];
  const fields = () =>
    times(1, 4, () => pick(['', '', '<', '>', '!', '!4', 'x']) + pick([...'bBhHlLTiIfd', 'i3', 'I7']));
  const conversion = () =>
    `%${pick(['', '-', '0', '+', '#', ' '])}${pick(['', 25])}${pick(['', '', '.20'])}${pick([...'dixXou'])}`;
  const kinds = [
    () => `return cjson.encode(${value()})`,
    () => `return cmsgpack.pack(cjson.decode(cjson.encode(${value()})))`,
    () => `return cjson.encode(cjson.decode(${quoted(times(0, 6, () => pick(JSON_PIECES)).join(''))}))`,
    () => `return cmsgpack.pack(cmsgpack.unpack(cmsgpack.pack(${value()}, ${value()})))`,
    // Redis reads an unsigned integer of 2^63 or more as a negative one.
    () => `return cmsgpack.pack(0, cmsgpack.unpack(${quoted(bytes().replace(/\xcf[\x80-\xff]/g, '\xcf\x7f'))}))`,
    () => {
      const format = fields();
      const packed = `struct.pack("${format.join('')}", ${format.map(number).join(', ')})`;
      return `return {${packed}, cmsgpack.pack(struct.unpack("${format.join('')}", ${packed}))}`;
    },
    () =>
      `return bit.${pick('band bor bxor lshift rshift arshift rol ror bnot bswap tobit'.split(' '))}(${number()}, ${number()})`,
    () => `return string.format("${conversion()}|${conversion()}", ${number()}, ${number()})`,
    () => `return redis.call("echo", ${number()})`,
  ];
  return times(600, 600, () => pick(kinds)());
}

describe.for([2, 3])('in RESP%i', (protocol) => {
  test('values are converted as in Redis, after either setresp', () =>
    expectSameFrames(
      protocol,
      [2, 3].flatMap((inner) => CONVERSIONS.map((script) => evaluate(`redis.setresp(${inner}) ${script}`))),
    ));

  test('errors, globals and libraries are as in Redis', () =>
    expectSameFrames(
      protocol,
      [...ERRORS, ...GLOBALS, ...LIBRARIES].map((script) => evaluate(script)),
    ));

  test('shebangs, key counts and SCRIPT are as in Redis', () => {
    const sha = 'e0e1f9fabfc9d4800c877a703b823ac0578ff8db';
    const lines = `EVAL return -1; EVAL return 1; EVAL + x; EVALSHA a x; EVALSHA ${sha} x; EVALSHA_RO ${sha} 0; FCALL f x;
      SCRIPT LOAD +; SCRIPT FLUSH x; SCRIPT FLUSH SYNC x; SCRIPT KILL; SCRIPT x;
      COMMAND GETKEYSANDFLAGS EVAL s 2 a b c; COMMAND GETKEYSANDFLAGS FCALL_RO f 1 a b; COMMAND GETKEYS EVAL s 0`;
    const cached = `EVALSHA ${sha.toUpperCase()} 0; EVALSHA ${sha} 1; SCRIPT EXISTS ${sha} x; SCRIPT FLUSH async; EVALSHA ${sha} 0`;
    const requestsOf = (text) => text.split(/;\s*/).map((line) => line.split(' '));
    return expectSameFrames(protocol, [
      ...SHEBANGS.flatMap((script) => [evaluate(script), evaluate(script, 'EVAL_RO'), ['SCRIPT', 'LOAD', script]]),
      ...requestsOf(lines),
      ['SCRIPT', 'LOAD', 'return 1'],
      ...requestsOf(cached),
      ...[['MULTI'], evaluate('return redis.call("append", KEYS[1], ARGV[2])'), evaluate('+'), ['EXEC']],
    ]);
  });

  test('functions are as in Redis', () => {
    const body = "\nredis.register_function('f', function() end)";
    const headers = ['', '#!lua', '#!lua name=', '#!js name=a', '#!lua name=a name=b', '#!lua x=1', '#!LUA NAME=other'];
    const lines = `FUNCTION LIST LIBRARYNAME T*; FUNCTION LIST LIBRARYNAME x; FUNCTION LIST LIBRARYNAME; FUNCTION LIST x;
      FUNCTION LIST WITHCODE WITHCODE; FUNCTION STATS; FUNCTION KILL; FUNCTION LOAD x y; FUNCTION RESTORE x; FUNCTION RESTORE x y;
      FUNCTION RESTORE x y z; FCALL f x; FCALL f 1; FCALL f -1; FUNCTION DELETE TOOLS; FUNCTION DELETE tools; FCALL f 0;
      FUNCTION FLUSH x; FUNCTION FLUSH SYNC x; FUNCTION FLUSH; FUNCTION STATS`;
    return expectSameFrames(protocol, [
      ...LIBRARY_BODIES.flatMap((code) => [
        ['FUNCTION', 'LOAD', 'REPLACE', `#!lua name=tools\n${code}`],
        ...['FCALL', 'FCALL', 'FCALL_RO'].map((command) => evaluate('f', command)),
        ['FUNCTION', 'LIST', 'WITHCODE'],
      ]),
      ...[...headers, '#!lua name=tools'].map((header) => ['FUNCTION', 'LOAD', header + body]),
      ...lines.split(/;\s*/).map((line) => line.split(' ')),
    ]);
  });

  test('every data command gives a script what it does in Redis', options, async () => {
    const relay = `redis.setresp(${protocol}) return redis.pcall(unpack(ARGV))`;
    // After `setresp(3)` a null ends an array, and the order of SORT, and so the place of its nulls, may be open.
    const isRelayed = (generator) => generator && (protocol === 2 || generator.family !== 'sort');
    const throughScript = (client) => ({
      socket: client.socket,
      frame: (...args) =>
        isRelayed(generatorOf(args)) ? client.frame('EVAL', relay, 0, ...args) : client.frame(...args),
    });
    const duel = new Duel(...(await connectToBoth(protocol)).map(throughScript));
    for (const seed of seeds) {
      const steps = drawSequence({ seed: 2 * seed + protocol, length: 600, server: ORACLE });
      const difference = await duel.run(steps);
      if (difference) expect.fail(`DIFF_SEEDS=${seed}\n${describeDifference(await duel.shrink(steps, difference))}`);
    }
    expect(duel.accepted.size).toBeGreaterThan(100);
  });
});

testWith('valkey-9.1')('`server` is another name for `redis`, as in Valkey', async () => {
  const clients = (await Promise.all([startServer(), startRedis([], { server: 'valkey-9.1' })])).map((each) =>
    each.resp(),
  );
  const library = `#!lua name=tools
    local name = server.SERVER_NAME
    server.register_function('f', function() return {type(name), server.call('ping'), type(os.clock())} end)`;
  const requests = [
    evaluate("return {server == redis, server.call('echo', ARGV[1]), server.VALKEY_VERSION:sub(1, 4)}"),
    evaluate('return bit.rshift(server.VALKEY_VERSION_NUM, 8)'),
    evaluate('local r = {} for name in pairs(server) do r[#r + 1] = name end table.sort(r) return r'),
    evaluate('return {(pcall(function() server.call = nil end)), (pcall(rawset, server, 1, 1))}'),
    evaluate("local server = 'mine' return server"),
    ['FUNCTION', 'LOAD', library],
    evaluate('f', 'FCALL'),
  ];
  const [ours, theirs] = await Promise.all(
    clients.map((client) => Promise.all(requests.map((args) => client.send(...args)))),
  );
  expect(ours).toEqual(theirs);
  expect(ours.at(-1)).toEqual(['string', 'PONG', 'number']);
  expect(await clients[0].send(...evaluate('return server.SERVER_NAME'))).toBe('tidewatch');
});

test('the libraries treat random values as in Redis', options, () =>
  expectSameFrames(
    2,
    seeds.flatMap((seed) => drawLibraryScripts(seeded(seed))).map((script) => evaluate(script)),
  ),
);
