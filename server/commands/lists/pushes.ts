import type { CommandSpec } from '../../core/command.js';
import { keyAt } from '../../core/key-specs.js';
import { LIST, type ListEnd } from '../../structures/list.js';
import { ENDS, PUSH_AT } from './positions.js';

function push(end: ListEnd, { creates }: { creates: boolean }): CommandSpec {
  const event = PUSH_AT[end];
  return {
    name: creates ? event : `${event}x`,
    summary: `Adds elements at the ${end} end of a list${creates ? '' : ' that exists'}, and returns its length.`,
    syntax: 'key element [element ...]',
    returns: 'integer',
    flags: ['write', 'denyoom', 'fast'],
    keys: [keyAt(1, 'RW', 'insert')],
    run({ db }, args) {
      const list = creates ? db.write(args[1], LIST, event) : db.writeExisting(args[1], LIST, event);
      if (!list) return 0;
      for (let i = 2; i < args.length; i++) list.push(end, args[i]);
      return list.size;
    },
  };
}

export const listPushes: readonly CommandSpec[] = ENDS.flatMap((end) => [
  push(end, { creates: true }),
  push(end, { creates: false }),
]);
