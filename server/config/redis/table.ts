// Every setting of Redis 7.0 to 8.10 and of Valkey 8 and 9 that is none here. A setting of the same name hides its row.
//
//   kept      It tunes Redis's insides, or a feature that is absent. Any value is remembered and shown.
//   fixed     One value is true here. CONFIG SET refuses another, and the start warns of it.
//   required  The same, but another value stops the start. Ignoring it would open what its author closed, or lose data.

import { isInCluster } from '../schema/cluster.js';
import { INT32_MAX, INT64_MAX } from '../schema/types.js';
import { RedisDirective, type Row } from './directive.js';
import {
  anyText,
  decimal,
  frequency,
  int32,
  int64,
  integer,
  matching,
  octal,
  oneOf,
  oomScores,
  savePoints,
  shutdownOptions,
  size,
  sizeOrPercent,
  UINT64_MAX,
  type ValueType,
  yesOrNo,
} from './value-types.js';

function kept(type: ValueType, initial: string | number, only?: Row['only']): Row {
  return { type, initial: String(initial), isKept: true, only };
}

function fixed(type: ValueType, initial: string | number, fact: string, only?: Row['only']): Row {
  return { type, initial: String(initial), fact, only };
}

function required(type: ValueType, initial: string | number, fact: string, only?: Row['only']): Row {
  return { ...fixed(type, initial, fact, only), stopsStart: true };
}

/** It has left Redis, or belongs to a module. A file may name it, to no effect. */
const IGNORED: Row = { type: anyText, initial: '', only: 'file' };

const anyInt32 = integer(-INT32_MAX - 1);
const portNumber = integer(0, 65535);
const permission = oneOf('no', 'yes', 'local');
const hostName = matching(/^[a-z\d.-]*$/i, 'Hostnames may only contain alphanumeric characters, hyphens or dots');
const nodeName = matching(/^[\w./-]*$/, 'Announced human node name contained invalid character');
const facility = oneOf('user', ...Array.from({ length: 8 }, (_, number) => `local${number}`));
const oomScoreMode: ValueType = (text) =>
  text.toLowerCase() === 'relative' ? 'yes' : oneOf('no', 'yes', 'relative', 'absolute')(text);

const NO_UNIX_SOCKET = 'there is no Unix socket, and any local user can reach a port';
const SYSTEM_ROUTES = "outgoing connections use the system's defaults";
const NODE_CIPHERS = "choose ciphers with Node's --tls-cipher-list";
const PLAIN_NODE_LINKS = 'connections between nodes do not use TLS';
const ONE_ADDRESS = 'clients are told cluster-announce-ip and cluster-announce-port';
const STANDARD_ERROR = 'the log goes to standard error';
const BLOOM_OPTIONS = 'give it to BF.RESERVE or BF.INSERT';
const CUCKOO_OPTIONS = 'give it to CF.RESERVE';
const IDMP_OPTIONS = 'give it to each stream with XCFGSET';
const OLD_LUA = 'scripts have no getfenv, setfenv or newproxy';
const ON_SIGNAL: Row = {
  ...kept(shutdownOptions, 'default'),
  except: /safe|failover/,
  fact: 'a signal always stops the server',
};

