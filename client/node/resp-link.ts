// The watch protocol over two RESP connections: one for commands, and one for watches, opened at the first watch.
//
// A command's reply may arrive before its update does on the other connection. So replies wait for a PING there, which
// the server answers only after every update that is due. Replies that arrive together share one PING.

import type { Link, LinkEvents } from '../connection/link.js';
import type { Credentials, Request, ServerMessage, WireString } from '../protocol/messages.js';
import { type Address, type RespAnswer, RespSocket } from './resp-socket.js';

function authArgs(credentials: Credentials): string[] {
  if ('token' in credentials) return ['AUTH', credentials.token];
  const { username, password } = credentials;
  return username === undefined ? ['AUTH', password] : ['AUTH', username, password];
}

export class RespLink implements Link {
  readonly #address: Address;
  readonly #events: LinkEvents;
  readonly #commands: RespSocket;
  #watches: RespSocket | undefined;
  /** The latest AUTH and SELECT that were accepted, in that order. The watch connection repeats them. */
  readonly #setUp = new Map<WireString, WireString[]>();
  #awaitingBarrier: ServerMessage[] = [];
  #knowsNested = true;

  constructor(address: Address, events: LinkEvents) {
    this.#address = address;
    this.#events = events;
    this.#commands = new RespSocket(address, events, events.open);
  }

  send(request: Request & { id: number }): void {
    const { id } = request;
    const deliver = (answer: RespAnswer): void => this.#events.message({ ...answer, id });
    switch (request.type) {
      case 'command':
        this.#sendCommand(request.args, id);
        break;
      case 'auth':
        this.#sendCommand(authArgs(request), id);
        break;
      case 'unwatch':
        this.#openWatches().send(['QUERYUNWATCH', request.view], deliver);
        break;
      case 'watch':
        this.#sendWatch(request, deliver);
    }
  }

  /** A server that does not know NESTED takes it for the query's command. It is then asked again, and from now on, without. */
  #sendWatch(request: Extract<Request, { type: 'watch' }>, deliver: (answer: RespAnswer) => void): void {
    const { query, resume } = request;
    const options = request.nested && this.#knowsNested ? ['NESTED'] : [];
    const position = resume ? ['RESUME', resume.epoch, String(resume.version)] : [];
    this.#openWatches().send(['QUERYWATCH', ...options, ...position, ...query], (answer) => {
      if (answer.type === 'error' && options.length > 0 && answer.message.startsWith("unknown command 'NESTED'")) {
        this.#knowsNested = false;
        this.#sendWatch(request, deliver);
      } else {
        deliver(answer.type === 'result' ? JSON.parse(String(answer.value)) : answer);
      }
    });
  }

  close(): void {
    this.#commands.close();
    this.#watches?.close();
  }

  #sendCommand(args: WireString[], id: number): void {
    this.#commands.send(args, (answer) => {
      if (answer.type === 'result' && (args[0] === 'AUTH' || args[0] === 'SELECT')) {
        this.#setUp.set(args[0], args);
        this.#repeatSetUp(args);
      }
      this.#deliverAfterUpdates({ ...answer, id });
    });
  }

  #deliverAfterUpdates(message: ServerMessage): void {
    const watches = this.#watches;
    if (!watches) this.#events.message(message);
    else if (this.#awaitingBarrier.push(message) === 1) {
      queueMicrotask(() => {
        const messages = this.#awaitingBarrier;
        this.#awaitingBarrier = [];
        // A refusal of the PING is as good a barrier as its reply.
        watches.send(['PING'], () => {
          for (const waiting of messages) this.#events.message(waiting);
        });
      });
    }
  }

  #openWatches(): RespSocket {
    if (!this.#watches) {
      this.#watches = new RespSocket(this.#address, this.#events);
      for (const args of this.#setUp.values()) this.#repeatSetUp(args);
    }
    return this.#watches;
  }

  #repeatSetUp(args: WireString[]): void {
    this.#watches?.send(args, (answer) => {
      if (answer.type === 'error') this.#events.close(`the watch connection was refused: ${answer.message}`);
    });
  }
}
