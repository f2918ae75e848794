// The expressions of APPLY and FILTER.

import { pino } from 'pino';
import { expect, test } from 'vitest';
import { seeded } from '../support/random.js';
import { Failure } from '../support/resp.js';
import { said, startWithTasks } from './aggregate-support.js';

const SEEDS = Array.from({ length: Number(process.env.FUZZ_SEEDS ?? 2) }, (_, at) => at + 1);
const utf8 = (text) => Buffer.from(text).toString('latin1');

/** `evaluate` gives an expression's value for the task that has no hours, or its Failure. */
async function start(options) {
  const { client } = await startWithTasks(options);
  const evaluate = async (source) => {
    const reply = await client.send(
      'FT.AGGREGATE',
      'tasks',
      'lunch',
      'APPLY',
      source,
      'AS',
      'r',
      'PARAMS',
      2,
      'p',
      '"+1',
    );
    return reply instanceof Failure ? reply : reply[1].at(-1);
  };
  return { client, evaluate };
}

async function expectValues(cases) {
  const { evaluate } = await start();
  const sources = Object.keys(cases);
  const values = await Promise.all(sources.map((source) => evaluate(utf8(source))));
  expect(Object.fromEntries(sources.map((source, at) => [source, values[at]]))).toEqual(cases);
}

test('operators', () =>
  expectValues({
    '1 + 2 * 3 - 8 / 4 % 3': '5',
    '2 ^ 3 ^ 2': '512',
    '2 * 3 ^ 2': '18',
    '-(1 + 2) - -1': '-2',
    '"2" * "1.5"': '3',
    '1 || 0 && 0': '1',
    '!1 == 2': '1',
    '0 && @hours': '0',
    '"10" < "9"': '1',
    '"10" < 9': '0',
    '"a" != 1': '1',
    'NULL == NULL': '1',
    'NULL < -inf': '1',
    '!""': '1',
    'exists(@hours) + exists(@title) * 2': '2',
    'case(exists(@hours), @hours, "none")': 'none',
    $p: '"+1',
    "'it\\'s \\n'": "it's \\n",
  }));

test('numbers have twelve digits, and whole ones all', () =>
  expectValues({
    '1 / 3': '0.333333333333',
    '0.1 + 0.2': '0.3',
    '2 ^ 62': '4611686018427387904',
    '2 ^ 70': '1.18059162072e+21',
    '0.0001': '0.0001',
    '.00001': '1e-05',
    '-1 / 0': '-inf',
    '0 / 0': 'nan',
    '-0': '0',
    'abs(-2) + ceil(0.1) + floor(-0.1) + sqrt(9) + log2(8) + log(exp(2))': '10',
    'sqrt("x")': 'nan',
    'to_number("1e3")': '1000',
    'geodistance("0,0", 0, 1)': '111226.3',
    'geodistance("0,0", "x")': 'nan',
  }));

test('texts', () =>
  expectValues({
    'upper("straße é")': utf8('STRASSE É'),
    'LOWER(@title)': 'lunch',
    'lower(1)': null,
    'strlen("é")': '2',
    'startswith(@title, "Lu")': '1',
    'contains("aaaa", "aa")': '3',
    [`contains("${'ab'.repeat(12)}", "${'ab'.repeat(10)}")`]: '3',
    'substr("abcdef", 1, 2)': 'bc',
    'substr("abcdef", -4, -1)': 'cde',
    'substr("abcdef", -7, 2)': '',
    'format("%s%% of %s %s", 1.5, "x", NULL)': '1.5% of x (null)',
    'split(" a, b,,c ")': ['a', 'b', 'c'],
    'split("_a_;b|c", ";|", "_")': ['a', 'b', 'c'],
    'to_str(2.50)': '2.5',
  }));

test('times', () => {
  const time = Date.UTC(2024, 1, 29, 13, 5, 9) / 1000;
  const at = (...parts) => String(Date.UTC(2024, 1, ...parts) / 1000);
  return expectValues({
    [`minute(${time})`]: at(29, 13, 5),
    [`hour(${time})`]: at(29, 13),
    [`day(${time})`]: at(29),
    [`month(${time})`]: at(1),
    [`format("%s %s %s", year(${time}), monthofyear(${time}), dayofmonth(${time}))`]: '2024 1 29',
    [`format("%s %s", dayofweek(${time}), dayofyear(${time}))`]: '4 59',
    [`timefmt(${time})`]: '2024-02-29T13:05:09Z',
    [`timefmt(${time}, "%a %-d %B %y, %I:%M %p, week %V, day %j, %Q")`]:
      'Thu 29 February 24, 01:05 PM, week 09, day 060, %Q',
    'parsetime("2024-02-29T15:05:09+02:00", "%FT%T%z")': String(time),
    'parsetime("29 feb 2024 1:05:09 pm", "%d %b %Y %r")': String(time),
    'parsetime("2024-13-01", "%F")': null,
    'year("x")': null,
    'timefmt(1e300)': null,
  });
});