const ROWS: Readonly<Record<string, Row>> = {
  // The process
  'always-show-logo': kept(yesOrNo, 'no', 'start'),
  'aof-rewrite-cpulist': kept(anyText, '', 'start'),
  'bgsave-cpulist': kept(anyText, '', 'start'),
  'bio-cpulist': kept(anyText, '', 'start'),
  daemonize: fixed(yesOrNo, 'no', 'the server stays in the foreground', 'start'),
  databases: fixed(integer(1), 16, 'there are 16 databases', 'start'),
  'disable-thp': kept(yesOrNo, 'yes', 'start'),
  'dynamic-hz': kept(yesOrNo, 'yes'),
  'extended-redis-compatibility': kept(yesOrNo, 'no'),
  'hash-seed': fixed(anyText, '', "SCAN's order does not follow from a seed", 'start'),
  hz: kept(frequency, 10),
  'ignore-warnings': kept(anyText, ''),
  'locale-collate': fixed(anyText, '', 'texts are sorted by their bytes'),
  'oom-score-adj': kept(oomScoreMode, 'no'),
  'oom-score-adj-values': kept(oomScores, '0 200 800'),
  pidfile: fixed(anyText, '', 'no pid file is written', 'start'),
  'proc-title-template': kept(anyText, '{title} {listen-addr} {server-mode}'),
  'server-cpulist': kept(anyText, '', 'start'),
  'set-proc-title': kept(yesOrNo, 'yes', 'start'),
  'shutdown-on-sigint': ON_SIGNAL,
  'shutdown-on-sigterm': ON_SIGNAL,
  'shutdown-timeout': fixed(int32, 0, 'a stop does not wait for followers'),
  supervised: fixed(oneOf('upstart', 'systemd', 'auto', 'no'), 'no', 'no supervisor is notified', 'start'),

  // The log, and debugging
  'crash-log-enabled': kept(yesOrNo, 'yes'),
  'crash-memcheck-enabled': kept(yesOrNo, 'yes'),
  'debug-context': kept(anyText, '', 'name'),
  'enable-debug-assert': kept(yesOrNo, 'no', 'name'),
  'hide-user-data-from-log': fixed(yesOrNo, 'no', 'the log may name keys and users'),
  'key-load-delay': kept(anyInt32, 0, 'name'),
  'key-memory-histograms': kept(yesOrNo, 'no'),
  'log-format': fixed(oneOf('legacy', 'logfmt', 'json'), 'json', 'the log is lines of JSON'),
  'log-timestamp-format': kept(oneOf('legacy', 'iso8601', 'milliseconds'), 'legacy'),
  logfile: fixed(anyText, '', STANDARD_ERROR, 'start'),
  'rdb-key-save-delay': kept(anyInt32, 0, 'name'),
  'slowlog-entry-max-argc': fixed(integer(2), 32, 'SLOWLOG keeps 32 arguments'),
  'slowlog-entry-max-string-len': fixed(integer(1, INT64_MAX), 128, 'SLOWLOG keeps 128 bytes of an argument'),
  'syslog-enabled': fixed(yesOrNo, 'no', STANDARD_ERROR, 'start'),
  'syslog-facility': kept(facility, 'local0', 'start'),
  'syslog-ident': kept(anyText, 'redis', 'start'),
  'use-exit-on-panic': kept(yesOrNo, 'no', 'name'),
  'watchdog-period': kept(int32, 0, 'name'),

  // Connections
  'bind-source-addr': required(anyText, '', SYSTEM_ROUTES),
  'events-per-io-thread': kept(int32, 2, 'name'),
  'io-threads': fixed(integer(1, 256), 1, 'one thread serves all clients', 'start'),
  'io-threads-always-active': kept(yesOrNo, 'no', 'name'),
  'io-threads-do-reads': kept(yesOrNo, 'no', 'start'),
  lookahead: kept(integer(1), 16),
  'max-new-connections-per-cycle': kept(integer(1, 1000), 10),
  'max-new-tls-connections-per-cycle': kept(integer(1, 1000), 1),
  'maxmemory-clients': fixed(sizeOrPercent, 0, "clients' buffers together are held to process-memory alone"),
  'min-io-threads-avoid-copy-reply': kept(int32, 7, 'name'),
  'min-string-size-avoid-copy-reply': kept(int32, 16384, 'name'),
  'min-string-size-avoid-copy-reply-threaded': kept(int32, 65536, 'name'),
  mptcp: fixed(yesOrNo, 'no', 'connections use plain TCP', 'start'),
  'prefetch-batch-max-size': kept(integer(0, 128), 16),
  'rdma-bind': fixed(anyText, '', 'there is no RDMA'),
  'rdma-completion-vector': kept(integer(-1, 1024), -1, 'start'),
  'rdma-port': required(portNumber, 0, 'there is no RDMA'),
  'rdma-rx-size': kept(size(), 1048576, 'start'),
  'socket-mark-id': required(integer(0, 2 ** 32 - 1), 0, SYSTEM_ROUTES, 'start'),
  'tcp-backlog': kept(int32, 511, 'start'),
  unixsocket: required(anyText, '', NO_UNIX_SOCKET, 'start'),
  unixsocketgroup: required(anyText, '', NO_UNIX_SOCKET, 'start'),
  unixsocketperm: required(octal, 0, NO_UNIX_SOCKET, 'start'),

  // Access and TLS
  'enable-debug-command': fixed(permission, 'no', 'DEBUG is always refused', 'start'),
  'enable-module-command': {
    ...fixed(permission, 'no', 'module-dir turns on MODULE LOAD', 'start'),
    follows: ({ moduleDir }) => (moduleDir === undefined ? 'no' : 'yes'),
  },
  'enable-protected-configs': fixed(permission, 'no', 'CONFIG SET never changes dir or dbfilename', 'start'),
  'lua-enable-deprecated-api': fixed(yesOrNo, 'no', OLD_LUA, 'name'),
  'lua-enable-insecure-api': fixed(yesOrNo, 'no', OLD_LUA, 'name'),
  'lua-replicate-commands': IGNORED,
  'rename-command': required(anyText, '', 'deny the command with an ACL rule, such as -flushall', 'file'),
  'tls-auth-clients-user': required(oneOf('CN', 'URI', 'off'), 'off', 'a certificate signs nobody in'),
  'tls-auto-reload-interval': required(int32, 0, 'a renewed certificate needs a restart'),
  'tls-ca-cert-dir': required(anyText, '', 'join the certificates in one tls-ca-cert-file'),
  'tls-ciphers': required(anyText, '', NODE_CIPHERS),
  'tls-ciphersuites': required(anyText, '', NODE_CIPHERS),
  'tls-cluster': required(yesOrNo, 'no', PLAIN_NODE_LINKS),
  'tls-dh-params-file': required(anyText, '', 'keys are exchanged on elliptic curves'),
  'tls-expected-peer-name': required(anyText, '', "tls-primary-name gives the name in a primary's certificate"),
  'tls-prefer-server-ciphers': kept(yesOrNo, 'no'),
  'tls-session-cache-size': kept(int32, 20480),
  'tls-session-cache-timeout': kept(int32, 300),
  'tls-session-caching': required(yesOrNo, 'yes', 'TLS sessions can always be resumed'),

  // Memory
  'active-defrag-cycle-max': kept(integer(1, 99), 25),
  'active-defrag-cycle-min': kept(integer(1, 99), 1),
  'active-defrag-cycle-us': kept(integer(0, 100_000), 500),
  'active-defrag-ignore-bytes': kept(size(1), 104857600),
  'active-defrag-max-scan-fields': kept(integer(1, INT64_MAX), 1000),
  'active-defrag-threshold-lower': kept(integer(0, 1000), 10),
  'active-defrag-threshold-upper': kept(integer(0, 1000), 100),
  'active-expire-effort': kept(integer(1, 10), 1),
  activedefrag: kept(yesOrNo, 'no'),
  activerehashing: kept(yesOrNo, 'yes'),
  'jemalloc-bg-thread': kept(yesOrNo, 'yes'),
  'lazyexpire-nested-arbitrary-keys': kept(yesOrNo, 'yes', 'name'),
  'lazyfree-lazy-eviction': kept(yesOrNo, 'no'),
  'lazyfree-lazy-expire': kept(yesOrNo, 'no'),
  'lazyfree-lazy-server-del': kept(yesOrNo, 'no'),
  'lazyfree-lazy-user-del': kept(yesOrNo, 'no'),
  'lazyfree-lazy-user-flush': kept(yesOrNo, 'no'),
  'maxmemory-eviction-tenacity': kept(integer(0, 100), 10),

  // Values
  'array-slice-size': kept(integer(256, 65536), 4096),
  'array-sparse-kmax': kept(integer(0, 256), 10),
  'array-sparse-kmin': kept(integer(0, 256), 5),
  'bf-error-rate': required(decimal, 0.01, BLOOM_OPTIONS),
  'bf-expansion-factor': required(integer(0, 32768), 2, BLOOM_OPTIONS),
  'bf-initial-size': required(integer(1, 2 ** 30), 100, BLOOM_OPTIONS),
  'cf-bucket-size': required(integer(1, 255), 2, CUCKOO_OPTIONS),
  'cf-expansion-factor': required(integer(0, 32768), 1, CUCKOO_OPTIONS),
  'cf-initial-size': required(integer(4, 2 ** 30), 1024, CUCKOO_OPTIONS),
  'cf-max-expansions': required(integer(1, 65536), 32, "a cuckoo filter's growth has a fixed limit"),
  'cf-max-iterations': required(integer(1, 65535), 20, CUCKOO_OPTIONS),
  'hash-max-template-entries': kept(int64, 0),
  'hash-min-template-entries': kept(int64, 0),
  'hash-rdb-load-max-template-entries': kept(int64, 0),
  'hash-rdb-load-min-template-entries': kept(int64, 0),
  'hash-rdb-load-template-disassembly-threshold': kept(int64, 0),
  'hll-sparse-max-bytes': kept(size(), 3000),
  'list-compress-depth': kept(int32, 0),
  'list-max-ziplist-entries': IGNORED,
  'list-max-ziplist-value': IGNORED,
  'stream-idmp-duration': required(integer(1, 86400), 100, IDMP_OPTIONS),
  'stream-idmp-maxsize': required(integer(1, 10000), 100, IDMP_OPTIONS),

  // Files
  'aof-disable-auto-gc': kept(yesOrNo, 'no'),
  'aof-load-corrupt-tail-max-size': kept(int64, 0),
  'aof-load-truncated': fixed(yesOrNo, 'yes', 'a log whose last write is incomplete is loaded without it'),
  'aof-rewrite-incremental-fsync': kept(yesOrNo, 'yes'),
  'aof-timestamp-enabled': kept(yesOrNo, 'no'),
  'aof-use-rdb-preamble': kept(yesOrNo, 'yes'),
  appenddirname: kept(anyText, 'appendonlydir', 'start'),
  appendfilename: kept(anyText, 'appendonly.aof', 'start'),
  'auto-aof-rewrite-min-size': kept(size(), 67108864),
  'auto-aof-rewrite-percentage': kept(int32, 100),
  'backup-sealed-ttl': kept(int64, 0),
  backupdirname: kept(anyText, 'backupdir', 'start'),
  'loading-process-events-interval-bytes': kept(integer(1024), 524288, 'name'),
  'no-appendfsync-on-rewrite': kept(yesOrNo, 'no'),
  'preload-file': required(anyText, '', 'put the RDB file into an empty dir, and name it with dbfilename', 'start'),
  'rdb-del-sync-files': kept(yesOrNo, 'no'),
  'rdb-save-incremental-fsync': kept(yesOrNo, 'yes'),
  'rdb-version-check': fixed(
    oneOf('strict', 'relaxed'),
    'relaxed',
    'a later RDB version is read if its contents are known',
  ),
  rdbchecksum: kept(yesOrNo, 'yes', 'start'),
  rdbcompression: kept(yesOrNo, 'yes'),
  'sanitize-dump-payload': kept(oneOf('no', 'yes', 'clients'), 'no'),
  // The log holds every write, which is more than any save point asks for.
  save: {
    ...kept(savePoints, ''),
    fact: 'this server keeps no files',
    follows: (settings) => (settings.appendonly || isInCluster(settings) ? undefined : ''),
  },

  // Replication
  'dual-channel-replication-enabled': kept(yesOrNo, 'no'),
  'propagation-error-behavior': kept(oneOf('ignore', 'panic', 'panic-on-replicas'), 'ignore'),
  'repl-disable-tcp-nodelay': kept(yesOrNo, 'no'),
  'repl-diskless-load': kept(oneOf('disabled', 'on-empty-db', 'swapdb', 'flush-before-load', 'flushdb'), 'disabled'),
  'repl-diskless-sync': kept(yesOrNo, 'yes'),
  'repl-diskless-sync-delay': kept(int32, 5),
  'repl-diskless-sync-max-replicas': kept(int32, 0),
  'repl-mptcp': fixed(yesOrNo, 'no', 'connections use plain TCP', 'start'),
  'repl-rdb-channel': kept(yesOrNo, 'yes', 'name'),
  'replica-full-sync-buffer-limit': kept(size(), 0),
  'replica-ignore-disk-write-errors': kept(yesOrNo, 'no'),
  'replica-ignore-maxmemory': fixed(yesOrNo, 'yes', 'a follower evicts nothing'),
  'replica-lazy-flush': kept(yesOrNo, 'no'),
  'replica-read-only': fixed(yesOrNo, 'yes', 'a follower refuses writes'),

  // Redis's own cluster
  'cluster-allow-pubsubshard-when-down': kept(yesOrNo, 'yes'),
  'cluster-allow-reads-when-down': kept(yesOrNo, 'no'),
  'cluster-allow-replica-migration': kept(yesOrNo, 'yes'),
  'cluster-announce-client-ipv4': fixed(anyText, '', ONE_ADDRESS),
  'cluster-announce-client-ipv6': fixed(anyText, '', ONE_ADDRESS),
  'cluster-announce-client-port': fixed(portNumber, 0, ONE_ADDRESS),
  'cluster-announce-client-tls-port': fixed(portNumber, 0, ONE_ADDRESS),
  'cluster-announce-hostname': fixed(hostName, '', ONE_ADDRESS),
  'cluster-announce-human-nodename': kept(nodeName, ''),
  'cluster-blacklist-ttl': kept(integer(0, UINT64_MAX), 60),
  'cluster-bus-port-protected-mode': required(yesOrNo, 'no', PLAIN_NODE_LINKS),
  'cluster-compatibility-sample-ratio': kept(integer(0, 100), 0),
  'cluster-config-file': kept(anyText, 'nodes.conf', 'start'),
  'cluster-config-save-behavior': kept(oneOf('sync', 'best-effort'), 'sync'),
  'cluster-databases': required(integer(1), 1, 'a cluster has one database', 'start'),
  'cluster-enabled': {
    ...required(yesOrNo, 'no', 'a cluster is joined by cluster-etcd and cluster-group', 'start'),
    follows: (settings) => (isInCluster(settings) ? 'yes' : 'no'),
  },
  'cluster-link-sendbuf-limit': kept(size(0, UINT64_MAX), 0),
  'cluster-manual-failover-timeout': kept(integer(1), 5000),
  'cluster-message-gossip-perc': kept(integer(1, 100), 10, 'name'),
  'cluster-migration-barrier': kept(int32, 1),
  'cluster-node-timeout': kept(int64, 15000),
  'cluster-ping-interval': kept(int64, 0, 'name'),
  'cluster-preferred-endpoint-type': fixed(oneOf('ip', 'hostname', 'unknown-endpoint'), 'ip', ONE_ADDRESS),
  'cluster-replica-no-failover': fixed(yesOrNo, 'no', 'any node of a group may become its leader'),
  'cluster-replica-validity-factor': kept(int32, 10),
  'cluster-require-full-coverage': fixed(yesOrNo, 'no', 'each group serves its slots whatever happens to the others'),
  'cluster-slot-migration-handoff-max-lag-bytes': kept(size(), 1048576),
  'cluster-slot-migration-log-max-len': kept(int64, 1000),
  'cluster-slot-migration-max-archived-tasks': kept(integer(1), 32, 'name'),
  'cluster-slot-migration-sync-buffer-drain-timeout': kept(int64, 60000, 'name'),
  'cluster-slot-migration-write-pause-timeout': kept(int64, 10000),
  'slot-migration-max-failover-repl-bytes': kept(size(-1), 0),
};

