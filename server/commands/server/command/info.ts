// A command as COMMAND INFO describes it.

import { categoriesOf } from '../../../core/categories.js';
import type { Command, CommandFlag } from '../../../core/command.js';
import type { KeySpec } from '../../../core/key-specs.js';
import { mapOf, type Reply, SetReply, Status } from '../../../protocol/reply.js';

/** The order in which Redis lists them. */
const FLAGS: readonly CommandFlag[] = [
  ...(['write', 'readonly', 'denyoom', 'admin', 'pubsub', 'noscript', 'blocking', 'loading', 'stale'] as const),
  ...(['skip_monitor', 'skip_slowlog', 'asking', 'fast', 'no_auth', 'no_mandatory_keys', 'no_async_loading'] as const),
  ...(['no_multi', 'movablekeys', 'allow_busy'] as const),
];
const UNKNOWN = mapOf({ type: 'unknown', spec: mapOf({}) });

/** Where the keys are, for clients from before key specifications. */
interface KeyRange {
  first: number;
  last: number;
  step: number;
  /** Whether there are keys that the range does not cover. */
  isPartial: boolean;
}

export function statusSet(words: readonly string[]): SetReply {
  return new SetReply(words.map((word) => new Status(word)));
}

/** Joins the specifications that have fixed places, for as long as each starts where the last one ended. */
function keyRangeOf(specs: readonly KeySpec[]): KeyRange {
  const range = { first: 0, last: 0, step: 0, isPartial: specs.some(({ flags }) => flags.includes('incomplete')) };
  for (const { begin, find } of specs) {
    const isFixed = begin !== 'unknown' && 'index' in begin && typeof find === 'object';
    if (!isFixed || (range.first > 0 && (begin.index !== range.last + 1 || find.step !== 1 || range.step !== 1))) {
      range.isPartial = true;
      continue;
    }
    range.first ||= begin.index;
    range.last = find.last < 0 ? find.last : begin.index + find.last;
    range.step = find.step;
  }
  return range;
}

function describeBegin(begin: KeySpec['begin']): Reply {
  if (begin === 'unknown') return UNKNOWN;
  if ('index' in begin) return mapOf({ type: 'index', spec: mapOf({ index: begin.index }) });
  return mapOf({ type: 'keyword', spec: mapOf({ keyword: begin.keyword.toUpperCase(), startfrom: begin.from }) });
}

function describeFind(find: KeySpec['find'], keystep = 1): Reply {
  if (find === 'unknown') return UNKNOWN;
  if (find === 'counted') return mapOf({ type: 'keynum', spec: mapOf({ keynumidx: 0, firstkey: 1, keystep }) });
  return mapOf({ type: 'range', spec: mapOf({ lastkey: find.last, keystep: find.step, limit: find.limit }) });
}

export function infoOf(command: Command): Reply {
  const { keys = [] } = command.spec;
  const { first, last, step, isPartial } = keyRangeOf(keys);
  const keySpecs = keys.map(({ flags, begin, find, countedStep }) =>
    mapOf({ flags: statusSet(flags), begin_search: describeBegin(begin), find_keys: describeFind(find, countedStep) }),
  );
  const clusterTips = new SetReply([]);
  return [
    command.name,
    command.arity,
    statusSet(FLAGS.filter((flag) => command.has(flag) || (flag === 'movablekeys' && isPartial))),
    first,
    last,
    step,
    statusSet(categoriesOf(command).map((category) => `@${category}`)),
    clusterTips,
    new SetReply(keySpecs),
    command.subcommands ? [...command.subcommands.values()].map(infoOf) : new SetReply([]),
  ];
}
