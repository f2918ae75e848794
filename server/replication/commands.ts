import type { WaitHandlers } from '../commands/waits.js';
import { HOST } from '../config/schema/replication.js';
import type { Client } from '../core/client.js';
import type { CommandFamily, CommandFlag, CommandSpec } from '../core/command.js';
import { echoOf } from '../core/command-table.js';
import type { Context } from '../core/context.js';
import { Later, parseTimeoutMs } from '../core/deferred.js';
import { PEER_FORMAT } from '../persistence/frames.js';
import { VALKEY_RELEASE } from '../persistence/rdb/format.js';
import type { Args } from '../protocol/arguments.js';
import { SYNTAX_ERROR } from '../protocol/errors.js';
import { parseBetween, parseInteger, toInteger } from '../protocol/numbers.js';
import { OK, type Reply, ReplyError, Several, Status } from '../protocol/reply.js';
import type { Bytes } from '../structures/bytes.js';
import type { Resumption } from './primary/replicas.js';
import { Wishes } from './primary/transfer.js';
import type { Replication } from './replication.js';

const NO_REPLY = new Several([]);
const SYNC_FLAGS: readonly CommandFlag[] = ['admin', 'noscript', 'no_async_loading', 'no_multi'];
const BAD_PORT = new ReplyError('Invalid master port');
const IN_CLUSTER = new ReplyError('replication commands are not allowed in cluster mode');
const NO_LINK = new ReplyError("Can't SYNC while not connected with my master", 'NOMASTERLINK');
const WAIT_ON_FOLLOWER = new ReplyError(
  'WAIT cannot be used with replica instances. Please also note that since Redis 4.0 if a replica is configured to be writable (which is not the default) writes to replicas are just local and are not propagated.',
);

const WISHES = new WeakMap<Client, Wishes>();

function wishesOf(client: Client): Wishes {
  if (client.link.transport !== 'resp') throw new ReplyError('replication needs a RESP connection');
  const wishes = WISHES.get(client) ?? new Wishes();
  WISHES.set(client, wishes);
  return wishes;
}

function takeWish(wishes: Wishes, name: Bytes, value: Bytes): void {
  const word = value.toLowerCase();
  switch (name.toLowerCase()) {
    case 'listening-port':
      wishes.port = parseInteger(value);
      break;
    case 'ip-address':
      if (!HOST.test(value)) throw new ReplyError('REPLCONF ip-address must be a host name or an address');
      wishes.host = value;
      break;
    case 'capa':
      wishes.takesMark ||= word === 'eof';
      wishes.takesNewId ||= word === 'psync2';
      wishes.takesOrigin ||= word === 'origin';
      // Redis tells no version, but only Redis 8 has this.
      if (word === 'rdb-channel-repl' && wishes.kind === 'other') wishes.kind = 'redis-8';
      break;
    case 'rdb-only':
      wishes.wantsOnlyData = parseBetween(value, 0, 1) === 1;
      break;
    case 'rdb-filter-only':
      if (word !== '' && word !== 'functions')
        throw new ReplyError(`Unsupported rdb-filter-only option: ${echoOf(value)}`);
      wishes.parts = word || 'none';
      break;
    // Only Valkey says this.
    case 'version':
      if (Number.parseInt(value, 10) >= Number.parseInt(VALKEY_RELEASE, 10) && wishes.kind === 'other')
        wishes.kind = 'valkey-9';
      break;
    case 'tidewatch':
      if (parseInteger(value) < PEER_FORMAT)
        throw new ReplyError(`a follower must read format ${PEER_FORMAT}: upgrade it first`);
      wishes.kind = 'tidewatch';
      break;
    default:
      throw new ReplyError(`Unrecognized REPLCONF option: ${echoOf(name)}`);
  }
}

