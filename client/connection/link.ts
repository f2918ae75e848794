import type { Request, ServerMessage } from '../protocol/messages.js';

/**
 * What a transport provides. Commands are answered in order, each after the updates that it caused, and so are
 * watches and unwatches. No event fires during `dial` or `send`.
 */
export interface Link {
  send(request: Request & { id: number }): void;
  close(): void;
}

export interface LinkEvents {
  open(): void;
  message(message: ServerMessage): void;
  /** Bytes have come, behind which an answer may be waiting. */
  received(bytes: number): void;
  /** The server has got more of a request that is still on its way. */
  receipt(): void;
  close(reason: string): void;
}

export type Dial = (events: LinkEvents) => Link;
