import { NOBODY, type User } from '../access/user.js';
import type { Engine } from '../engine.js';
import type { Outbox } from '../output/outbox.js';
import type { Recall, ReplySource, Shows } from '../output/piece.js';
import type { Recipient } from '../output/retraction.js';
import { Push, type Reply, ReplyError, Several } from '../protocol/reply.js';
import { despiteRunning, isSurelySmall, replyTooLarge, SCALAR_BYTES, sizeOfReply } from '../protocol/reply-size.js';
import type { Tracker } from '../pubsub/tracking.js';
import { enforce } from '../structures/allowance.js';
import type { Bytes } from '../structures/bytes.js';
import type { Command } from './command.js';
import { Context } from './context.js';
import type { Multi } from './multi.js';

/** A transport's side of one connection. */
export interface Link {
  readonly transport: 'resp' | 'websocket' | 'http' | 'embedded';
  /** As `host:port`. */
  readonly address: string;
  readonly localAddress: string;
  /** It came through a reverse proxy, so it may be from anywhere, whatever the server listens on. */
  readonly isProxied?: boolean;
  /** Received and not yet run. */
  readonly inputBytes: number;
  /** Encodes the answer to the request that was last handed to the pipeline. It may throw if that is large. */
  encodeReply(reply: Reply): Bytes;
  /** For the reply that was last encoded. An error in its place must name the same request. */
  recallOfReply(): Recall;
  encodePush(push: Push): Bytes;
  /** Hands requests to the pipeline for as long as the client `isReady`. */
  pump(): void;
}

/** One connection's state, the same on every transport. */
export class Client implements ReplySource, Recipient {
  readonly context: Context;
  readonly connectedAt: number;
  activeAt: number;
  /** Only `Access` changes it. */
  user: User = NOBODY;
  protocol: 2 | 3 = 2;
  /** Set by JSONREPLIES. No reshaped reply looks like a push, so the connection may listen and still run commands. */
  reshapeReply: ((reply: Reply) => Reply) | undefined = undefined;
  name: Bytes = '';
  libraryName: Bytes = '';
  libraryVersion: Bytes = '';
  lastCommand: Command | undefined = undefined;
  /** Set from MULTI until EXEC or DISCARD is over. */
  transaction: Multi | undefined = undefined;
  /** Channels and queries that make a RESP2 connection one that only listens. */
  subscriptionCount = 0;
  /** Its last request has no reply yet, so it takes no other. */
  isWaiting = false;
  /** The connection ends after the reply to the running command. */
  isLeaving = false;
  /** Set by CLIENT REPLY: how many of the next replies are not sent. */
  repliesToDrop = 0;
  /** Set while CLIENT TRACKING is on. */
  tracker: Tracker | undefined = undefined;
  isMonitor = false;
  /** It has sent PSYNC, and gets the stream of writes in place of replies. */
  replica: { onRelief(): void } | undefined = undefined;
  isSparedEviction = false;
  #cleanups: Set<(client: Client) => void> | undefined;

  constructor(
    readonly engine: Engine,
    readonly id: number,
    readonly link: Link,
    readonly outbox: Outbox,
  ) {
    this.context = new Context(engine, engine.store, this);
    this.connectedAt = engine.clock.now();
    this.activeAt = this.connectedAt;
  }

  get isReady(): boolean {
    return !this.isWaiting && this.outbox.isOpen && !this.outbox.isCongested;
  }

  get isReplica(): boolean {
    return this.replica !== undefined;
  }

  get isSignedIn(): boolean {
    return this.user !== NOBODY;
  }

  get onlyListens(): boolean {
    return this.subscriptionCount > 0 && this.protocol === 2 && !this.reshapeReply;
  }

  /** Its requests that have not run, and its output that has not left. */
  get bufferBytes(): number {
    return this.link.inputBytes + (this.transaction?.bytes ?? 0) + this.outbox.bytes;
  }