export function replicationCommands(own: Replication, isInCluster: boolean): CommandFamily {
  const required = (): Replication => {
    if (isInCluster) throw IN_CLUSTER;
    return own;
  };

  const replconf = ({ client }: Context, args: Args): Reply => {
    if (args.length % 2 === 0) throw SYNTAX_ERROR;
    const wishes = wishesOf(client);
    for (let at = 1; at < args.length; at += 2) {
      const name = args[at].toLowerCase();
      if (name === 'keys-of') return own.foreignCommands.learnedKeysOf(args[at + 1]) ?? null;
      if (name === 'ack') {
        const syncedOffset = args[at + 2]?.toLowerCase() === 'fack' ? toInteger(args[at + 3]) : undefined;
        required().acknowledge(client, toInteger(args[at + 1]) ?? -1, syncedOffset ?? -1);
      }
      if (name === 'ack' || name === 'getack') return client.multi ? OK : NO_REPLY;
      if (!client.isReplica) takeWish(wishes, args[at], args[at + 1]);
    }
    return OK;
  };

  const sync = ({ client, store }: Context, from: Resumption | undefined): Reply => {
    // A cluster's node has no stream to give, but its data makes a file like any other's.
    const replication = WISHES.get(client)?.wantsOnlyData ? own : required();
    const wishes = wishesOf(client);
    if (client.isReplica) return NO_REPLY;
    if (client.isListening || client.outbox.barrier) {
      throw new ReplyError('a connection that is sent other messages cannot replicate');
    }
    if (replication.follower && replication.follower.state !== 'connected') throw NO_LINK;
    if (wishes.parts !== 'all' && !wishes.wantsOnlyData && from) {
      throw new ReplyError('Filtered replica sync requires RDB-ONLY');
    }
    store.afterCommit(() => replication.serve(client, wishes, from));
    return NO_REPLY;
  };

  const psync = (context: Context, [, id, offsetText, option]: Args): Reply => {
    // It names the first byte that it lacks, counting from 1.
    const offset = parseInteger(offsetText) - 1;
    if (option?.toLowerCase() === 'failover') {
      const replication = required();
      if (!replication.follower) throw new ReplyError("PSYNC FAILOVER can't be sent to a master.");
      if (id !== replication.history.id) throw new ReplyError('PSYNC FAILOVER replid must match my replid.');
      void replication.promote();
    }
    return sync(context, { id, offset });
  };

  const promote = ({ client, store }: Context, replication: Replication): Reply | Later => {
    if (client.multi) {
      replication.recordPrimary(undefined);
      store.afterCommit(() => void replication.promote());
      return OK;
    }
    const promoted = replication.promote();
    return promoted ? Later.of(() => promoted.then(() => OK), { timeoutReply: OK }) : OK;
  };

  const replicaOf = (context: Context, [, host, portText]: Args): Reply | Later => {
    const replication = required();
    if (host.toLowerCase() === 'no' && portText.toLowerCase() === 'one') return promote(context, replication);
    const port = toInteger(portText);
    if (port === undefined || port < 0 || port > 65535) throw BAD_PORT;
    if (!HOST.test(host)) throw new ReplyError('Invalid master host');
    const { follower } = replication;
    if (follower?.follows({ host, port }) && follower.pausedUntil === undefined)
      return new Status('OK Already connected to specified master');
    replication.recordPrimary({ host, port });
    context.store.afterCommit(() => replication.follow({ host, port }));
    return OK;
  };

  const replicaOfAs = (name: string, summary: string): CommandSpec => ({
    name,
    summary,
    syntax: '<host port | NO ONE>',
    flags: ['admin', 'noscript', 'stale', 'no_async_loading'],
    run: replicaOf,
  });

  return {
    group: 'server',
    commands: [
      replicaOfAs('replicaof', 'Makes this server follow another, or with NO ONE makes it a primary.'),
      replicaOfAs('slaveof', 'The older name of REPLICAOF.'),
      {
        name: 'replconf',
        summary: 'Is how a follower describes itself, and confirms what it has applied.',
        syntax: '[option value [option value ...]]',
        flags: ['admin', 'noscript', 'loading', 'stale', 'allow_busy'],
        run: replconf,
      },
      {
        name: 'psync',
        summary: 'Sends a follower what it lacks, and from then on every write.',
        syntax: 'replicationid offset [FAILOVER]',
        onConnection: 'takes-over',
        flags: SYNC_FLAGS,
        run: psync,
      },
      {
        name: 'sync',
        summary: 'Sends all data as an RDB file, and from then on every write.',
        onConnection: 'takes-over',
        flags: SYNC_FLAGS,
        run: (context) => sync(context, undefined),
      },
    ],
  };
}

export function waitHandlers({ waits }: Replication): WaitHandlers {
  return {
    wait({ store }, [, wanted, timeout]) {
      if (store.ownership.role === 'follower') throw WAIT_ON_FOLLOWER;
      return waits.replyFor(parseInteger(wanted), parseTimeoutMs(timeout));
    },
    waitForSyncs: (context, demand) => waits.replyForSyncs(context, demand),
  };
}
