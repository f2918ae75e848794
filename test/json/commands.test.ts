// The replies and errors of each command, as RedisJSON's documentation and source describe them.

import { expect, test } from 'vitest';
import { failure } from '../support/resp.js';
import { startServer } from '../support/server.js';
import { EXACT, utf8 } from './support.js';

const DOCUMENT = '{"n":1,"f":1.5,"s":"ab","t":true,"z":null,"a":[1,2.0,"x",[3]],"o":{"n":2,"a":[]}}';
const error = (text) => failure(expect.stringContaining(text));
const NO_KEY = failure("ERR could not perform this operation on a key that doesn't exist");

/** Each case starts from `DOCUMENT` in `k` and a string in `text`, and runs its commands in turn. It gives the last reply. */
async function expectReplies(cases, protocol = 2) {
  const client = (await startServer()).resp();
  await client.send('HELLO', protocol);
  const replies = {};
  for (const line of Object.keys(cases)) {
    const commands = line
      .split('; ')
      .map((each) => (/^(\w+ k|[A-Z]+ (none|text))\b/.test(each) ? `JSON.${each}` : each.replace(/^!/, '')));
    replies[line] = (await client.runAll('FLUSHALL', `JSON.SET k $ ${DOCUMENT}`, 'SET text 1', ...commands)).at(-1);
  }
  expect(replies).toEqual(cases);
}

test('setting, merging and getting', () =>
  expectReplies({
    'GET k': DOCUMENT,
    'GET k $.n': '[1]',
    'GET k o.n': '2',
    'GET k ["o"].n': '2',
    'GET k $.none': '[]',
    'GET k .none': failure("ERR Path '$.none' does not exist"),
    'GET k .n .s': '{".n":1,".s":"ab"}',
    'GET k .n $..n .none': '{".n":[1],"$..n":[1,2],".none":[]}',
    'GET k INDENT > NEWLINE | SPACE _ NOESCAPE $.o': '[|>{|>>"n":_2,|>>"a":_[]|>}|]',
    'GET k INDENT': failure('ERR syntax error'),
    'GET k FORMAT YAML': failure('ERR wrong reply format'),
    'GET k $.a[': error('Error occurred on position 5'),
    'GET none $': null,
    'GET text': error('WRONGTYPE'),
    'MGET k none text $.n': ['[1]', null, null],
    'MGET k k .none': [null, null],
    'SET k $.o.new 5; GET k o': '{"n":2,"a":[],"new":5}',
    'SET k $..n 7; GET k $..n': '[7,7]',
    'SET k $.n 5 NX': null,
    'SET k $ 5 NX': null,
    'SET k $.new 5 XX': null,
    'SET k $.new 5 nx FPHA FP16': 'OK',
    'SET k $.n 5 NX XX': failure('ERR syntax error'),
    'SET k $.n 5 FORMAT BSON': failure('ERR FORMAT BSON is not supported'),
    'SET k $.none.x 5': null,
    'SET k $.n.x 5': null,
    'SET k $..none 5': failure('ERR wrong static path'),
    'SET k $.a[9] 5': failure('ERR array index out of range'),
    'SET k $ {"a":}': failure('ERR expected value at line 1 column 6'),
    'SET none $.a 1': failure('ERR new objects must be created at the root'),
    'SET none . 1 XX': null,
    'SET none . null; GET none': 'null',
    'SET text $ 1': error('WRONGTYPE'),
    'MSET k $.n 5 none $ {} none $.a 6; MGET k none $.*': [
      '[5,1.5,"ab",true,null,[1,2.0,"x",[3]],{"n":2,"a":[]}]',
      '[6]',
    ],
    'MSET k $.n 5 text $ 1; GET k n': '1',
    'MSET k $.n 5 k $.s [; GET k n': '1',
    'MSET k $.a {} k $.a[0] 1 k $.n 9; GET k a n': '{"a":{},"n":9}',
    'MSET k $.n 5 k': error('wrong number of arguments'),
    'MERGE k $.o {"n":null,"a":{"b":null,"c":1},"d":2}; GET k o': '{"a":{"c":1},"d":2}',
    'MERGE k $.n null; GET k n': 'null',
    'MERGE none $ {"a":null}; GET none': '{"a":null}',
    'MERGE none $.a 1': error('must be created at the root'),
    'RESP k .a': ['[', 1, '2', 'x', ['[', 3]],
    'RESP k $["t","z","o"]': ['true', null, ['{', 'n', 2, 'a', ['[']]],
  }));

test('paths', () =>
  expectReplies({
    'GET k $.a[-1][0]': '[3]',
    'GET k $.a[0,2]': '[1,"x"]',
    'GET k $.a[::2]': '[1,"x"]',
    'GET k $.a[-3:-1]': '[2.0,"x"]',
    "GET k $['s','n']": '["ab",1]',
    'GET k $.a[?(@==2)]': '[2.0]',
    'GET k $.a[?(@>=1&&@!=2||@=="x")]': '[1,"x"]',
    'GET k $[?(@.n>$.n)].n': '[2]',
    'GET k $.o[?(!(@==2))]': '[[]]',
    'GET k $[?(@=~"(?i)^A.$")]': '["ab"]',
    'GET k $[?(@=~"(")]': '[]',
    'GET k $.a[?(@+1>2)]': error('Error occurred on position'),
  }));

