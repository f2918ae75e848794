// `npm run docs` makes this file from the server's command table. A command that is not here is an ordinary one.
// biome-ignore-all format: it is generated

import type { Query } from '../protocol/values.js';
import type { IfKeyword, IfMoreThan } from './option-types.js';

/** They may wait for long. */
export const BLOCKS = new Set(['BLMOVE', 'BLMOVEM', 'BLMPOP', 'BLPOP', 'BRPOP', 'BRPOPLPUSH', 'BZMPOP', 'BZPOPMAX', 'BZPOPMIN', 'WAIT', 'WAITAOF']);

/** They may wait if given BLOCK. */
export const BLOCKS_WITH_OPTION = new Set(['XREAD', 'XREADGROUP']);

/** They change what later requests mean. */
export const SETS_STATE = new Set(['DISCARD', 'EXEC', 'MULTI', 'SELECT', 'UNWATCH', 'WATCH']);

/** They change how a connection answers. */
export const TAKES_OVER = new Set(['AUTH', 'GETWATCH', 'HELLO', 'JSONREPLIES', 'MONITOR', 'PSUBSCRIBE', 'PSYNC', 'PUNSUBSCRIBE', 'QUERYUNWATCH', 'QUERYWATCH', 'QUIT', 'RESET', 'SSUBSCRIBE', 'SUBSCRIBE', 'SUNSUBSCRIBE', 'SYNC', 'UNSUBSCRIBE', 'ZRANGEWATCH']);

export const TAKES_OVER_WITH_SUBCOMMAND = new Map([['CLIENT', ['REPLY', 'TRACKING']]]);

/** They need no leader, and are wanted most when there is none. */
export const FOR_ANY_NODE = new Set(['CLUSTER', 'COMMAND', 'PING', 'PUBLISH']);

/** Their results hold no text. */
export const ONLY_NUMBERS = new Set(['BITFIELD', 'BITFIELD_RO', 'DECR', 'DECRBY', 'HINCRBY', 'INCR', 'INCRBY', 'INCREX', 'MINHASH.SIMILARITY', 'ZADD', 'ZINCRBY', 'ZMSCORE', 'ZRANK', 'ZREVRANK', 'ZSCORE']);

/** The result's last item is a score. */
export const ENDS_IN_SCORE = new Set(['BZPOPMAX', 'BZPOPMIN', 'ZPOPMAX', 'ZPOPMIN']);

/** Inner arrays end in a score. */
export const ROWS_END_IN_SCORE = new Set(['BZMPOP', 'ZDIFF', 'ZINTER', 'ZMPOP', 'ZPOPMAX', 'ZPOPMIN', 'ZRANDMEMBER', 'ZRANGE', 'ZRANGEBYSCORE', 'ZREVRANGE', 'ZREVRANGEBYSCORE', 'ZUNION']);

