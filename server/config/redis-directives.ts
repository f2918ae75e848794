// The directives of Redis that are no settings here. A setting of the same name hides its entry.
//
// One is ignored where the server is as safe without it. Where ignoring it would open something that its author closed,
// or lose data that they meant to keep, it is refused.

/** Tuning of Redis's internals, and details of features that another directive must turn on. */
const HARMLESS = `
  active-defrag-cycle-max active-defrag-cycle-min active-defrag-ignore-bytes active-defrag-max-scan-fields
  active-defrag-threshold-lower active-defrag-threshold-upper active-expire-effort activedefrag activerehashing
  always-show-logo aof-disable-auto-gc aof-load-truncated aof-rewrite-cpulist aof-rewrite-incremental-fsync
  aof-timestamp-enabled aof-use-rdb-preamble appenddirname appendfilename auto-aof-rewrite-min-size
  auto-aof-rewrite-percentage bgsave-cpulist bio-cpulist busy-reply-threshold
  cluster-allow-pubsubshard-when-down cluster-allow-reads-when-down
  cluster-allow-replica-migration cluster-announce-hostname cluster-announce-human-nodename
  cluster-config-file cluster-link-sendbuf-limit
  cluster-migration-barrier cluster-node-timeout cluster-preferred-endpoint-type
  cluster-replica-no-failover cluster-replica-validity-factor cluster-require-full-coverage crash-log-enabled
  crash-memcheck-enabled dbfilename disable-thp dynamic-hz enable-debug-command enable-module-command
  enable-protected-configs hash-max-listpack-entries hash-max-listpack-value hll-sparse-max-bytes hz ignore-warnings
  io-threads io-threads-do-reads jemalloc-bg-thread latency-tracking-info-percentiles lazyfree-lazy-eviction
  lazyfree-lazy-expire lazyfree-lazy-server-del lazyfree-lazy-user-del lazyfree-lazy-user-flush
  list-compress-depth list-max-listpack-size locale-collate lua-time-limit
  maxmemory-clients maxmemory-eviction-tenacity min-replicas-max-lag
  no-appendfsync-on-rewrite oom-score-adj oom-score-adj-values pidfile proc-title-template propagation-error-behavior
  rdb-del-sync-files rdb-save-incremental-fsync rdbchecksum rdbcompression
  repl-disable-tcp-nodelay repl-diskless-load repl-diskless-sync repl-diskless-sync-delay
  repl-diskless-sync-max-replicas
  replica-announced replica-ignore-disk-write-errors replica-ignore-maxmemory replica-lazy-flush
  sanitize-dump-payload server-cpulist set-max-intset-entries
  set-max-listpack-entries set-max-listpack-value set-proc-title shutdown-on-sigint shutdown-on-sigterm shutdown-timeout
  stop-writes-on-bgsave-error stream-node-max-bytes stream-node-max-entries syslog-enabled syslog-facility
  syslog-ident tcp-backlog tcp-keepalive tls-prefer-server-ciphers tls-session-cache-size tls-session-cache-timeout
  zset-max-listpack-entries zset-max-listpack-value`;

export interface RedisDirective {
  readonly name: string;
  /** Why this value stops the start, if it does. It never quotes the value. */
  readonly refusal?: (value: string) => string | undefined;
  /** What somebody who gave this value would not expect. */
  readonly surprise?: (value: string) => string | undefined;
}

const unless = (harmless: RegExp, text: string) => (value: string) => (harmless.test(value) ? undefined : text);
const refused = (names: string, harmless: RegExp, reason: string): RedisDirective[] =>
  names.split(' ').map((name) => ({ name, refusal: unless(harmless, `cannot be honoured: ${reason}`) }));

const EMPTY = /^$/;
const NO = /^no$/i;
const ZERO = /^0+$/;

const DIRECTIVES: readonly RedisDirective[] = [
  ...HARMLESS.trim()
    .split(/\s+/)
    .map((name) => ({ name })),
  { name: 'daemonize', surprise: unless(NO, 'the server stays in the foreground') },
  { name: 'supervised', surprise: unless(NO, 'no supervisor is notified') },
  { name: 'logfile', surprise: unless(EMPTY, 'the log goes to standard error') },
  { name: 'replica-read-only', surprise: unless(/^yes$/i, 'a follower refuses writes') },
  { name: 'replica-serve-stale-data', surprise: unless(/^yes$/i, 'a follower answers reads while its link is down') },
  { name: 'databases', surprise: unless(/^16$/, 'there are 16 databases') },
  { name: 'save', refusal: unless(/^(\d+ \d+( |$))*$/, 'must be pairs of seconds and changes, or ""') },
  ...refused('rename-command', EMPTY, 'deny the command with an ACL rule, such as -flushall'),
  ...refused('unixsocket unixsocketperm', /^0*$/, 'there is no Unix socket, and any local user can reach a port'),
  ...refused('bind-source-addr socket-mark-id', /^0?$/, "outgoing connections use the system's defaults"),
  ...refused('tls-ciphers tls-ciphersuites', EMPTY, "choose ciphers with Node's --tls-cipher-list"),
  ...refused('tls-dh-params-file', EMPTY, 'keys are exchanged on elliptic curves'),
  ...refused('tls-ca-cert-dir', EMPTY, 'join the certificates in one tls-ca-cert-file'),
  ...refused('tls-session-caching', /^yes$/i, 'TLS sessions can always be resumed'),
  ...refused('tls-cluster', NO, 'connections between nodes do not use TLS'),
  ...refused('min-replicas-to-write', ZERO, 'use WAIT after the writes that followers must have'),
  ...refused('cluster-enabled', NO, 'a cluster is joined by cluster-etcd and cluster-group'),
];

export const REDIS_DIRECTIVES: ReadonlyMap<string, RedisDirective> = new Map(
  DIRECTIVES.map((directive) => [directive.name, directive]),
);

/** Redis still reads the names that some directives had before. */
export function modernNameOf(name: string): string {
  return name.replace('slave', 'replica').replace('ziplist', 'listpack');
}