test('errors say what is wrong, and where', async () => {
  const { evaluate } = await start();
  const cases = {
    '1 + * 2': "Syntax error at offset 4 near '*'",
    '"open': 'Syntax error at offset 0',
    '': 'Syntax error at offset 0',
    title: "Unknown symbol 'title'",
    'constructor(1)': "Unknown function name 'constructor'",
    'substr("a")': "Function 'substr' expects 3 arguments, but got 1",
    'strlen(1)': "Invalid type (number) for argument 0 in function 'strlen'",
    '@title + 1': 'Could not convert value to a number',
    '@title < 1': "Error converting string 'Lunch' to number",
    'format("%s")': 'Not enough arguments for format',
    $q: 'No such parameter `q`',
    ['1+'.repeat(33_000)]: 'longer than 65536 bytes',
    ...Object.fromEntries(
      ['(', '!', '-', 'abs(', '1^'].map((opening) => [`${opening.repeat(9000)}1`, 'nested more than 64 deep']),
    ),
  };
  for (const [source, message] of Object.entries(cases))
    expect(said(await evaluate(source)), source.slice(0, 40)).toContain(message);
  expect(await evaluate(`0${'+1'.repeat(30_000)}`)).toBe('30000');
});

const ARITIES = {
  1: 'abs ceil floor exp log log2 sqrt to_number to_str lower upper strlen split exists timefmt matched_terms minute hour day month year dayofweek dayofyear',
  2: 'startswith contains format split timefmt parsetime geodistance',
  3: 'substr case format split geodistance',
};
const OPERATORS = '+ - * / % ^ == != < <= > >= && ||'.split(' ');
const LEAVES = [
  ...'0 1 -7 2.5 1e308 1e-320 inf 8.64e12 -9e11 NULL @title @hours @__key $p'.split(' '),
  ...['""', '"a,b"', '"12"', '"%s%s"', '"%c%j%"', '"%-_E%s%z"', '"1,2"', '"\xff\xc3"', '"a\r\nb"', 'split("a,b")'],
];
const JUNK = [...'()"\'\\@$,.!e \0\r\n\xff', ...OPERATORS];

function randomSource(random, depth = 0) {
  const operand = () => randomSource(random, depth + 1);
  if (random.chance(depth / 3)) return random.pick(LEAVES);
  if (random.chance(0.3))
    return `${random.pick(['', '', '!', '-'])}(${operand()} ${random.pick(OPERATORS)} ${operand()})`;
  const arity = random.int(1, 3);
  return `${random.pick(ARITIES[arity].split(' '))}(${random.times(arity, arity, operand).join()})`;
}

function damaged(random, source) {
  const at = random.int(0, source.length);
  return (
    source.slice(0, at) + random.times(0, 2, () => random.pick(JUNK)).join('') + source.slice(at + random.int(0, 3))
  );
}

test.each(SEEDS)('any expression, whole or damaged, gives a value or an error of its own, seed %i', async (seed) => {
  const random = seeded(seed);
  const logged = [];
  const { client, evaluate } = await start({ logger: pino({ level: 'warn' }, { write: (line) => logged.push(line) }) });
  const whole = random.times(1000, 1000, () => randomSource(random));
  const sources = [...whole, ...whole.map((source) => damaged(random, source))];
  const replies = await Promise.all(sources.map(evaluate));
  const failing = (pattern) =>
    sources.filter((_, at) => replies[at] instanceof Failure && pattern.test(replies[at].message));
  expect([logged, failing(/^(ERR|CLOSED)/)]).toEqual([[], []]);
  expect(failing(/^(Syntax|Unknown (symbol|function))/).filter((source) => whole.includes(source))).toEqual([]);
  expect(failing(/^Syntax/).length).toBeGreaterThan(300);
  expect(sources.length - failing(/./).length).toBeGreaterThan(300);
  // An error that let a line break through would have left a reply over.
  expect([await client.run('PING'), client.pushes]).toEqual(['PONG', []]);
});
