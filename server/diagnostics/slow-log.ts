import type { Config } from '../config/config.js';
import type { Client } from '../core/client.js';
import type { Command } from '../core/command.js';
import type { Args } from '../protocol/arguments.js';
import { type Bytes, flatCopy } from '../structures/bytes.js';

/** An entry says how much it left out past these, as in Redis. */
const ARGUMENTS_MAX = 32;
const ARGUMENT_BYTES_MAX = 128;

export interface SlowEntry {
  readonly id: number;
  /** In seconds since 1970. */
  readonly time: number;
  readonly microseconds: number;
  readonly args: Args;
  readonly clientAddress: string;
  readonly clientName: Bytes;
}

/** The latest commands that took `slowlog-log-slower-than` or longer. */
export class SlowLog {
  thresholdMicroseconds = Infinity;
  /** By id. The ids in it run up to the last one without a gap. */
  readonly #entries = new Map<number, SlowEntry>();
  #nextId = 0;

  constructor(private readonly config: Config) {
    config.follow('slowlogLogSlowerThan', (microseconds) => {
      this.thresholdMicroseconds = microseconds < 0 ? Infinity : microseconds;
    });
    config.follow('slowlogMaxLen', () => this.#trim());
  }

  get size(): number {
    return this.#entries.size;
  }

  /** The newest first. */
  latest(count: number): SlowEntry[] {
    return [...this.#entries.values()].reverse().slice(0, count);
  }

  record(client: Client, command: Command, args: Args, microseconds: number): void {
    if (command.has('skip_slowlog')) return;
    const id = this.#nextId++;
    this.#entries.set(id, {
      id,
      time: Math.floor(client.context.now / 1000),
      microseconds: Math.round(microseconds),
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
    while (this.size > this.config.current.slowlogMaxLen) this.#entries.delete(this.#nextId - this.size);
  }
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