export const REDIS_DIRECTIVES: ReadonlyMap<string, RedisDirective> = new Map(
  Object.entries(ROWS).map(([name, row]) => [name, new RedisDirective(name, row)]),
);

/** Other names of settings and of directives, each with the name that it stands for. */
export const ALIASES: ReadonlyMap<string, string> = new Map(
  Object.entries({
    aof_rewrite_cpulist: 'aof-rewrite-cpulist',
    bgsave_cpulist: 'bgsave-cpulist',
    bio_cpulist: 'bio-cpulist',
    'cluster-slave-no-failover': 'cluster-replica-no-failover',
    'cluster-slave-validity-factor': 'cluster-replica-validity-factor',
    'commandlog-execution-slower-than': 'slowlog-log-slower-than',
    'commandlog-slow-execution-max-len': 'slowlog-max-len',
    'hash-max-ziplist-entries': 'hash-max-listpack-entries',
    'hash-max-ziplist-value': 'hash-max-listpack-value',
    'list-max-ziplist-size': 'list-max-listpack-size',
    'lua-time-limit': 'busy-reply-threshold',
    'min-slaves-max-lag': 'min-replicas-max-lag',
    'min-slaves-to-write': 'min-replicas-to-write',
    primaryauth: 'masterauth',
    primaryuser: 'masteruser',
    'repl-ping-slave-period': 'repl-ping-replica-period',
    server_cpulist: 'server-cpulist',
    'slave-announce-ip': 'replica-announce-ip',
    'slave-announce-port': 'replica-announce-port',
    'slave-ignore-maxmemory': 'replica-ignore-maxmemory',
    'slave-lazy-flush': 'replica-lazy-flush',
    'slave-priority': 'replica-priority',
    'slave-read-only': 'replica-read-only',
    'slave-serve-stale-data': 'replica-serve-stale-data',
    slaveof: 'replicaof',
    'zset-max-ziplist-entries': 'zset-max-listpack-entries',
    'zset-max-ziplist-value': 'zset-max-listpack-value',
  }),
);

/** The settings of the search, time series, vector and JSON modules, of which each release adds more. */
export function moduleDirectiveOf(name: string): RedisDirective | undefined {
  const isModules = /^(search[-.]|ts-|vset-|json\.)[\w-]{1,56}$/i.test(name);
  return isModules ? new RedisDirective(name.toLowerCase(), IGNORED) : undefined;
}
