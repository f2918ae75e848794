// Never run. package.test.ts has the compiler check it against the built package.
import { type ConnectionState, connect, type Query, type Value, type Watch } from 'tidewatch/client';
import { useWatch } from 'tidewatch/react';

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function typeOf<Actual>(value: Actual): { is<Expected>(proof: Same<Actual, Expected>): void };
declare const text: string;
declare const texts: string[];
declare const anyQuery: Query;

const db = connect('ws://localhost:8080/ws', { token: async () => 'token', tls: { ca: 'pem' } });

const top = db.watch(['ZRANGE', 'board', 0, 9, 'REV', 'WITHSCORES']);
for await (const rows of top) typeOf(rows).is<[string, number][]>(true);
typeOf(top.value).is<[string, number][] | undefined>(true);
typeOf(db.watch(['zrange', text, 0, 9, 'withscores'])).is<Watch<[string, number][]>>(true);
typeOf(db.watch(['ZRANGE', 'WITHSCORES', 0, 9])).is<Watch<string[]>>(true);
typeOf(db.zrangeWatch('board', 0, 9)).is<Watch<string[]>>(true);
typeOf(db.zrangeWatch('board', 0, 9, 'REV', 'WITHSCORES')).is<Watch<[string, number][]>>(true);
typeOf(db.watch(['ZRANGE', 'board', 0, 9, ...texts])).is<Watch<string[] | [string, number][]>>(true);
typeOf(db.getWatch(new Uint8Array())).is<Watch<string | null>>(true);
typeOf(db.watch(['HGETALL', text])).is<Watch<[string, string][]>>(true);
typeOf(db.watch(anyQuery)).is<Watch<Value>>(true);

typeOf(await db.command('ZADD', 'board', 12, text)).is<number>(true);
typeOf(await db.command('ZADD', 'board', 'NX', 'INCR', 12, text)).is<number | null>(true);
typeOf(await db.command('INCRBY', 'n', 1n)).is<number | bigint>(true);
typeOf(await db.command('MGET', ...texts)).is<(string | null)[]>(true);
typeOf(await db.command('LPOP', 'list')).is<string | null>(true);
typeOf(await db.command('LPOP', 'list', 2)).is<string[] | null>(true);
typeOf(await db.command(['BLPOP', 'list', 0], { signal: AbortSignal.timeout(1) })).is<[string, string] | null>(true);
typeOf(await db.command('ZRANK', 'board', 'WITHSCORE')).is<number | null>(true);
typeOf(await db.command('ZRANK', 'board', text, 'withscore')).is<[number, number] | null>(true);
typeOf(await db.command('ZREVRANK', 'board', text, text)).is<[number, number] | null>(true);
typeOf(await db.command('ZRANK', 'board', ...texts)).is<number | [number, number] | null>(true);
typeOf(await db.command('ZRANDMEMBER', 'board')).is<string | null>(true);
typeOf(await db.command('ZRANDMEMBER', 'board', 2)).is<string[]>(true);
typeOf(await db.command('ZRANDMEMBER', 'board', 2, 'WITHSCORES')).is<[string, number][]>(true);
typeOf(await db.command('ZADD', 'INCR', 12, text)).is<number>(true);
typeOf(await db.command('STOPWATCH', text)).is<Value>(true);
typeOf(await db.command('EVAL', text, 0)).is<Value>(true);
typeOf(await db.command(texts)).is<Value>(true);
typeOf(await db.isolated((own) => own.command('GET', 'k'))).is<string | null>(true);
typeOf(
  await db.transaction([
    ['ZCARD', 'board'],
    ['GET', 'k'],
  ]),
).is<[number, string | null]>(true);
typeOf<ConnectionState['status']>(db.state.status).is<'connecting' | 'connected' | 'reconnecting' | 'closed'>(true);

const state = useWatch(text ? ['ZSCORE', 'board', text] : null);
typeOf(state.value).is<number | null | undefined>(true);
if (state.status === 'live') typeOf(state.value).is<number | null>(true);
if (state.status === 'failed') typeOf(state.error.code).is<string>(true);

// @ts-expect-error: the check itself can fail
typeOf(top.value).is<string[] | undefined>(true);
// @ts-expect-error: undefined is no argument
db.command('SET', 'k', undefined);
// @ts-expect-error: a range needs both ends
db.zrangeWatch('board', 0);
