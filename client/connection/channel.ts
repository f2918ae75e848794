// One link, from dialling to its end: matches answers to requests, and notices silence. It never sends anything twice.
// Requests leave in the order of their calls. They are held until the link opens, and while a MULTI awaits its answer.

import { mayBlock } from '../commands/kinds.js';
import { after, type Cancel } from '../events/timing.js';
import { errorOf, TidewatchError } from '../protocol/errors.js';
import type { Answer, Request, ServerMessage, Update, WireString, WireValue } from '../protocol/messages.js';
import type { Dial, Link } from './link.js';

/** Called once, and before any later message is looked at. */
type OnAnswer = (answer: Answer) => void;

export interface ChannelEvents {
  update(update: Update): void;
  /** Comes before the answers that the open requests then get. */
  close(error: TidewatchError): void;
}

function settler(resolve: (value: WireValue) => void, reject: (error: TidewatchError) => void): OnAnswer {
  return (answer) => (answer.type === 'error' ? reject(errorOf(answer)) : resolve('value' in answer && answer.value));
}

export class Channel {
  /** Set once it has ended. */
  error: TidewatchError | undefined;
  readonly #link: Link;
  readonly #events: ChannelEvents;
  readonly #unanswered = new Map<number, [Request, OnAnswer]>();
  readonly #held = new Set<() => void>();
  #isHolding = true;
  #lastId = 0;
  /** Heartbeats since a command was last answered. Updates do not count: they may come over another socket. */
  #silentBeats = 0;
  #cancelBeat: Cancel | undefined;

  /** Only a shared channel is probed while idle: on another, the PING could land in its borrower's transaction. */
  constructor(dial: Dial, heartbeatMs: number, isShared: boolean, events: ChannelEvents) {
    this.#events = events;
    this.#link = dial({
      open: () => this.#release(),
      message: (message) => this.#receive(message),
      close: (reason) => this.drop(reason),
    });
    if (heartbeatMs) this.#beat(heartbeatMs, isShared);
  }

  request(request: Request, onAnswer: OnAnswer, signal?: AbortSignal): void {
    this.#inTurn(() => signal?.aborted || this.#send(request, onAnswer));
  }

  /** A request that is aborted while it is held is never sent, and never settles. */
  call(request: Request, signal?: AbortSignal): Promise<WireValue> {
    return new Promise((resolve, reject) => this.request(request, settler(resolve, reject), signal));
  }

  /** Resolves after the updates for everything committed so far, or once the channel has ended. */
  ping(): Promise<Answer> {
    return new Promise((resolve) => this.request({ type: 'command', args: ['PING'] }, resolve));
  }

  /** Gives EXEC's reply. It waits for MULTI's answer, because after a refused MULTI the commands would run singly. */
  transact(commands: WireString[][], signal?: AbortSignal): Promise<WireValue> {
    return new Promise((resolve, reject) => {
      let cause: TidewatchError | undefined;
      const noteRefusal: OnAnswer = (answer) => {
        if (answer.type === 'error') cause ??= errorOf(answer);
      };
      const onMulti: OnAnswer = (answer) => {
        noteRefusal(answer);
        if (cause) reject(this.error ?? cause);
        else {
          // An aborted one ends empty. A refused DISCARD would leave it open, where a refused EXEC does not.
          if (!signal?.aborted) for (const args of commands) this.#send({ type: 'command', args }, noteRefusal);
          const fail = (error: TidewatchError): void => reject(Object.assign(error, { cause }));
          this.#send({ type: 'command', args: ['EXEC'] }, settler(resolve, fail));
        }
        this.#release();
      };
      this.#inTurn(() => {
        this.#isHolding = true;
        this.#send({ type: 'command', args: ['MULTI'] }, onMulti);
      });
    });
  }

  drop(reason: string): void {
    this.close(new TidewatchError('OFFLINE', reason));
  }

  /** Requests that were not sent get `error`. */
  close(error: TidewatchError): void {
    if (this.error) return;
    this.error = error;
    this.#cancelBeat?.();
    this.#link.close();
    this.#events.close(error);
    const message = `the command may or may not have run: ${error.message}`;
    for (const [, onAnswer] of this.#unanswered.values()) onAnswer({ type: 'error', code: 'UNKNOWN_OUTCOME', message });
    this.#unanswered.clear();
    this.#release();
  }

  #inTurn(send: () => void): void {
    if (this.#isHolding) this.#held.add(send);
    else send();
  }

  #release(): void {
    this.#isHolding = false;
    for (const send of this.#held) {
      if (this.#isHolding) return;
      this.#held.delete(send);
      send();
    }
  }

  #send(request: Request, onAnswer: OnAnswer): void {
    const { error } = this;
    if (error) {
      queueMicrotask(() => onAnswer({ type: 'error', code: error.code, message: error.message }));
      return;
    }
    this.#unanswered.set(++this.#lastId, [request, onAnswer]);
    this.#link.send({ ...request, id: this.#lastId });
  }

  #receive(message: ServerMessage): void {
    if (this.error) return;
    if (message.type === 'update') {
      this.#events.update(message);
      return;
    }
    const [request, onAnswer] = this.#unanswered.get(message.id) ?? [];
    this.#unanswered.delete(message.id);
    if (request?.type === 'command') this.#silentBeats = 0;
    onAnswer?.(message);
    // The server could not tell which request this refuses, so that one would wait for ever.
    if (!request && message.type === 'error') this.drop(message.message);
  }

  #beat(heartbeatMs: number, isShared: boolean): void {
    this.#cancelBeat = after(heartbeatMs, () => {
      this.#beat(heartbeatMs, isShared);
      const [[oldest] = []] = this.#unanswered.values();
      const isAnswerDue = oldest ? !(oldest.type === 'command' && mayBlock(oldest.args)) : this.#isHolding;
      if (!isShared && !isAnswerDue) this.#silentBeats = 0;
      else if (this.#silentBeats++ > 0) this.drop('the server does not answer');
      else if (isShared) this.ping();
    });
  }
}
