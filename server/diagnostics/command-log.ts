import type { Settings } from '../config/settings.js';
import type { AnswerListener, Client } from '../core/client.js';
import type { Command } from '../core/command.js';
import { type Args, respBytesOf } from '../protocol/arguments.js';
import type { Environment } from '../runtime/environment.js';
import { type Bytes, flatCopy } from '../structures/bytes.js';

/** An entry says how much it left out past these, as in Redis. */
const ARGUMENTS_MAX = 32;
const ARGUMENT_BYTES_MAX = 128;

export interface LoggedCommand {
  readonly id: number;
  /** In seconds since 1970. */
  readonly time: number;
  /** Microseconds or bytes, by the log. */
  readonly amount: number;
  readonly args: Args;
  readonly clientAddress: string;
  readonly clientName: Bytes;
}

type NumberSetting = { [K in keyof Settings]-?: Settings[K] extends number ? K : never }[keyof Settings];

/** The latest commands whose time, request or reply reached a threshold. */
export class CommandLog {
  threshold = Infinity;
  /** By id. The ids in it run up to the last one without a gap. */
  readonly #entries = new Map<number, LoggedCommand>();
  #nextId = 0;
  #sizeMax = 0;

  constructor(
    private readonly environment: Pick<Environment, 'config' | 'clock'>,
    thresholdSetting: NumberSetting,
    sizeSetting: NumberSetting,
  ) {
    environment.config.follow(thresholdSetting, (threshold) => {
      this.threshold = threshold < 0 ? Infinity : threshold;
    });
    environment.config.follow(sizeSetting, (sizeMax) => {
      this.#sizeMax = sizeMax;
      this.#trim();
    });
  }

  get size(): number {
    return this.#entries.size;
  }

  /** The newest first. */
  latest(count: number): LoggedCommand[] {
    return [...this.#entries.values()].reverse().slice(0, count);
  }

  record(client: Client, command: Command, args: Args, amount: number): void {
    const id = this.#nextId++;
    this.#entries.set(id, {
      id,
      time: Math.floor(this.environment.clock.now() / 1000),
      amount: Math.round(amount),
      args: abridged(command, args),
      clientAddress: client.link.address,
      clientName: client.name,
    });
    this.#trim();
  }

  clear(): void {
    this.#entries.clear();
  }

  #trim(): void {
    while (this.size > this.#sizeMax) this.#entries.delete(this.#nextId - this.size);
  }
}

/** COMMANDLOG's three logs. The first is also SLOWLOG. */
export class CommandLogs {
  readonly slow: CommandLog;
  readonly largeRequests: CommandLog;
  readonly largeReplies: CommandLog;

  constructor(environment: Pick<Environment, 'config' | 'clock'>) {
    this.slow = new CommandLog(environment, 'slowlogLogSlowerThan', 'slowlogMaxLen');
    this.largeRequests = new CommandLog(environment, 'commandlogRequestLargerThan', 'commandlogLargeRequestMaxLen');
    this.largeReplies = new CommandLog(environment, 'commandlogReplyLargerThan', 'commandlogLargeReplyMaxLen');
  }

  readonly noteAnswer: AnswerListener = ({ client, command, args }, replyBytes) => {
    const { largeRequests, largeReplies } = this;
    const requestBytes = respBytesOf(args);
    if (requestBytes >= largeRequests.threshold) largeRequests.record(client, command, args, requestBytes);
    if (replyBytes >= largeReplies.threshold) largeReplies.record(client, command, args, replyBytes);
  };
}

export function abridged(command: Command, args: Args): Args {
  const length = args.length > ARGUMENTS_MAX ? ARGUMENTS_MAX - 1 : args.length;
  const shown = Array.from({ length }, (_, index) => {
    const arg = command.shownArgument(args, index);
    const excess = arg.length - ARGUMENT_BYTES_MAX;
    return excess > 0 ? flatCopy(`${arg.slice(0, ARGUMENT_BYTES_MAX)}... (${excess} more bytes)`) : arg;
  });
  if (length < args.length) shown.push(`... (${args.length - length} more arguments)`);
  return shown;
}
