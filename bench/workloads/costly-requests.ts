// Small requests that cost much, of every family of commands, and the large keys that they work on.

import { fill, sendEach } from '../kit/data.js';
import { times } from '../kit/numbers.js';
import type { Command, Resp } from '../kit/resp.js';

const KB = 1024;
const MB = 1024 * KB;

/** All keys start with `big:`. No request may depend on an earlier one having been refused. */
export async function storeLargeKeys(client: Resp, size: number): Promise<void> {
  const store = (head: Command, item: (i: number) => Command, count = size): Promise<void> =>
    fill(client, { head, item }, count);
  await store(['ZADD', 'big:zset'], (i) => [i, `m${i}`]);
  await store(['ZADD', 'big:other-zset'], (i) => [i, `n${i}`]);
  await store(['SADD', 'big:set'], (i) => [`m${i}`]);
  await store(['SADD', 'big:other-set'], (i) => [`n${i}`]);
  await store(['HSET', 'big:hash'], (i) => [`m${i}`, i]);
  await store(['RPUSH', 'big:list'], (i) => [(i * 7919) % 1000], 10 * size);
  await store(['RPUSH', 'big:short-list'], (i) => [(i * 7919) % 1000], 10_000);
  await store(['GEOADD', 'big:geo'], (i) => [(i % 1000) / 100, i / size, `m${i}`]);
  await store(['SADD', 'big:long-names'], (i) => [`${'a'.repeat(4 * KB)}${i}`], size / 200);
  await store(['ZADD', 'big:long-members'], (i) => [i, `${'a'.repeat(100 * KB)}${i}`], Math.ceil(size / 4000));
  await sendEach(client, 0, size, (i) => ['XADD', 'big:stream', `${i + 1}-0`, 'n', i]);
  await sendEach(client, 0, size / 200, (i) => ['XGROUP', 'CREATE', 'big:stream', `group${i}`, 0]);
  await sendEach(client, 0, Math.min(3000, size / 100), (i) => [
    'PFADD',
    `big:hll${i}`,
    ...times(i < 30 ? 3000 : 300, (j) => j),
  ]);
  await sendEach(client, 0, size, (i) => ['SET', `big:key${i}`, i]);
  await client.pipeline(lines('FT.CREATE big:texts PREFIX 1 big:text: SCHEMA kind TAG n NUMERIC words TEXT'));
  await sendEach(client, 0, size / 4, (i) => [
    'HSET',
    `big:text:${i}`,
    'kind',
    i % 3,
    'n',
    i,
    'words',
    `all w${i} v${i % 97}`,
  ]);
  await client.pipeline([
    ['XREADGROUP', 'GROUP', 'group0', 'reader', 'STREAMS', 'big:stream', '>'],
    ['JSON.SET', 'big:json', '$', JSON.stringify({ text: 'ab'.repeat(MB), rows: times(size / 2, (id) => ({ id })) })],
    ['SETRANGE', 'big:string', size * 400, 'x'],
    ['SET', 'big:megabyte', '1'.repeat(MB)],
    ['SET', 'big:text', 'ab'.repeat(5500)],
    ['SET', 'big:long-text', 'ab'.repeat(4 * MB)],
    ['SET', 'big:letters', 'abababababab'],
    ['CMS.INITBYDIM', 'big:cms', 20_000, 128],
    ['TOPK.RESERVE', 'big:topk', 50_000, 8, 128, 0.9],
    ['CF.RESERVE', 'big:cuckoo', 64, 'MAXITERATIONS', 65_535],
    ['MINHASH.RESERVE', 'big:minhash', 16_384],
    ['BF.RESERVE', 'big:bloom', 1e-12, 10 * size],
  ]);
}

const many = (count: number, ...words: Command): Command => times(count, () => words).flat();
const numbers = (count: number): Command => times(count, (i) => i);
const lines = (text: string): Command[] => text.split(/;|\n/).map((line) => line.trim().split(' '));

