// A connection as CLIENT LIST and ACL LOG describe it.

import type { Client } from '../core/client.js';
import type { PubSub } from '../pubsub/pubsub.js';
import type { Bytes } from '../structures/bytes.js';

/** The parts that know more of a connection than it does itself. */
export interface ClientLineParts {
  readonly pubsub: PubSub;
  readonly guardedKeys: { countOf(client: Client): number; hasSeenChange(client: Client): boolean };
}

export function flagsOf(client: Client, { pubsub, guardedKeys }: ClientLineParts): string {
  const { tracker } = client;
  const flags = {
    S: client.isReplica,
    O: client.isMonitor,
    P: pubsub.isSubscriber(client),
    x: client.multi !== undefined,
    b: client.parked !== undefined,
    t: tracker !== undefined,
    R: tracker?.isRedirectBroken,
    B: tracker?.options.mode === 'bcast',
    d: guardedKeys.hasSeenChange(client),
    c: client.isLeaving,
    r: client.readsFromFollower,
    e: client.isSparedEviction,
    T: client.leavesKeysUntouched,
    I: client.isImportSource,
  };
  return Object.entries(flags).reduce((letters, [letter, isSet]) => (isSet ? letters + letter : letters), '') || 'N';
}

export function capabilitiesOf(client: Client): string {
  return client.followsRedirects ? 'r' : '';
}

export function secondsSince({ context }: Client, time: number): number {
  return Math.max(0, Math.floor((context.store.clock.now() - time) / 1000));
}

/** Some libraries need all of Redis's fields, so buffers that do not exist here are listed as empty. */
export function describeClient(client: Client, parts: ClientLineParts): Bytes {
  const { pubsub, guardedKeys } = parts;
  const { context, link, outbox, multi } = client;
  const fields = {
    id: client.id,
    addr: link.address,
    laddr: link.localAddress,
    fd: -1,
    name: client.name,
    age: secondsSince(client, client.connectedAt),
    idle: secondsSince(client, client.activeAt),
    flags: flagsOf(client, parts),
    db: context.dbIndex,
    sub: pubsub.channels.countOf(client),
    psub: pubsub.patterns.countOf(client),
    ssub: pubsub.shardChannels.countOf(client),
    multi: multi?.queued.length ?? -1,
    watch: guardedKeys.countOf(client),
    qbuf: link.inputBytes,
    'qbuf-free': 0,
    'argv-mem': 0,
    'multi-mem': multi?.bytes ?? 0,
    rbs: 0,
    rbp: 0,
    obl: 0,
    oll: 0,
    omem: outbox.bytes,
    'tot-mem': client.bufferBytes,
    events: outbox.bytes > 0 ? 'rw' : 'r',
    cmd: client.lastCommand?.name ?? 'NULL',
    user: client.user.name,
    redir: client.tracker?.options.redirect ?? -1,
    resp: client.protocol,
    'lib-name': client.libraryName,
    'lib-ver': client.libraryVersion,
    'io-thread': 0,
    transport: link.transport,
    capa: capabilitiesOf(client),
  };
  return Object.entries(fields)
    .map(([name, value]) => `${name}=${value}`)
    .join(' ');
}
