// What clients are told when a round fails.

import type { Client } from '../../core/client.js';
import type { Command } from '../../core/command.js';
import type { Engine } from '../../engine.js';
import type { Claim, Nature, Piece } from '../../output/tickets.js';
import { ReplyError } from '../../protocol/reply.js';

export const NOT_COMMITTED = new ReplyError(
  'the request had no effect: this node lost touch with etcd, or no longer leads its group',
  'CLUSTERDOWN',
);
export const ETCD_FULL = new ReplyError('the request had no effect: etcd is full', 'CLUSTERDOWN');
/** Not CLUSTERDOWN, on which clients send the request again. */
export const UNCERTAIN = new ReplyError(
  'etcd did not answer, so the write may or may not have been committed',
  'UNCERTAIN',
);

/** They are no reads, and any node answers them, yet they tell something of the data. */
const WITH_FIGURES = new Set([
  ...['info', 'queryviews', 'memory|stats', 'function|list', 'function|dump'],
  ...['cluster|countkeysinslot', 'cluster|getkeysinslot', 'cluster|status'],
]);

/** Whether it may change data, or tell others that it has. */
function mayWrite({ isWrite, isReadonly, name, group, spec }: Command): boolean {
  return isWrite || name === 'exec' || Boolean(spec.pausedWithWrites) || (group === 'module' && !isReadonly);
}

/** Whether its reply shows the data, so that only a leader can vouch for it. */
export function showsData(command: Command): boolean {
  return (
    command.isReadonly ||
    mayWrite(command) ||
    (command.spec.keys !== undefined && command.group !== 'pubsub') ||
    command.name === 'snapshot|open' ||
    command.name === 'backup|open'
  );
}

export function startsWatch({ group, name }: Command): boolean {
  return name === 'subscribe' || (group === 'watch' && name.endsWith('watch') && !name.endsWith('unwatch'));
}

function claimKindOf(command: Command): Claim['kind'] | undefined {
  if (WITH_FIGURES.has(command.name)) return 'figures';
  // Functions are changed in etcd, not in a round.
  if (!showsData(command) || command.parent?.name === 'function') return undefined;
  if (command.name === 'migrate') return 'outside';
  return mayWrite(command) ? 'write' : 'read';
}

export function natureOfReply({ lastCommand: command, transaction, link, outbox }: Client): Nature {
  // What is only queued has not run.
  if (!command || transaction) return 'neutral';
  if ((outbox.barrier && startsWatch(command)) || command.parent?.name === 'backup') return 'irrevocable';
  const kind = claimKindOf(command);
  return kind ? { kind, recall: link.recallOfReply?.() ?? ((error) => link.encodeReply(error)) } : 'neutral';
}

export interface Retraction {
  /** The last round that was confirmed. */
  readonly cleared: number;
  /** A round that may have been committed. */
  readonly uncertain: number | undefined;
  /** For the rest. */
  readonly error: ReplyError;
  /** Puts the data back. Undefined where the rounds held only reads. */
  readonly undo: (() => void) | undefined;
}

/** Takes back all output of the rounds that were not confirmed. Each request still gets one reply. */
export function retract(engine: Engine, { cleared, uncertain, error, undo }: Retraction): void {
  const toResend = new Set<Client>();
  const toClose = new Set<Client>();
  const bytesOf = (client: Client, { bytes, ticket, nature }: Piece): string => {
    if (typeof nature === 'object') {
      if (nature.kind === 'figures' && !undo) return bytes;
      const reply = nature.kind === 'outside' || (nature.kind === 'write' && ticket === uncertain) ? UNCERTAIN : error;
      engine.stats.countError(reply);
      return nature.recall(reply);
    }
    if (nature === 'message') return '';
    if (nature === 'neutral' || !undo) return bytes;
    (nature === 'update' ? toResend : toClose).add(client);
    return '';
  };
  for (const client of engine.clients.values()) client.outbox.revise(cleared, (piece) => bytesOf(client, piece));
  for (const client of toClose) engine.disconnect(client);
  undo?.();
  for (const client of toResend) client.outbox.barrier?.resend();
}