/** These can be watched too. */
export const COSTLY_READS: readonly Command[] = [
  ...lines(`ZRANGE big:zset 0 -1 WITHSCORES;ZRANGE big:zset 0 99999 WITHSCORES;ZRANGE big:zset 0 39999 WITHSCORES
    ZUNION 2 big:zset big:other-zset;ZINTER 2 big:zset big:other-zset;ZINTER 2 big:zset big:set;ZDIFF 2 big:zset big:set
    ZDIFF 1 big:zset;ZINTERCARD 1 big:zset;ZINTERCARD 2 big:zset big:other-zset;ZINTER 1 big:zset;SMEMBERS big:set
    SINTER big:set big:other-set;SINTER big:set;SUNION big:set big:other-set;SUNION big:set;SDIFF big:set big:set
    SINTERCARD 2 big:set big:other-set;HGETALL big:hash;HKEYS big:hash;HVALS big:hash;LRANGE big:list 0 -1
    SUNIONCARD 2 big:set big:other-set;SDIFFCARD 2 big:set big:other-set;DIGEST big:string
    GEOSEARCH big:geo BYPOLYGON 3 -20 -20 40 -20 5 40 ASC COUNT 1
    LRANGE big:list 0 199999;LPOS big:list none;LPOS big:list 1 COUNT 0;SORT_RO big:list LIMIT 0 1;SORT_RO big:set ALPHA LIMIT 0 1
    SORT_RO big:zset BY nosort;XRANGE big:stream - +;XRANGE big:stream - + COUNT 30000;XREAD STREAMS big:stream 0
    GEOSEARCH big:geo FROMLONLAT 5 0.5 BYRADIUS 2000 km ASC COUNT 1;GEORADIUS_RO big:geo 5 0.5 100 km ASC WITHCOORD WITHDIST
    GET big:string;GETRANGE big:string 0 -1;BITCOUNT big:string;BITPOS big:string 1;LCS big:text big:text IDX
    LCS big:long-text big:letters;KEYS *;KEYS *none*;TOPK.LIST big:topk;XPENDING big:stream group0`),
  ...lines(`FT.SEARCH big:texts *;FT.SEARCH big:texts all;FT.SEARCH big:texts %%%w1234%%%;FT.SEARCH big:texts *12*
    FT.SEARCH big:texts -@kind:{1} SORTBY words;FT.SEARCH big:texts * SORTBY n LIMIT 0 1000000`),
  ['FT.SEARCH', 'big:texts', times(2000, (i) => `-%x${i}%`).join(' '), 'DIALECT', 2],
  ...lines(`JSON.GET big:json;JSON.GET big:json $..*;JSON.RESP big:json;JSON.TYPE big:json $..none;JSON.ARRINDEX big:json rows 0
    JSON.GET big:json $.rows[?(@.id==$..none)];JSON.GET big:json $[?(@=~"(a|b)*(ab){9}c")]`),
  ['KEYS', `*[${'#'.repeat(4 * KB)}]`],
  ['MGET', ...many(400, 'big:megabyte')],
  ['PFCOUNT', ...times(3000, (i) => `big:hll${i}`)],
  ['ZINTERCARD', 8, ...many(8, 'big:long-members')],
  ['ZUNION', 8, ...many(8, 'big:long-members')],
  ['SORT_RO', 'big:short-list', 'BY', `big:${'x'.repeat(100 * KB)}*`],
  ['SORT_RO', 'big:short-list', 'BY', 'nosort', ...many(900, 'GET', '#')],
  ['SORT_RO', 'big:long-names', 'ALPHA', 'LIMIT', 0, 1],
  ['BITFIELD_RO', 'big:string', ...many(6000, 'GET', 'i64', 3)],
  ['CMS.QUERY', 'big:cms', ...numbers(15_000)],
  ['TOPK.COUNT', 'big:topk', ...numbers(15_000)],
  ['BF.MEXISTS', 'big:bloom', ...numbers(15_000)],
  ['GEOPOS', 'big:geo', ...many(15_000, 'm1')],
  ['EVAL_RO', 'while true do end', 0],
  ['EVAL_RO', "return string.find(string.rep('a', 1e5), '.*.*.*b')", 0],
  ['EVAL_RO', "for i = 1, 1e9 do redis.call('ZRANGE', 'big:zset', i, i + 20000) end", 0],
  ['EVAL_RO', "local t = {string.rep('x', 1e6)} for i = 2, 200 do t[i] = t[1] end return t", 0],
];

