// The commands about the server and its connections, byte for byte against Redis.

import { describe } from 'vitest';
import { testWith } from '../support/programs.js';
import { expectScriptAsRedis } from './support.js';

const SCRIPTS = {
  'HELLO and AUTH': `
    HELLO
    HELLO 4
    HELLO x
    HELLO 3 AUTH default
    HELLO 3 AUTH nobody secret
    HELLO 3 SETNAME "a b"
    HELLO 3 nonsense
    HELLO 3 AUTH default anything SETNAME ada; CLIENT GETNAME
    AUTH secret
    AUTH default secret
    AUTH nobody secret
    AUTH a b c
    SELECT 1; SET k v; RESET; CLIENT GETNAME; GET k`,
  'consumer groups disturb neither WATCH nor tracking': `
    b: HELLO 3; CLIENT TRACKING on BCAST
    c: WATCH x
    XGROUP CREATE x g 0 MKSTREAM
    c: MULTI; EXEC
    XADD x 1 f v
    c: WATCH x
    XGROUP CREATE x other 0
    XREADGROUP GROUP g ann STREAMS x >
    XCLAIM x g bo 0 1
    XAUTOCLAIM x g ann 0 0
    XACK x g 1
    XGROUP SETID x g 0
    XGROUP CREATECONSUMER x g cy
    XGROUP DELCONSUMER x g cy
    XGROUP DESTROY x other
    XSETID x 5
    c: MULTI; EXEC
    c: WATCH x
    XDEL x 1
    c: MULTI; EXEC`,
  'CONFIG SET of what already holds': `
    CONFIG SET save "" appendonly no
    CONFIG SET maxmemory 0 MAXMEMORY-POLICY NoEviction timeout 77
    CONFIG GET timeout
    CONFIG SET maxmemory 0 maxmemory 0
    CONFIG SET databases 16`,
  CLIENT: String.raw`
    CLIENT
    CLIENT nonsense
    CLIENT SETNAME "a\nb"
    CLIENT SETNAME ada; CLIENT GETNAME; CLIENT SETNAME ""; CLIENT GETNAME
    CLIENT KILL nowhere
    CLIENT KILL ID 0
    CLIENT KILL ID x
    CLIENT KILL ID @a
    CLIENT KILL ID @b TYPE pubsub
    CLIENT KILL ID @b ID 999
    CLIENT KILL TYPE replica
    CLIENT KILL TYPE x
    CLIENT KILL USER x
    CLIENT KILL SKIPME x
    CLIENT KILL ID 1 odd
    CLIENT LIST TYPE x
    CLIENT LIST TYPE master
    CLIENT LIST ID x
    CLIENT LIST ID
    CLIENT LIST ID 0 -1
    CLIENT PAUSE x
    CLIENT PAUSE -1
    CLIENT PAUSE x x
    CLIENT PAUSE 1 ALL x
    CLIENT PAUSE 0; CLIENT UNPAUSE
    CLIENT UNBLOCK x
    CLIENT UNBLOCK @b
    CLIENT UNBLOCK 1 x
    CLIENT UNBLOCK 1 ERROR x
    CLIENT NO-EVICT x; CLIENT NO-EVICT on
    CLIENT REPLY x
    CLIENT REPLY SKIP; ECHO 1; ECHO 2
    CLIENT REPLY SKIP; CLIENT REPLY SKIP; nonsense; ECHO 2
    CLIENT REPLY OFF; SET k v; CLIENT REPLY SKIP; ECHO 1; ECHO 2; CLIENT REPLY ON; GET k
    CLIENT REPLY OFF; SUBSCRIBE news; UNSUBSCRIBE; RESET`,
  'the options of CLIENT TRACKING': `
    CLIENT TRACKING x
    CLIENT TRACKING on x
    CLIENT TRACKING on PREFIX
    CLIENT TRACKING on REDIRECT 999
    CLIENT TRACKING on REDIRECT x
    CLIENT TRACKING on REDIRECT @b REDIRECT @b
    CLIENT TRACKING on PREFIX a
    CLIENT TRACKING on BCAST OPTIN
    CLIENT TRACKING on OPTIN OPTOUT
    CLIENT TRACKING on BCAST PREFIX a PREFIX ab
    CLIENT CACHING yes; CLIENT GETREDIR; CLIENT TRACKINGINFO
    CLIENT TRACKING on; CLIENT GETREDIR; CLIENT CACHING yes; CLIENT CACHING no; CLIENT CACHING x
    CLIENT TRACKING on BCAST
    CLIENT TRACKING on OPTIN NOLOOP REDIRECT @b; CLIENT CACHING yes; CLIENT TRACKINGINFO
    CLIENT TRACKING on OPTOUT
    CLIENT TRACKING off; CLIENT TRACKING on BCAST PREFIX b PREFIX a; CLIENT TRACKINGINFO
    CLIENT TRACKING on BCAST PREFIX ax
    CLIENT TRACKING on BCAST; CLIENT TRACKINGINFO
    RESET; CLIENT TRACKINGINFO`,
  'tracking of reads': `
    CLIENT TRACKING on; GET k; MGET x y
    b: SET k 1
    b: SET k 2
    b: SET unread 1
    b: MSET x 1 y 1
    GET k; SET k 3
    MULTI; GET k; SET k 4; PING; EXEC
    GET k
    b: SELECT 1; SET k 1
    GET k
    b: FLUSHALL
    b: SET k 1
    CLIENT TRACKING on NOLOOP; GET k; SET k 5
    GET k
    b: DEL k
    GET k; CLIENT TRACKING off
    b: SET k 6`,
  'tracking by choice': `
    CLIENT TRACKING on OPTIN; GET k1; CLIENT CACHING yes; GET k2; GET k3
    CLIENT CACHING yes; GET; GET k7
    CLIENT CACHING yes; MULTI; GET k4; GET k5; EXEC; GET k6
    CLIENT CACHING yes; nonsense; GET k7
    b: MSET k1 1 k2 1 k3 1 k4 1 k5 1 k6 1 k7 1
    CLIENT TRACKING off; CLIENT TRACKING on OPTOUT; GET k1; CLIENT CACHING no; GET k2; GET k3
    b: MSET k1 1 k2 1 k3 1`,
  'tracking by prefix, and through another connection': `
    c: SUBSCRIBE __redis__:invalidate
    CLIENT TRACKING on BCAST PREFIX user: PREFIX post: REDIRECT @c
    b: MSET user:1 a user:2 b other c
    b: SET post:1 a
    SET user:1 b
    CLIENT TRACKING on BCAST PREFIX tag: NOLOOP REDIRECT @c; SET user:1 c
    b: SET tag:1 a
    b: FLUSHDB`,
  'pub/sub': `
    UNSUBSCRIBE; PUNSUBSCRIBE; SUNSUBSCRIBE
    SUBSCRIBE news news sport; PSUBSCRIBE n*; SSUBSCRIBE news
    PING; PING hello; GET k
    c: PSUBSCRIBE n*
    b: PUBLISH news 1; PUBLISH nothing 2; PUBLISH other 3; SPUBLISH news 4; SPUBLISH sport 5
    b: PUBSUB CHANNELS s*; PUBSUB NUMSUB news none; PUBSUB NUMSUB; PUBSUB NUMPAT; PUBSUB CHANNELS a b
    b: PUBSUB SHARDCHANNELS; PUBSUB SHARDCHANNELS x*; PUBSUB SHARDNUMSUB news sport; PUBSUB; PUBSUB x
    UNSUBSCRIBE sport none; PUNSUBSCRIBE; UNSUBSCRIBE; UNSUBSCRIBE; PING; SUNSUBSCRIBE; PING
    c: RESET; PUBSUB NUMPAT
    b: MULTI; SSUBSCRIBE x; PUBLISH news 1; SUBSCRIBE x; EXEC`,
  'keyspace notifications': `
    c: PSUBSCRIBE __key*
    SET k v
    CONFIG SET notify-keyspace-events KEA; SET k v EX 1000; HSET h f v; HDEL h f; GET missing
    CONFIG SET notify-keyspace-events Eh; SET k v; HSET h f v; HDEL h f
    CONFIG SET notify-keyspace-events Kmn; GET missing; GET k; SET fresh v; SET fresh w
    CONFIG SET notify-keyspace-events A; SET k v
    CONFIG SET notify-keyspace-events Eg; SELECT 3; SET k v; RENAME k j; DEL j`,
  CONFIG: `
    CONFIG SET a b c
    CONFIG SET timeout 100 nonsense 1
    CONFIG SET TIMEOUT x
    CONFIG SET timeout -1
    CONFIG SET timeout 100 TIMEOUT 200
    CONFIG SET Databases 1
    CONFIG SET latency-tracking x
    CONFIG SET timeout 100 notify-keyspace-events q; CONFIG GET timeout
    CONFIG SET notify-keyspace-events mEKA; CONFIG GET notify*
    CONFIG SET notify-keyspace-events nmEKdtexzhsl$; CONFIG GET NOTIFY-keyspace-events
    CONFIG SET timeout 100 latency-tracking NO; CONFIG GET TIME* timeout; CONFIG GET latency-tracking
    CONFIG GET nonsense; CONFIG GET databases; CONFIG GET slowlog-log*; CONFIG GET slowlog-m?x-len
    CONFIG REWRITE; CONFIG RESETSTAT`,
  COMMAND: `
    COMMAND INFO get nonsense config|get|x client|id
    COMMAND DOCS nonsense
    COMMAND LIST x; COMMAND LIST FILTERBY x y; COMMAND LIST FILTERBY MODULE y; COMMAND LIST FILTERBY ACLCAT x
    COMMAND LIST FILTERBY PATTERN CONFIG|G*
    COMMAND GETKEYS nonsense a; COMMAND GETKEYS ping a; COMMAND GETKEYS get a b; COMMAND GETKEYS spublish a b
    COMMAND GETKEYS zunionstore d 5 a; COMMAND GETKEYS zunionstore d x a
    COMMAND GETKEYS mset a 1 b 2; COMMAND GETKEYS memory usage k; COMMAND GETKEYSANDFLAGS rename a b`,
  'the other commands about the server': `
    ROLE; WAIT 0 0; WAIT -1 0; WAIT x 0; WAIT 0 x; WAIT 0 -1; WAIT 1 1
    MULTI; WAIT 1 0; MONITOR; EXEC
    DEBUG sleep 0; LOLWUT VERSION x
    SLOWLOG RESET; SLOWLOG GET -2; SLOWLOG GET x; SLOWLOG GET 1 2; SLOWLOG GET 0
    LATENCY GRAPH x; LATENCY HISTORY x; LATENCY LATEST; LATENCY RESET x; LATENCY HISTOGRAM nonsense get
    SET k v; MEMORY USAGE k SAMPLES; MEMORY USAGE k SAMPLES -1; MEMORY USAGE k SAMPLES x; MEMORY USAGE no; MEMORY PURGE
    INFO nonsense; INFO cluster; INFO keyspace`,
  MONITOR: String.raw`
    c: MONITOR
    SET k "\x00\xff\"\\\r\n\t\a\b ~"; SELECT 2; GET k; GET; CONFIG GET timeout
    MULTI; INCR n; EXEC
    AUTH secret; AUTH default secret; HELLO 2 AUTH default secret SETNAME ada
    c: PING; GET k
    c: RESET
    GET k`,
};

describe.each([2, 3])('in RESP%i', (protocol) => {
  testWith('redis-server').for(Object.keys(SCRIPTS))('%s', async (name) => {
    await expectScriptAsRedis(`a: HELLO ${protocol}\nb: HELLO ${protocol}\nc: HELLO ${protocol}${SCRIPTS[name]}`);
  });
});
