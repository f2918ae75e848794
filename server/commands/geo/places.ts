// Adding places, and asking about them by name.

import type { CommandSpec, Handler } from '../../core/command.js';
import { ON_ELEMENTS, onElements } from '../../core/depends-on.js';
import { keyAt } from '../../core/key-specs.js';
import { SYNTAX_ERROR } from '../../protocol/errors.js';
import { NULL_ARRAY, type Reply } from '../../protocol/reply.js';
import { SORTED_SET } from '../../structures/sorted-set.js';
import { metersBetween } from '../../structures/sphere.js';
import { addMember, CH, NX, openForAdding, optionBitOf, XX } from '../sorted-sets/add.js';
import { geohashOf, type Point, pointOf, scoreOf } from './grid.js';
import { distanceReply, parsePoint, parseUnit, pointReply } from './notation.js';

const geoadd: Handler = ({ db }, args) => {
  let options = 0;
  let first = 2;
  while (first < args.length && optionBitOf(args[first]) & (NX | XX | CH)) options |= optionBitOf(args[first++]);
  if (first === args.length || (args.length - first) % 3 !== 0 || (options & NX && options & XX)) throw SYNTAX_ERROR;

  const scores: number[] = [];
  for (let at = first; at < args.length; at += 3) scores.push(scoreOf(parsePoint(args[at], args[at + 1])));
  const set = openForAdding(db, args[1], options);
  return scores.reduce((count, score, i) => count + addMember(set, args[first + 3 * i + 2], score, options), 0);
};

const geodist: Handler = ({ db }, args) => {
  if (args.length > 5) throw SYNTAX_ERROR;
  const [, key, first, second, unit = 'm'] = args;
  const metersPerUnit = parseUnit(unit);
  const set = db.read(key, SORTED_SET);
  const [from, to] = [set?.score(first), set?.score(second)];
  if (from === undefined || to === undefined) return null;
  return distanceReply(metersBetween(pointOf(from), pointOf(to)) / metersPerUnit);
};

function eachPlace(describe: (point: Point) => Reply, missing: Reply): Omit<CommandSpec, 'name' | 'summary'> {
  return {
    syntax: 'key [member [member ...]]',
    flags: ['readonly'],
    keys: [keyAt(1, 'RO', 'access')],
    dependsOn: ON_ELEMENTS,
    run({ db }, [, key, ...members]) {
      const set = db.read(key, SORTED_SET);
      return members.map((member) => {
        const score = set?.score(member);
        return score === undefined ? missing : describe(pointOf(score));
      });
    },
  };
}

export const placeCommands: readonly CommandSpec[] = [
  {
    name: 'geoadd',
    summary: 'Sets the positions of members of a sorted set, and counts those that are new.',
    syntax: 'key [NX | XX] [CH] longitude latitude member [longitude latitude member ...]',
    returns: 'integer',
    flags: ['write', 'denyoom'],
    keys: [keyAt(1, 'RW', 'update')],
    run: geoadd,
  },
  {
    name: 'geodist',
    summary: 'Returns the distance between two members.',
    syntax: 'key member1 member2 [M | KM | FT | MI]',
    flags: ['readonly'],
    keys: [keyAt(1, 'RO', 'access')],
    dependsOn: onElements(3),
    run: geodist,
  },
  { name: 'geopos', summary: 'Returns the longitudes and latitudes of members.', ...eachPlace(pointReply, NULL_ARRAY) },
  {
    name: 'geohash',
    summary: 'Returns the positions of members as standard geohashes.',
    ...eachPlace(geohashOf, null),
  },
];
