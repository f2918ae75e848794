// A pop becomes the removal of what it returned. That holds for pops that don't block too: removals by value give the
// same result in either order, and where a blocked pop stands among other writes is not known exactly.

import type { Bytes } from '../../../structures/bytes.js';
import { stringsOf } from '../../peer/reply-reader.js';
import { type Done, isWord, type Rule, type Step } from './rule.js';

type End = 'LEFT' | 'RIGHT';
type Removal = (key: Bytes, popped: Bytes[]) => Step[];

const endOf = (arg: Bytes): End => (isWord(arg, 'left') ? 'LEFT' : 'RIGHT');

function fromList(end: End): Removal {
  return (key, popped) =>
    popped.map((item) => ({ args: ['LREM', key, end === 'LEFT' ? '1' : '-1', item], expected: '1' }));
}

function removeMembers(command: string, key: Bytes, members: Bytes[]): Step[] {
  return members.length === 0 ? [] : [{ args: [command, key].concat(members), expected: String(members.length) }];
}

const fromSet: Removal = (key, popped) => removeMembers('SREM', key, popped);
const fromSortedSet: Removal = (key, scored) =>
  removeMembers(
    'ZREM',
    key,
    scored.filter((_, i) => i % 2 === 0),
  );

function ofOneKey(remove: Removal): Rule {
  return ({ args, reply }) => remove(args[1], stringsOf(reply));
}

/** The reply starts with the key. */
function ofAnyKey(remove: Removal): Rule {
  return ({ reply }) => {
    const strings = stringsOf(reply);
    return remove(strings[0], strings.slice(1));
  };
}

function multiPop(keyCountAt: number): Rule {
  return (done) => ofAnyKey(fromList(endOf(done.args[keyCountAt + Number(done.args[keyCountAt]) + 1])))(done);
}

function move({ args: [, source, target], reply }: Done, from: End, to: End): Step[] {
  if (typeof reply !== 'string') return [];
  // Removing a list's only element would drop its deadline.
  if (source === target) return [{ args: ['LMOVE', source, target, from, to], expected: reply }];
  return [...fromList(from)(source, [reply]), { args: [to === 'LEFT' ? 'LPUSH' : 'RPUSH', target, reply] }];
}

/** The reply has the elements in their order at the destination. */
function moveMany({ args, reply }: Done): Step[] {
  const [, source, target] = args;
  const [from, to, moved] = [endOf(args[3]), endOf(args[4]), stringsOf(reply)];
  if (moved.length === 0) return [];
  const order = isWord(args.at(-1), 'obo') ? 'OBO' : 'BULK';
  if (source === target) {
    return [{ args: ['LMOVEM', source, target, from, to, 'EXACTLY', String(moved.length), order], expected: reply }];
  }
  const isReversed = order === 'OBO' && from === to;
  const popped = (from === 'RIGHT') === isReversed ? moved : moved.toReversed();
  const push = to === 'LEFT' ? ['LPUSH', target].concat(moved.toReversed()) : ['RPUSH', target].concat(moved);
  return fromList(from)(source, popped).concat({ args: push });
}

const moveByEnds: Rule = (done) => move(done, endOf(done.args[3]), endOf(done.args[4]));
const moveRightToLeft: Rule = (done) => move(done, 'RIGHT', 'LEFT');

export const POP_RULES: Readonly<Record<string, Rule>> = {
  spop: ofOneKey(fromSet),
  lpop: ofOneKey(fromList('LEFT')),
  rpop: ofOneKey(fromList('RIGHT')),
  blpop: ofAnyKey(fromList('LEFT')),
  brpop: ofAnyKey(fromList('RIGHT')),
  lmpop: multiPop(1),
  blmpop: multiPop(2),
  lmove: moveByEnds,
  blmove: moveByEnds,
  lmovem: moveMany,
  blmovem: moveMany,
  rpoplpush: moveRightToLeft,
  brpoplpush: moveRightToLeft,
  zpopmin: ofOneKey(fromSortedSet),
  zpopmax: ofOneKey(fromSortedSet),
  bzpopmin: ofAnyKey(fromSortedSet),
  bzpopmax: ofAnyKey(fromSortedSet),
  zmpop: ofAnyKey(fromSortedSet),
  bzmpop: ofAnyKey(fromSortedSet),
};
