// How a read declares what it depends on. Without a declaration it depends on the whole of each key that it looks up.

import type { Args } from '../protocol/arguments.js';
import type { ReplyError } from '../protocol/reply.js';
import type { Database } from '../store/database.js';
import type { Dependency, Fact } from '../store/dependency.js';

export interface DependsOn {
  /** For the reference, as the end of a sentence that starts with "it depends on". */
  readonly summary: string;
  /** All that the result follows from. It is called right after the handler, and only if that succeeded. */
  of(args: Args, db: Database): readonly Dependency[];
  /** Whether an error follows from the same, so that `of` is called for it too. */
  holdsFor?(error: ReplyError): boolean;
}

function onFirstKey(on: Fact, summary: string): DependsOn {
  return { summary, of: (args) => [{ on, key: args[1] }] };
}

function onEachKey(on: Fact, summary: string): DependsOn {
  return { summary, of: (args) => args.slice(1).map((key) => ({ on, key })) };
}

export const ON_SIZE = onFirstKey('size', 'the size');
export const ON_DEADLINE = onFirstKey('deadline', 'the deadline');
export const ON_TYPES = onEachKey('type', 'existence and type');
export const ON_CONTENTS = onEachKey('contents', 'the contents');

/** For a command that takes a key, and then fields or members up to the index `last`. */
export function onElements(last = Infinity): DependsOn {
  return {
    summary: 'the elements named',
    of(args) {
      const key = args[1];
      if (args.length === 3) return [{ on: 'element', key, element: args[2] }];
      if (args.length === 2) return [{ on: 'type', key }];
      return args.slice(2, last + 1).map((element) => ({ on: 'element', key, element }));
    },
  };
}

export const ON_ELEMENTS = onElements();