export const OTHER_COSTLY_REQUESTS: readonly Command[] = [
  ['ZSCAN', 'big:zset', 0, 'COUNT', 10_000, 'MATCH', `*[${'#'.repeat(4 * KB)}]`],
  ['SSCAN', 'big:long-names', 0, 'COUNT', 10_000, 'MATCH', `*${'a'.repeat(2 * KB)}b`],
  ['HSCAN', 'big:hash', 0, 'COUNT', 10_000, 'MATCH', `${'*'.repeat(MB)}#`],
  ['XREAD', 'STREAMS', ...many(8, 'big:stream'), ...many(8, 0)],
  ['MEMORY', 'USAGE', 'big:hash', 'SAMPLES', 0],
  ...lines(`SCAN 0 COUNT 10000000;SCAN 0 COUNT 10000000 TYPE list;ZSCAN big:zset 0 COUNT 10000000;SRANDMEMBER big:set -1000000
    HRANDFIELD big:hash -100000 WITHVALUES;ZRANDMEMBER big:zset 90000 WITHSCORES;SRANDMEMBER big:long-names -100000
    DUMP big:zset;DUMP big:list;DUMP big:string;DUMP big:stream;DUMP big:cms;DUMP big:hash;BF.SCANDUMP big:bloom 1
    XINFO STREAM big:stream FULL COUNT 0;XINFO GROUPS big:stream;XPENDING big:stream group0 - + 10000000
    XPENDING big:stream group0 IDLE 99999999 - + 10;XPENDING big:stream group0 - + 10 nobody;COMMAND DOCS;LOLWUT 1000 1000
    ZUNIONSTORE big:copy 2 big:zset big:other-zset;ZRANGESTORE big:copy big:zset 0 79999;SUNIONSTORE big:copy big:set
    SORT big:list BY nosort STORE big:copy;COPY big:zset big:copy REPLACE;BITOP NOT big:copy big:string
    GEOSEARCHSTORE big:copy big:geo FROMLONLAT 5 0.5 BYRADIUS 100 km;SETRANGE big:copy2 500000000 x
    BITOP ONE big:copy big:string big:megabyte;LMOVEM big:list big:list LEFT RIGHT COUNT 200000 BULK
    XTRIM big:stream MAXLEN 0 ACKED;XREADGROUP GROUP group0 reader CLAIM 0 STREAMS big:stream >
    BF.RESERVE big:copy3 0.001 100000000;IBF.RESERVE big:copy4 1000000;SBF.RESERVE big:copy5 0.001 10000000
    XREADGROUP GROUP group1 reader STREAMS big:stream >;XREADGROUP GROUP group0 reader STREAMS big:stream 0
    XAUTOCLAIM big:stream group0 other 0 0 COUNT 1000000 JUSTID;XAUTOCLAIM big:stream group0 other 99999999 0 COUNT 1000000
    XGROUP DELCONSUMER big:stream group0 reader;XTRIM big:stream MAXLEN 1;LINSERT big:list BEFORE none x;LREM big:list 0 1
    LPOP big:list 10000000;LPOP big:list 300000;LTRIM big:list 0 0;SPOP big:set 90000;SPOP big:set 10000000;ZPOPMIN big:zset 60000
    ZREMRANGEBYRANK big:other-zset 1 -1;GETSET big:string x`),
  ...lines(
    'DUMP big:json;JSON.NUMINCRBY big:json $..id 1;JSON.DEL big:json $.rows[::2];JSON.ARRTRIM big:json rows 0 0',
  ),
  ...[3000, 10_000, 100_000].map((count) => [
    'HSET',
    `big:text:long${count}`,
    'words',
    times(count, (i) => `u${i}ing`).join(' '),
  ]),
  ['DEL', ...times(15_000, (i) => `big:text:${i}`)],
  ['ZADD', 'big:copy8', ...times(9000, (i) => [i, i]).flat()],
  ['ZADD', 'big:copy6', ...times(100_000, (i) => [i, i]).flat()],
  ['HSETEX', 'big:copy9', 'PX', 500, 'FIELDS', 9000, ...times(9000, (i) => [i, i]).flat()],
  ['HPEXPIRE', 'big:hash', 500, 'FIELDS', 15_000, ...times(15_000, (i) => `m${i}`)],
  ['MSET', ...times(9000, (i) => [`big:new${i}`, i]).flat()],
  ['BITOP', 'OR', 'big:copy', ...many(1000, 'big:megabyte')],
  ['PFMERGE', 'big:copy7', ...times(3000, (i) => `big:hll${i}`)],
  ['CMS.MERGE', 'big:cms', 20, ...many(20, 'big:cms')],
  ['TOPK.INCRBY', 'big:topk', ...times(5, (i) => [i, 100_000]).flat()],
  ['CF.INSERT', 'big:cuckoo', 'ITEMS', ...numbers(20)],
  ['MINHASH.ADD', 'big:minhash', ...numbers(4000)],
  ['MINHASH.MERGE', 'big:minhash', ...many(4000, 'big:minhash')],
];
