// What the common commands return, from their names and options. Any other command gives a `Value`.
// Strings are typed as text. One that is not valid UTF-8 arrives as a Uint8Array all the same.

import type { Query, Value } from '../protocol/values.js';

/** Whether one of `Args` is `Word`: true, false, or boolean where only the running program knows. */
type Has<Args extends Query, Word extends string> = Args extends readonly [infer First, ...infer Rest extends Query]
  ? First extends string
    ? Uppercase<First> extends Word
      ? true
      : Has<Rest, Word>
    : Has<Rest, Word>
  : Args extends readonly []
    ? false
    : boolean;

type If<Condition extends boolean, Then, Else> = Condition extends true ? Then : Else;

/** The arguments after a key and two others, which is where options start. */
type Options<Args extends Query> = Args extends readonly [unknown, unknown, unknown, ...infer Rest extends Query]
  ? Rest
  : Args;

/** For commands that give one item, or an array where a count follows the key. */
type ByCount<Args extends Query, One, Many> = Args['length'] extends 1
  ? One
  : number extends Args['length']
    ? One | Many
    : Many;

type Scored = [member: string, score: number];
type Entry = [id: string, fieldsAndValues: string[]];
type Filter = 'BF' | 'CF' | 'SBF' | 'CBF' | 'IBF';
type Each<Names extends string, Result> = Record<Names, Result>;

type Counting =
  | ('DEL' | 'UNLINK' | 'EXISTS' | 'DBSIZE' | 'COPY' | 'RENAMENX' | 'PUBLISH' | 'PFADD' | 'PFCOUNT')
  | ('EXPIRE' | 'PEXPIRE' | 'EXPIREAT' | 'PEXPIREAT' | 'PERSIST' | 'TTL' | 'PTTL')
  | ('APPEND' | 'STRLEN' | 'SETNX' | 'MSETNX' | 'SETRANGE' | 'GETBIT' | 'SETBIT' | 'BITCOUNT')
  | ('HSET' | 'HSETNX' | 'HDEL' | 'HLEN' | 'HEXISTS' | 'HSTRLEN')
  | ('LPUSH' | 'RPUSH' | 'LLEN' | 'LREM' | 'LINSERT' | 'SADD' | 'SREM' | 'SCARD' | 'SISMEMBER' | 'SMOVE')
  | ('ZCARD' | 'ZCOUNT' | 'ZLEXCOUNT' | 'ZREM' | 'ZINCRBY' | 'ZREMRANGEBYRANK' | 'ZREMRANGEBYSCORE')
  | ('SETCOST' | `${'STACK' | 'QUEUE'}REF${'PUSH' | 'LEN'}`)
  | ('XLEN' | 'XDEL' | 'XTRIM' | 'XACK' | 'GEOADD');

type Results<Args extends Query> = Each<Counting, number> &
  Each<'INCR' | 'DECR' | 'INCRBY' | 'DECRBY' | 'HINCRBY', number | bigint> &
  Each<'MSET' | 'SETEX' | 'PSETEX' | 'RENAME' | 'LSET' | 'LTRIM' | 'FLUSHDB' | 'FLUSHALL', 'OK'> &
  Each<'PING' | 'ECHO' | 'TYPE' | 'INFO' | 'GETRANGE' | 'INCRBYFLOAT' | 'HINCRBYFLOAT', string> &
  Each<'GET' | 'GETDEL' | 'GETEX' | 'SET' | 'HGET' | 'LINDEX' | 'LMOVE' | 'BLMOVE' | 'XADD', string | null> &
  Each<'MGET' | 'HMGET', (string | null)[]> &
  Each<'KEYS' | 'HKEYS' | 'HVALS' | 'LRANGE' | 'SMEMBERS' | 'SINTER' | 'SUNION' | 'SDIFF', string[]> &
  Each<'ZRANGEBYLEX' | 'ZREVRANGEBYLEX', string[]> &
  Each<'SCAN' | 'HSCAN' | 'SSCAN' | 'ZSCAN', [cursor: string, items: string[]]> &
  Each<'HGETALL', [field: string, value: string][]> &
  Each<'LPOP' | 'RPOP', ByCount<Args, string, string[]> | null> &
  Each<'BLPOP' | 'BRPOP', [key: string, element: string] | null> &
  Each<`${'STACK' | 'QUEUE'}REF${'POP' | 'PEEK'}`, [target: string, value: string | null] | null> &
  Each<'SMISMEMBER', number[]> &
  Each<'ZSCORE' | 'ZRANK' | 'ZREVRANK' | 'GETCOST', number | null> &
  Each<'ZMSCORE', (number | null)[]> &
  Each<'ZADD', If<Has<Args, 'INCR'>, number | null, number>> &
  Each<'ZPOPMIN' | 'ZPOPMAX', ByCount<Args, Scored | [], Scored[]>> &
  Each<'BZPOPMIN' | 'BZPOPMAX', [key: string, ...Scored] | null> &
  Each<`${Filter}.${'ADD' | 'EXISTS'}` | 'CF.ADDNX' | 'CF.DEL' | 'CBF.DEL' | 'MINHASH.ADD', boolean> &
  Each<`${Filter}.MEXISTS` | `${'SBF' | 'CBF' | 'IBF'}.MADD` | 'CF.INSERT' | 'TOPK.QUERY', boolean[]> &
  Each<'BF.CARD' | 'CF.COUNT' | 'CBF.COUNT' | 'MINHASH.SIMILARITY', number> &
  Each<'CMS.QUERY' | 'TOPK.COUNT' | 'CF.INSERTNX', number[]> &
  Each<'TOPK.ADD' | 'TOPK.INCRBY', (string | null)[]> &
  Each<'TOPK.LIST', ByCount<Args, string[], (string | number)[]>> &
  Each<'XRANGE' | 'XREVRANGE', Entry[]> &
  Each<
    'ZRANGE' | 'ZREVRANGE' | 'ZRANGEBYSCORE' | 'ZREVRANGEBYSCORE',
    If<Has<Options<Args>, 'WITHSCORES'>, Scored[], string[]>
  >;

/** The type of a query's result: `ResultOf<['GET', string]>` is `string | null`. */
export type ResultOf<Q extends Query> = Q extends readonly [infer Name extends string, ...infer Args extends Query]
  ? Uppercase<Name> extends infer Known extends keyof Results<Args>
    ? Results<Args>[Known]
    : Value
  : Value;

export type ResultsOf<Queries extends readonly Query[]> = { -readonly [I in keyof Queries]: ResultOf<Queries[I]> };