test('removing and inspecting', () =>
  expectReplies({
    'DEL k $..n': 2,
    'DEL k $..*': 7,
    'DEL k $.a[0,1,0]; GET k a': '["x",[3]]',
    'FORGET k .none': 0,
    'DEL none': 0,
    'DEL k; !EXISTS k': 0,
    'DEL k $.*; !EXISTS k': 0,
    'DEL k $ more': error('wrong number of arguments'),
    'CLEAR k $.*': 4,
    'CLEAR k $.*; GET k': '{"n":0,"f":0,"s":"ab","t":true,"z":null,"a":[],"o":{}}',
    'CLEAR k; GET k': '{}',
    'CLEAR none': NO_KEY,
    'TYPE k $.*': ['integer', 'number', 'string', 'boolean', 'null', 'array', 'object'],
    'TYPE k': 'object',
    'TYPE k .none': null,
    'TYPE none $': null,
    'STRLEN k $["s","n"]': [2, null],
    'STRLEN k n': failure('WRONGTYPE wrong type of path value - expected string but found integer'),
    'STRLEN none': null,
    'STRLEN none $': NO_KEY,
    'ARRLEN k $..a': [4, 0],
    'ARRLEN k n': error('does not exist or not an array'),
    'OBJLEN k': 7,
    'OBJLEN k .none': null,
    'OBJKEYS k $["o","n"]': [['n', 'a'], null],
    'OBJKEYS k n': error('not an object'),
    'JSON.DEBUG MEMORY k $.n': [expect.any(Number)],
    'JSON.DEBUG MEMORY none': 0,
    'JSON.DEBUG HELP': expect.arrayContaining(['MEMORY key [path]']),
  }));

test('numbers, booleans, strings and arrays', () =>
  expectReplies({
    'NUMINCRBY k $["n","f","s"] 2': '[3,3.5,null]',
    'NUMINCRBY k f 0.5': '2.0',
    'NUMINCRBY k ..n 1': '3',
    'NUMINCRBY k n 9223372036854775806': '9223372036854775807',
    'NUMINCRBY k $..n 9223372036854775806': failure('ERR numeric overflow'),
    'NUMINCRBY k $..n 9223372036854775806; GET k $..n': '[1,2]',
    'NUMINCRBY k s 1': error('does not contains a number'),
    'NUMINCRBY k n "1"': failure('ERR bad input number'),
    'NUMINCRBY none $ 1': NO_KEY,
    'NUMMULTBY k f 1.7e308': failure('ERR result is not a number'),
    'NUMMULTBY k o.n -3': '-6',
    'NUMPOWBY k o.n 62': '4611686018427387904',
    'NUMPOWBY k o.n 9999999999': failure('ERR numeric overflow'),
    'NUMPOWBY k $["n","f"] 2': '[1,2.25]',
    'TOGGLE k $["t","n"]': [0, null],
    'TOGGLE k t': 'false',
    'TOGGLE k n': error('not a bool'),
    'STRAPPEND k $["s","n"] "c"': [3, null],
    'SET k $ "a"; STRAPPEND k "b"; GET k': '"ab"',
    'STRAPPEND k s 1': error('expected string'),
    'ARRAPPEND k $..a 7 {}': [6, 2],
    'ARRAPPEND k n 7': error('not an array'),
    'ARRINSERT k a -1 7 8; GET k a': '[1,2.0,"x",7,8,[3]]',
    'ARRINSERT k $..a 1 7': failure('ERR index out of bounds'),
    'ARRINSERT k $..a 1 7; ARRLEN k a': 4,
    'ARRINDEX k $["a","n"] [3]': [3, null],
    'ARRINDEX k a 2': -1,
    'ARRINDEX k a 2.0 1 2': 1,
    'ARRINDEX k a [3] 0 -1': -1,
    'ARRINDEX k n 1': error('expected array but found integer'),
    'ARRPOP k $..a': ['[3]', null],
    'ARRPOP k a -99': '1',
    'ARRPOP k a x': error('not an integer'),
    'ARRTRIM k a 1 -2; GET k a': '[2.0,"x"]',
    'ARRTRIM k $..a 9 10': [0, 0],
  }));

test('RESP3', () =>
  expectReplies(
    {
      'GET k $.n': '[1]',
      'GET k FORMAT EXPAND $.o $.t': [
        [
          [
            ['n', 2],
            ['a', []],
          ],
        ],
        [true],
      ],
      'GET k FORMAT EXPAND1 $["f","s","o"]': [[1.5, '"ab"', '{"n":2,"a":[]}']],
      'TYPE k $..n': [['integer', 'integer']],
      'TYPE k': ['object'],
      'TYPE none': [null],
      'NUMINCRBY k $["n","f","s"] 9007199254740992': [9007199254740993n, 9007199254740994, null],
      'NUMINCRBY k n 1': [2],
      'RESP k f': 1.5,
    },
    3,
  ));