export interface Results<Args extends Query> {
  'APPEND': number;
  'BF.ADD': boolean;
  'BF.CARD': number;
  'BF.EXISTS': boolean;
  'BF.MEXISTS': boolean[];
  'BITCOUNT': number;
  'BITFIELD': ((number | bigint) | null)[];
  'BITFIELD_RO': (number | bigint)[];
  'BLMOVE': string | null;
  'BLMOVEM': string[] | null;
  'BLPOP': [key: string, element: string] | null;
  'BRPOP': [key: string, element: string] | null;
  'BZMPOP': [key: string, members: [member: string, score: number][]] | null;
  'BZPOPMAX': [key: string, member: string, score: number] | null;
  'BZPOPMIN': [key: string, member: string, score: number] | null;
  'CBF.ADD': boolean;
  'CBF.COUNT': number;
  'CBF.DEL': boolean;
  'CBF.EXISTS': boolean;
  'CBF.MADD': boolean[];
  'CBF.MEXISTS': boolean[];
  'CF.ADD': boolean;
  'CF.ADDNX': boolean;
  'CF.COUNT': number;
  'CF.DEL': boolean;
  'CF.EXISTS': boolean;
  'CF.INSERT': boolean[];
  'CF.INSERTNX': number[];
  'CF.MEXISTS': boolean[];
  'CMS.QUERY': number[];
  'COPY': number;
  'DBSIZE': number;
  'DECR': (number | bigint);
  'DECRBY': (number | bigint);
  'DEL': number;
  'DELEX': number;
  'DELIFEQ': number;
  'DIGEST': string | null;
  'ECHO': string;
  'EXISTS': number;
  'EXPIRE': number;
  'EXPIREAT': number;
  'FLUSHALL': 'OK';
  'FLUSHDB': 'OK';
  'GEOADD': number;
  'GET': string | null;
  'GETBIT': number;
  'GETCOST': number | null;
  'GETDEL': string | null;
  'GETEX': string | null;
  'GETRANGE': string;
  'HDEL': number;
  'HEXISTS': number;
  'HEXPIRE': number[];
  'HEXPIREAT': number[];
  'HEXPIRETIME': number[];
  'HGET': string | null;
  'HGETALL': [field: string, value: string][];
  'HGETDEL': (string | null)[];
  'HGETEX': (string | null)[];
  'HINCRBY': (number | bigint);
  'HINCRBYFLOAT': string;
  'HKEYS': string[];
  'HLEN': number;
  'HMGET': (string | null)[];
  'HPERSIST': number[];
  'HPEXPIRE': number[];
  'HPEXPIREAT': number[];
  'HPEXPIRETIME': number[];
  'HPTTL': number[];
  'HSCAN': [cursor: string, items: string[]];
  'HSET': number;
  'HSETEX': number;
  'HSETNX': number;
  'HSTRLEN': number;
  'HTTL': number[];
  'HVALS': string[];
  'IBF.ADD': boolean;
  'IBF.EXISTS': boolean;
  'IBF.MADD': boolean[];
  'IBF.MEXISTS': boolean[];
  'INCR': (number | bigint);
  'INCRBY': (number | bigint);
  'INCRBYFLOAT': string;
  'INCREX': IfKeyword<Args, 1, 'BYFLOAT', [value: number, added: number], [value: (number | bigint), added: (number | bigint)]>;
  'INFO': string;
  'KEYS': string[];
  'LINDEX': string | null;
  'LINSERT': number;
  'LLEN': number;
  'LMOVE': string | null;
  'LMOVEM': string[] | null;
  'LPOP': IfMoreThan<Args, 1, string[] | null, string | null>;
  'LPUSH': number;
  'LPUSHX': number;
  'LRANGE': string[];
  'LREM': number;
  'LSET': 'OK';
  'LTRIM': 'OK';
  'MGET': (string | null)[];
  'MINHASH.ADD': boolean;
  'MINHASH.SIMILARITY': number;
  'MSET': 'OK';
  'MSETEX': number;
  'MSETNX': number;
  'PERSIST': number;
  'PEXPIRE': number;
  'PEXPIREAT': number;
  'PFADD': number;
  'PFCOUNT': number;
  'PING': string;
  'PSETEX': 'OK';
  'PTTL': number;
  'PUBLISH': number;
  'QUEUEREFLEN': number;
  'QUEUEREFPEEK': [target: string, value: string | null] | null;
  'QUEUEREFPOP': [target: string, value: string | null] | null;
  'QUEUEREFPUSH': number;
  'RENAME': 'OK';
  'RENAMENX': number;
  'RPOP': IfMoreThan<Args, 1, string[] | null, string | null>;
  'RPUSH': number;
  'RPUSHX': number;
  'SADD': number;
  'SBF.ADD': boolean;
  'SBF.EXISTS': boolean;
  'SBF.MADD': boolean[];
  'SBF.MEXISTS': boolean[];
  'SCAN': [cursor: string, items: string[]];
  'SCARD': number;
  'SDIFF': string[];
  'SDIFFCARD': number;
  'SET': string | null;
  'SETBIT': number;
  'SETCOST': number;
  'SETEX': 'OK';
  'SETNX': number;
  'SETRANGE': number;
  'SINTER': string[];
  'SINTERCARD': number;
  'SISMEMBER': number;
  'SMEMBERS': string[];
  'SMISMEMBER': number[];
  'SMOVE': number;
  'SREM': number;
  'SSCAN': [cursor: string, items: string[]];
  'STACKREFLEN': number;
  'STACKREFPEEK': [target: string, value: string | null] | null;
  'STACKREFPOP': [target: string, value: string | null] | null;
  'STACKREFPUSH': number;
  'STRLEN': number;
  'SUBSTR': string;
  'SUNION': string[];
  'SUNIONCARD': number;
  'TOPK.ADD': (string | null)[];
  'TOPK.COUNT': number[];
  'TOPK.INCRBY': (string | null)[];
  'TOPK.LIST': IfMoreThan<Args, 1, (string | number)[], string[]>;
  'TOPK.QUERY': boolean[];
  'TTL': number;
  'TYPE': string;
  'UNLINK': number;
  'XACK': number;
  'XACKDEL': number[];
  'XADD': string | null;
  'XCFGSET': 'OK';
  'XDEL': number;
  'XDELEX': number[];
  'XIDMPRECORD': 'OK';
  'XLEN': number;
  'XNACK': number;
  'XRANGE': IfMoreThan<Args, 3, [id: string, fieldsAndValues: string[]][] | null, [id: string, fieldsAndValues: string[]][]>;
  'XREVRANGE': IfMoreThan<Args, 3, [id: string, fieldsAndValues: string[]][] | null, [id: string, fieldsAndValues: string[]][]>;
  'XTRIM': number;
  'ZADD': IfKeyword<Args, 1, 'INCR', number | null, number>;
  'ZCARD': number;
  'ZCOUNT': number;
  'ZDIFF': IfKeyword<Args, 2, 'WITHSCORES', [member: string, score: number][], string[]>;
  'ZINCRBY': number;
  'ZINTER': IfKeyword<Args, 2, 'WITHSCORES', [member: string, score: number][], string[]>;
  'ZLEXCOUNT': number;
  'ZMPOP': [key: string, members: [member: string, score: number][]] | null;
  'ZMSCORE': (number | null)[];
  'ZPOPMAX': IfMoreThan<Args, 1, [member: string, score: number][], [member: string, score: number] | []>;
  'ZPOPMIN': IfMoreThan<Args, 1, [member: string, score: number][], [member: string, score: number] | []>;
  'ZRANDMEMBER': IfMoreThan<Args, 2, [member: string, score: number][], IfMoreThan<Args, 1, string[], string | null>>;
  'ZRANGE': IfKeyword<Args, 3, 'WITHSCORES', [member: string, score: number][], string[]>;
  'ZRANGEBYLEX': string[];
  'ZRANGEBYSCORE': IfKeyword<Args, 3, 'WITHSCORES', [member: string, score: number][], string[]>;
  'ZRANK': IfMoreThan<Args, 2, [rank: number, score: number] | null, number | null>;
  'ZREM': number;
  'ZREMRANGEBYLEX': number;
  'ZREMRANGEBYRANK': number;
  'ZREMRANGEBYSCORE': number;
  'ZREVRANGE': IfMoreThan<Args, 3, [member: string, score: number][], string[]>;
  'ZREVRANGEBYLEX': string[];
  'ZREVRANGEBYSCORE': IfKeyword<Args, 3, 'WITHSCORES', [member: string, score: number][], string[]>;
  'ZREVRANK': IfMoreThan<Args, 2, [rank: number, score: number] | null, number | null>;
  'ZSCAN': [cursor: string, items: string[]];
  'ZSCORE': number | null;
  'ZUNION': IfKeyword<Args, 2, 'WITHSCORES', [member: string, score: number][], string[]>;
}
