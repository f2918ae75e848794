// What a follower must be, to run a command of the stream or to load a value.
//
// A stock follower that meets a command which it lacks passes over the whole transaction, and still confirms it. So it is
// never sent one: it is disconnected, and gets a new copy of the data or the reason why it cannot.

import { redisLacksValue } from '../persistence/rdb/extensions.js';
import { RDB_VERSION } from '../persistence/rdb/format.js';
import type { Args } from '../protocol/arguments.js';
import type { ReadonlyValue } from '../store/value.js';
import { HASH } from '../structures/hash.js';

/** Each is met by the followers that `ABILITIES` lists it for. No follower tells enough of itself to meet `later-redis`. */
export type Need = 'field-deadlines' | 'redis-8' | 'later-redis' | 'tidewatch';

/** `other` is any follower that does not show itself to be one of these, such as Redis 7 or Valkey 8. */
export type FollowerKind = 'tidewatch' | 'redis-8' | 'valkey-9' | 'other';

const ABILITIES: Record<FollowerKind, readonly Need[]> = {
  tidewatch: ['field-deadlines', 'redis-8', 'later-redis', 'tidewatch'],
  'redis-8': ['field-deadlines', 'redis-8'],
  'valkey-9': ['field-deadlines'],
  other: [],
};

/** By the version of a payload. Valkey shares Redis's versions up to 11. */
const PAYLOAD_NEEDS = new Map<number, Need>([
  [11, 'field-deadlines'],
  [12, 'redis-8'],
]);
/** The version stands before the checksum. */
const PAYLOAD_VERSION_FROM_END = 10;

type Rule = (args: Args) => Need | undefined;

const always = (need: Need, names: string): [string, Rule][] => names.split(' ').map((name) => [name, () => need]);

/** For options that stand in `[from, to)`. A value that looks like one costs only a full sync. */
function withOption(pattern: RegExp, from: number, to?: number): Rule {
  return (args) => (args.slice(from, to).some((arg) => pattern.test(arg)) ? 'later-redis' : undefined);
}

const trimming = withOption(/^(keepref|delref|acked|idmp|idmpauto)$/i, 2);
const ID = /^\d+-\d+$/;

const restoring: Rule = ([, , , payload = '']) => {
  const version = payload.charCodeAt(payload.length - PAYLOAD_VERSION_FROM_END);
  return version > RDB_VERSION ? (PAYLOAD_NEEDS.get(version) ?? 'later-redis') : undefined;
};

/** All that a primary can send and Redis 7.0 cannot run. */
const RULES = new Map<string, Rule>([
  ...always('field-deadlines', 'hexpire hpexpire hexpireat hpexpireat hpersist hsetex hgetex'),
  ...always('later-redis', 'hgetdel msetex delex delifeq increx lmovem xdelex xackdel xnack xcfgset xidmprecord'),
  ['set', withOption(/^if(d?eq|d?ne)$/i, 3)],
  ['bitop', withOption(/^(diff1?|andor|one)$/i, 1, 2)],
  ['xtrim', trimming],
  // The options end at the entry's id.
  [
    'xadd',
    (args) =>
      trimming(
        args.slice(
          0,
          args.findLastIndex((arg) => ID.test(arg)),
        ),
      ),
  ],
  ['zunionstore', withOption(/^count$/i, 4)],
  ['zinterstore', withOption(/^count$/i, 4)],
  ['geosearchstore', withOption(/^bypolygon$/i, 3)],
  ['restore', restoring],
  ['restore-asking', restoring],
]);

/** For a command of Redis's or Valkey's, whose name is in lower case. Undefined where any follower can run it. */
export function needOfCommand(name: string, args: Args): Need | undefined {
  return RULES.get(name)?.(args);
}

export function needOfValue(value: ReadonlyValue): Need | undefined {
  if (redisLacksValue(value)) return 'tidewatch';
  return HASH.is(value) && value.expiringSize > 0 ? 'field-deadlines' : undefined;
}

export function meets(kind: FollowerKind, need: Need | undefined): boolean {
  return need === undefined || ABILITIES[kind].includes(need);
}
