// The commands that all filters have: add items, and ask for them.

import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import type { Args } from '../../protocol/arguments.js';
import type { Reply } from '../../protocol/reply.js';
import type { Bytes } from '../../structures/bytes.js';
import type { Container, ContainerType, ReadonlyContainer } from '../../structures/container.js';
import { checkSteps } from '../../structures/sketches/limits.js';
import { ADDS, eventOf, ITEMS, ONE_ITEM, READS } from './shared.js';

export interface Filter extends ReadonlyContainer {
  /** Of a lookup, at worst. */
  readonly stepsPerItem: number;
  has(item: Bytes): boolean;
}

/** RedisBloom's lookups take a key of another type for an empty filter. */
export function readLeniently<R extends Filter, W extends Container & R>(
  { db }: Context,
  key: Bytes,
  type: ContainerType<R, W>,
): R | undefined {
  const value = db.get(key);
  return type.is(value) ? value : undefined;
}

export function lookupCommands(
  prefix: string,
  claim: string,
  read: (context: Context, key: Bytes) => Filter | undefined,
): CommandSpec[] {
  const lookUp = (context: Context, args: Args): boolean[] => {
    const [filter, items] = [read(context, args[1]), args.slice(2)];
    checkSteps(items.length * (filter?.stepsPerItem ?? 0));
    return items.map((item) => filter?.has(item) ?? false);
  };
  return [
    {
      name: `${prefix}.exists`,
      summary: `Tells whether an item ${claim}.`,
      returns: 'boolean',
      ...ONE_ITEM,
      ...READS,
      run: (context, args) => lookUp(context, args)[0],
    },
    {
      name: `${prefix}.mexists`,
      summary: `Tells for each item whether it ${claim}.`,
      returns: 'boolean[]',
      ...ITEMS,
      ...READS,
      run: lookUp,
    },
  ];
}

export function additionCommands<R extends Filter, W extends Container & R>(
  prefix: string,
  type: ContainerType<R, W>,
  addAll: (filter: W, items: Args) => Reply[],
): CommandSpec[] {
  const add = ({ db }: Context, args: Args): Reply[] => addAll(db.write(args[1], type, eventOf(args)), args.slice(2));
  return [
    {
      name: `${prefix}.add`,
      summary: 'Adds an item, and tells whether it seemed new. Creates a missing filter.',
      returns: 'boolean',
      ...ONE_ITEM,
      ...ADDS,
      run: (context, args) => add(context, args)[0],
    },
    {
      name: `${prefix}.madd`,
      summary: 'Adds items, and tells for each whether it seemed new. Creates a missing filter.',
      // A Bloom filter that fills up puts an error among the answers.
      returns: prefix === 'bf' ? undefined : 'boolean[]',
      ...ITEMS,
      ...ADDS,
      run: add,
    },
  ];
}
