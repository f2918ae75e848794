// The right to a module's command covers the commands that it calls, but never a key that the caller may not use. The
// pipeline has checked the keys that the request names. The others are checked here, as the handler comes to them.

import { refusalOfDenial } from '../../access/denials.js';
import { type Denial, READ, rightsFor, WRITE } from '../../access/selector.js';
import type { User } from '../../access/user.js';
import type { Command } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import type { Args } from '../../protocol/arguments.js';
import { ReadSet } from '../../store/read-set.js';
import type { Bytes } from '../../structures/bytes.js';

const KEYSPACE = Object.assign(new ReadSet(), { keyspace: true });

export class CallerRights {
  readonly #context: Context;
  readonly #user: User;
  readonly #command: Command;
  readonly #args: Args;
  readonly #granted = new Map<Bytes, number>();
  #allowsKey: ((key: Bytes, rights: number) => boolean) | undefined;

  /** Undefined where nothing needs a check. A view has no caller: its watchers are checked against what it read. */
  static of(context: Context, command: Command, args: Args): CallerRights | undefined {
    const user = context.hasClient ? context.client.user : context.onBehalfOf;
    return user && !user.isAllPowerful ? new CallerRights(context, user, command, args) : undefined;
  }

  private constructor(context: Context, user: User, command: Command, args: Args) {
    this.#context = context;
    this.#user = user;
    this.#command = command;
    this.#args = args;
    // A write has to read what it changes. What it may show of that is for its key flags to say.
    for (const { index, flags } of command.keyPositions(args)) {
      if (!flags.includes('not_key')) this.#grant(args[index], READ | rightsFor(flags));
    }
  }

  demand(key: Bytes, rights: number): void {
    const granted = this.#granted.get(key);
    const lacking = rights & ~(granted ?? 0);
    if (granted !== undefined && lacking === 0) return;
    this.#allowsKey ??= this.#user.keyCheckFor(this.#command, this.#args);
    if (this.#allowsKey(key, lacking)) this.#grant(key, lacking);
    else this.#refuse({ reason: 'key', object: key, progress: 0 });
  }

  /** For a command that the handler calls. */
  demandFor(called: Command, args: Args): void {
    const positions = called.keyPositions(args).filter(({ flags }) => !flags.includes('not_key'));
    for (const { index, flags } of positions) {
      this.demand(args[index], rightsFor(flags) | (called.isWrite && !flags.includes('RO') ? WRITE : 0));
    }
    if (positions.length > 0 && called.group !== 'module' && !called.spec.reachesFurther?.(args)) return;
    // Listing keys follows the rule for views. FLUSHDB, its kin and other modules' commands need their own right.
    const isListing = called.isReadonly && called.group !== 'module';
    const user = this.#user;
    const denial = isListing ? user.denialOfReads(this.#command, this.#args, KEYSPACE) : user.denialOf(called, args);
    if (denial) this.#refuse(denial);
  }

  #grant(key: Bytes, rights: number): void {
    this.#granted.set(key, rights | (this.#granted.get(key) ?? 0));
  }

  #refuse(denial: Denial): never {
    const context = this.#context;
    if (context.hasClient) context.engine.access.logDenial(context.client, denial);
    throw refusalOfDenial(denial);
  }
}
