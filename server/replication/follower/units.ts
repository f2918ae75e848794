// Cuts the primary's stream into units, each a command or a whole transaction, and checks them before any is applied.

import { Config } from '../../config/config.js';
import { WIRE_STRING_BYTES_MAX } from '../../config/schema/limits.js';
import type { Command } from '../../core/command.js';
import { quoted } from '../../persistence/rdb/error.js';
import { redisLacksCommand } from '../../persistence/rdb/extensions.js';
import type { Args } from '../../protocol/arguments.js';
import { toInteger } from '../../protocol/numbers.js';
import { ReplyError } from '../../protocol/reply.js';
import { ProtocolError, RequestDecoder } from '../../resp/request-decoder.js';
import type { Effect } from '../../store/commit.js';
import { isMetadataEffect } from '../../store/metadata.js';
import { DATABASE_COUNT } from '../../store/store.js';
import { effectOfPing } from '../notes.js';
import type { ReplicationParts } from '../parts.js';
import { translate } from './dialects.js';
import { Halt, MEMORY_IS_FULL } from './halt.js';

/** What an argument costs beside its content. */
const ARGUMENT_BYTES = 48;

/** An effect on metadata has no command. */
export interface Step extends Effect {
  readonly command: Command | undefined;
}

export class Unit {
  readonly steps: Step[] = [];
  /** PUBLISH and SPUBLISH. */
  messages: Args[] | undefined = undefined;
  wantsAck = false;
  /** The name of a command in it that a stock Redis cannot run. */
  ownCommand: string | undefined = undefined;
  /** The stream's offset at its end, and the database selected there. */
  offset = 0;
  db = 0;
}

export class UnitReader {
  readonly #decoder: RequestDecoder;
  #unit = new Unit();
  #isInTransaction = false;
  #fedOffset: number;
  #db: number;

  constructor(
    private readonly parts: Pick<ReplicationParts, 'config' | 'commands' | 'memory'>,
    from: { offset: number; db: number },
    private readonly isTidewatch: boolean,
  ) {
    // The primary has accepted these requests, so the limits on our own clients do not apply. Memory still bounds them.
    const limits = { maxArguments: Infinity, clientQueryBufferLimit: Infinity, protoMaxBulkLen: WIRE_STRING_BYTES_MAX };
    const config = new Config({ ...parts.config.current, ...limits });
    this.#decoder = new RequestDecoder({ config, memory: parts.memory });
    this.#fedOffset = from.offset;
    this.#db = from.db;
  }

  /** Adds the units that the chunk completes to `units`. Throws a Halt at one that cannot be applied. */
  read(chunk: Buffer, units: Unit[]): void {
    const decoder = this.#decoder;
    this.#fedOffset += chunk.length;
    try {
      decoder.feed(chunk);
      for (let args = decoder.next(); args; args = decoder.next()) {
        if (args instanceof ReplyError) throw new Halt(MEMORY_IS_FULL);
        this.#take(args);
        if (this.#isInTransaction) continue;
        this.#unit.offset = this.#fedOffset - decoder.unreadBytesOfChunk;
        this.#unit.db = this.#db;
        units.push(this.#unit);
        this.#unit = new Unit();
      }
    } catch (error) {
      throw error instanceof ProtocolError ? new Halt(`the primary's stream cannot be read: ${error.message}`) : error;
    }
  }

  #take(args: Args): void {
    const name = args[0].toLowerCase();
    const unit = this.#unit;
    if (this.#isInTransaction) this.#expectRoom(args);
    if (name === 'multi' || name === 'exec') {
      if (this.#isInTransaction === (name === 'multi')) throw cannotApply(args, 'it is out of place');
      this.#isInTransaction = name === 'multi';
    } else if (name === 'select') {
      this.#db = toInteger(args[1] ?? '') ?? -1;
    } else if (name === 'ping') {
      this.#takeNote(args);
    } else if (name === 'replconf' && args[1]?.toLowerCase() === 'getack') {
      unit.wantsAck = true;
    } else if ((name === 'publish' || name === 'spublish') && args.length === 3) {
      unit.messages ??= [];
      unit.messages.push(args);
    } else {
      const commands = translate(name, args);
      if (!commands) throw cannotApply(args, 'one of its options is not supported');
      for (const each of commands) this.#takeWrite({ db: this.#db, args: each }, false);
    }
  }

  #takeNote(args: Args): void {
    let effect: Effect | undefined;
    try {
      effect = effectOfPing(args);
    } catch {
      throw cannotApply(args, 'its note is malformed');
    }
    if (effect && isMetadataEffect(effect)) this.#unit.steps.push({ ...effect, command: undefined });
    else if (effect) this.#takeWrite(effect, true);
  }

  #takeWrite({ db, args }: Effect, isNote: boolean): void {
    const command = this.parts.commands.findBuiltIn(args);
    if (!command) throw cannotApply(args, 'Tidewatch has no such command');
    if (!command.run || !command.accepts(args.length)) throw cannotApply(args, 'its number of arguments is wrong');
    // PFCOUNT stores its count in the value.
    const isEffect = command.isWrite ? command.name !== 'migrate' : command.name === 'pfcount';
    if (!isEffect) throw cannotApply(args, 'it is no write that can be repeated');
    if (!(db >= 0 && db < DATABASE_COUNT)) throw cannotApply(args, `there is no database ${db}`);
    if (!isNote && redisLacksCommand(command, args)) {
      if (!this.isTidewatch) throw cannotApply(args, "a Redis module's data would not be the same here");
      this.#unit.ownCommand = args[0];
    }
    this.#unit.steps.push({ db, args, command });
  }

  #expectRoom(args: Args): void {
    let bytes = 0;
    for (const arg of args) bytes += ARGUMENT_BYTES + arg.length;
    if (!this.parts.memory.canTake(bytes, 0)) throw new Halt(MEMORY_IS_FULL);
  }
}

/** It names the command and what is most likely its key, and no value. */
export function cannotApply(args: Args, reason: string): Halt {
  return new Halt(`cannot apply ${args.slice(0, 2).map(quoted).join(' ')}: ${reason}`);
}