  get replyShows(): Shows {
    const command = this.lastCommand;
    // A command that was only queued has not run, and a SUBSCRIBE to plain channels has started no watch.
    if (!command || (this.transaction && !command.spec.neverQueued)) return 'nothing';
    return command.shows === 'watch' && !this.outbox.barrier ? 'nothing' : command.shows;
  }

  recallOfReply(): Recall {
    return this.link.recallOfReply();
  }

  disconnect(): void {
    this.engine.disconnect(this);
  }

  reply(reply: Reply): void {
    if (reply instanceof ReplyError) this.engine.stats.countError(reply);
    if (this.repliesToDrop === 0 || !this.#drops(reply)) {
      this.outbox.send(this.#encode(reply), this);
    }
    if (this.isLeaving) this.leave();
  }

  /** Answers a request that never reached the pipeline. A transaction would lack it, so that must not run. */
  refuse(error: ReplyError): void {
    if (this.transaction) this.transaction.isSpoiled = true;
    this.reply(error);
  }

  /** Ends its waits, watches and subscriptions, and closes the connection once it has been sent its replies. */
  leave(): void {
    this.reset();
    this.outbox.end();
  }

  push(push: Push): void {
    if (!this.isSignedIn) return;
    let bytes: Bytes;
    try {
      bytes = this.engine.memory.separately(() => this.link.encodePush(push));
    } catch (error) {
      // Too long for a string, or for memory. A listener must not miss a message unawares, and its sender is not at fault.
      this.engine.logger.warn(
        { err: error, client: this.id },
        'closed a connection whose message could not be encoded',
      );
      this.outbox.destroy();
      return;
    }
    this.outbox.push(bytes);
  }

  /** Has `cleanup` called at the next RESET or when the connection ends: once, however often it is passed. */
  onReset(cleanup: (client: Client) => void): void {
    this.#cleanups ??= new Set();
    this.#cleanups.add(cleanup);
  }

  reset(): void {
    const cleanups = this.#cleanups ?? [];
    this.#cleanups = undefined;
    for (const cleanup of cleanups) cleanup(this);
    this.transaction = undefined;
    this.context.dbIndex = 0;
    this.protocol = this.link.transport === 'resp' ? 2 : 3;
    this.reshapeReply = undefined;
    this.name = '';
    this.repliesToDrop = 0;
    this.isSparedEviction = false;
  }

  #encode(reply: Reply): Bytes {
    return isSurelySmall(reply) && !this.reshapeReply ? this.link.encodeReply(reply) : this.#encodeWithinLimits(reply);
  }

  #encodeWithinLimits(reply: Reply): Bytes {
    const { memory, config, pipeline } = this.engine;
    const { maxReplySize } = config.current;
    const outer = enforce(memory);
    let failure: ReplyError;
    try {
      if (sizeOfReply(reply) > maxReplySize + SCALAR_BYTES) throw replyTooLarge(maxReplySize);
      return this.link.encodeReply(this.reshapeReply ? this.reshapeReply(reply) : reply);
    } catch (thrown) {
      failure = pipeline.errorReplyOf(thrown);
    } finally {
      enforce(outer);
    }
    const command = this.lastCommand;
    // Updates would follow for a watch whose first value never arrived.
    if (command?.group === 'watch' || command?.name.endsWith('subscribe')) this.isLeaving = true;
    this.engine.stats.countError(failure);
    return this.link.encodeReply(command?.isReadonly ? failure : despiteRunning(failure));
  }

  /**
   * The confirmations of SUBSCRIBE and its kin are pushes, which CLIENT REPLY does not silence. Nor does it silence a
   * watch, whose updates build on its reply.
   */
  #drops(reply: Reply): boolean {
    this.repliesToDrop--;
    const isOfWatch = this.lastCommand?.spec.onlyWatches === true && !(reply instanceof ReplyError);
    return !(isOfWatch || reply instanceof Push || reply instanceof Several);
  }
}