test('a document is a key like any other', () =>
  expectReplies({
    '!TYPE k': 'ReJSON-RL',
    '!SCAN 0 TYPE rejson-rl': ['0', ['k']],
    '!OBJECT ENCODING k': 'raw',
    '!GET k': error('WRONGTYPE'),
    '!COPY k copy; SET k $.n 5; MGET k copy n': ['5', '1'],
    '!RENAME k none; GET none': DOCUMENT,
    '!EXPIRE k 1000; SET k $ 1; !PERSIST k': 1,
    '!ACL CAT json': expect.arrayContaining(['json.get', 'json.arrpop', 'json.debug|memory']),
    '!ACL SETUSER u on nopass ~* +@json -@write; !AUTH u x; SET k $ 1': error('NOPERM'),
    '!ACL SETUSER u on nopass ~k +@json; !AUTH u x; MGET k $.n': ['[1]'],
    '!ACL SETUSER u on nopass ~k +@json; !AUTH u x; MSET k $ 1 other $ 1': error('NOPERM'),
  }));

test('order, 64-bit integers and whole floats survive, and of two equal names the last value does', async () => {
  const client = (await startServer()).resp();
  const texts = { [EXACT]: EXACT, '{"a":1,"b":2,"a":3}': '{"a":3,"b":2}', '[1E2,"\\u00e9\\/"]': utf8('[100.0,"é/"]') };
  for (const [text, stored] of Object.entries(texts)) {
    expect(await client.runAll(`JSON.SET k $ ${text}`, 'JSON.GET k')).toEqual(['OK', stored]);
  }
});

test('each write has an event named after it, and one that finds nothing has none', async () => {
  const server = await startServer({ notifyKeyspaceEvents: 'Kd' });
  const [client, listener] = [server.resp(), server.resp()];
  await listener.runAll('HELLO 3');
  listener.post('SUBSCRIBE', '__keyspace@0__:k');
  await listener.run('PING');
  const writes = ['SET k $ {"a":[1],"t":true}', 'MSET k $.s "a"', 'MERGE k $.n 1', 'NUMINCRBY k n 1', 'TOGGLE k t'];
  writes.push('STRAPPEND k s "b"', 'ARRAPPEND k a 2', 'ARRPOP k a', 'CLEAR k a', 'DEL k');
  for (const line of writes) await client.runAll(`JSON.${line}`, 'JSON.TOGGLE k $.none', 'JSON.ARRPOP k $.t');
  await listener.run('PING');
  expect(listener.pushes.slice(1).map((push) => push[2])).toEqual(
    writes.map((line) => `json.${line.split(' ')[0].toLowerCase()}`),
  );
});

test('nesting, size and the cost of a path are bounded, and what passes a bound changes nothing', async () => {
  const client = (await startServer()).resp();
  const nested = (depth) => '['.repeat(depth) + ']'.repeat(depth);
  await client.runAll(`JSON.SET deep $ ${nested(128)}`, `JSON.SET wide $ [${Array(3000).fill(0)}]`);
  await client.run(`JSON.SET text $ ["${'a'.repeat(200_000)}!"]`);
  const before = await client.runAll('JSON.MGET deep wide text .');
  const refusals = {
    'recursion limit exceeded': [
      `SET k $ ${nested(129)}`,
      `SET k $ ${'['.repeat(1e6)}`,
      `SET deep $[0] ${nested(128)}`,
      `ARRAPPEND deep $ ${nested(128)}`,
      `MERGE deep $[0] ${nested(128)}`,
    ],
    'would take more than': [`SET wide $[*] "${'x'.repeat(4_000_000)}"`],
    'would be longer than': [`GET text $[${Array(3000).fill(0)}]`],
    'steps in this document': [
      `GET text $[${Array(120).fill(0)}][${Array(100).fill('?@!=@')}]`,
      'GET text $[?(@=~"(a?){900}b")]',
    ],
    'path is longer than': [`GET deep $.${'a'.repeat(20_000)}`],
    'more than 512 segments': [`GET deep $${'.a'.repeat(513)}`],
    'nested more than': [`GET deep $[?${'('.repeat(40)}@${')'.repeat(40)}]`],
    'regular expression is longer': [`GET text $[?(@=~"${'a'.repeat(2000)}")]`],
  };
  for (const [reason, lines] of Object.entries(refusals)) {
    for (const line of lines) expect(await client.run(`JSON.${line}`), line.slice(0, 60)).toEqual(error(reason));
  }
  // An engine that backtracks would never finish this.
  expect(await client.run('JSON.GET text $[?(@=~"^(a+)+$")]')).toBe('[]');
  expect(await client.runAll('JSON.MGET deep wide text .')).toEqual(before);
});
