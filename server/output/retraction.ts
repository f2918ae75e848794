// Takes back the output that a failed log will never confirm, before any client has seen it.

import type { ReplyError } from '../protocol/reply.js';
import type { Outbox } from './outbox.js';
import type { Piece } from './piece.js';

/** A connection, as far as a retraction deals with it. */
export interface Recipient {
  readonly outbox: Outbox;
  readonly link: { readonly transport: string };
  /** Closes it once it has been sent its replies. */
  leave(): void;
  disconnect(): void;
}

export interface LogFailure {
  /** The last ticket that stays good. */
  readonly confirmed: number;
  /** What stands in for a reply. */
  errorFor(piece: Piece): ReplyError;
  /** Puts the data back. It is undefined where only reads were waiting. */
  readonly undo: (() => void) | undefined;
  /** Whether a connection that waits for more than one reply is closed. Otherwise each request still gets a reply. */
  readonly closesPipelines: boolean;
}

/** What is left to do for a connection once its output is rewritten. */
type Outcome = 'nothing' | 'resend' | 'leave' | 'disconnect';

export function retract(recipients: Iterable<Recipient>, failure: LogFailure): void {
  const toResend: Outbox[] = [];
  for (const recipient of recipients) {
    const { outbox } = recipient;
    const pieces = outbox.piecesAfter(failure.confirmed);
    if (pieces.length === 0) continue;
    const isCutOff = failure.closesPipelines && (pieces.length > 1 || !pieces[0].recall);
    const outcome = isCutOff ? cutOff(recipient, pieces, failure) : replaceEach(outbox, failure);
    if (outcome === 'resend') toResend.push(outbox);
    if (outcome === 'leave') recipient.leave();
    if (outcome === 'disconnect') recipient.disconnect();
  }
  failure.undo?.();
  for (const { barrier } of toResend) barrier?.resend();
}

function replaceEach(outbox: Outbox, { confirmed, errorFor, undo }: LogFailure): Outcome {
  let outcome: Outcome = 'nothing';
  outbox.rewriteAfter(confirmed, (piece) => {
    switch (piece.shows) {
      case 'nothing':
        return piece.bytes;
      case 'message':
        return '';
      case 'read':
      case 'write':
      case 'outside':
        return piece.recall?.(errorFor(piece)) ?? '';
      case 'figures':
        return undo ? (piece.recall?.(errorFor(piece)) ?? '') : piece.bytes;
      case 'update':
      case 'watch':
      case 'copy':
        if (!undo) return piece.bytes;
        outcome = piece.shows === 'update' && outcome !== 'disconnect' ? 'resend' : 'disconnect';
        return '';
    }
  });
  return outcome;
}

/** RESP replies carry no id, so one error answers the oldest request and tells the reason. Other connections get none. */
function cutOff({ outbox, link }: Recipient, pieces: readonly Piece[], { confirmed, errorFor }: LogFailure): Outcome {
  if (link.transport !== 'resp' || outbox.barrier || !pieces.every(({ recall }) => recall)) {
    outbox.flush(confirmed);
    return 'disconnect';
  }
  outbox.rewriteAfter(confirmed, (piece) => (piece === pieces[0] && piece.recall?.(errorFor(piece))) || '');
  return 'leave';
}
