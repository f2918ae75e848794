// GEOSEARCH and the older GEORADIUS commands.

import type { CommandSpec, Handler } from '../../core/command.js';
import { type KeyPosition, type KeySpec, keyAt } from '../../core/key-specs.js';
import type { Args } from '../../protocol/arguments.js';
import type { Reply } from '../../protocol/reply.js';
import { type ReadonlySortedSet, SORTED_SET } from '../../structures/sorted-set.js';
import { logRows, storeRows } from '../sorted-sets/rows.js';
import { pointOf } from './grid.js';
import { type Place, placesWithin } from './nearby.js';
import { distanceReply, pointReply } from './notation.js';
import { type SearchForm, SearchRequest, sourceIndexOf } from './search-request.js';

function search(form: SearchForm): Handler {
  const event = form.area === 'options' ? 'geosearchstore' : 'georadiusstore';
  return (context, args) => {
    const { db } = context;
    const set = db.read(args[sourceIndexOf(form)], SORTED_SET);
    const request = new SearchRequest(args, form, set);
    const places = set ? findPlaces(set, request) : [];
    const { destination, storesDistance, metersPerUnit } = request;
    if (destination === undefined) return places.map((place) => placeReply(place, request));
    const rows = storesDistance
      ? places.map(({ member, meters }) => ({ member, score: meters / metersPerUnit }))
      : places;
    const count = storeRows(db, destination, rows, event);
    if (request.polygon) logRows(context, destination);
    return count;
  };
}

function findPlaces(set: ReadonlySortedSet, request: SearchRequest): Place[] {
  const { centre, order, count, takesAny } = request;
  const shape = request.polygon ?? request.outline;
  if (!centre || !shape) throw new Error('a search of an existing set has no area');
  const places = placesWithin(set, centre, shape, takesAny ? count : Infinity);
  if (order) places.sort((a, b) => (order === 'asc' ? a.meters - b.meters : b.meters - a.meters));
  return places.slice(0, count);
}

function placeReply({ member, score, meters }: Place, request: SearchRequest): Reply {
  const fields: Reply[] = [member];
  if (request.withDistance) fields.push(distanceReply(meters / request.metersPerUnit));
  if (request.withHash) fields.push(Number.isSafeInteger(score) ? score : BigInt(Math.trunc(score)));
  if (request.withPoint) fields.push(pointReply(pointOf(score)));
  return fields.length === 1 ? member : fields;
}

const SOURCE = keyAt(1, 'RO', 'access');
const UNIT = 'M | KM | FT | MI';
const OUTLINE = `<FROMMEMBER member | FROMLONLAT longitude latitude> <BYRADIUS radius | BYBOX width height> <${UNIT}>`;
const AREA = `<${OUTLINE} | BYPOLYGON count longitude latitude [longitude latitude ...]>`;
const SELECTION = '[ASC | DESC] [COUNT count [ANY]]';
const DETAILS = '[WITHCOORD] [WITHDIST] [WITHHASH]';

/** A GEORADIUS command, and its twin that cannot store. */
function radiusCommands(name: string, area: 'point' | 'member', centreSyntax: string): CommandSpec[] {
  const firstOption = area === 'point' ? 6 : 5;
  const syntax = `key ${centreSyntax} radius <${UNIT}> ${DETAILS} ${SELECTION}`;
  const destinationAfter = (keyword: string): KeySpec => ({
    ...keyAt(0, 'OW', 'update', 'incomplete'),
    begin: { keyword, from: firstOption },
  });
  return [
    {
      name,
      summary: `Returns or stores the members within a distance of a ${area}.`,
      syntax: `${syntax} [STORE key | STOREDIST key]`,
      flags: ['write', 'denyoom'],
      keys: [SOURCE, destinationAfter('STORE'), destinationAfter('STOREDIST')],
      findKeys: (args) => radiusKeys(args, firstOption),
      run: search({ area, mayStore: true }),
    },
    {
      name: `${name}_ro`,
      summary: `Returns the members within a distance of a ${area}.`,
      syntax,
      flags: ['readonly'],
      keys: [SOURCE],
      run: search({ area, mayStore: false }),
    },
  ];
}

/** A key specification finds only a keyword's first use, but the last STORE is the one that gets written. */
function radiusKeys(args: Args, firstOption: number): KeyPosition[] {
  const positions: KeyPosition[] = [{ index: 1, flags: SOURCE.flags }];
  for (let at = firstOption; at + 1 < args.length; at++) {
    if (/^store(?:dist)?$/i.test(args[at])) positions.push({ index: ++at, flags: ['OW', 'update'] });
  }
  return positions;
}

export const searchCommands: readonly CommandSpec[] = [
  {
    name: 'geosearch',
    summary: 'Returns the members within a circle, a box or a polygon.',
    arity: -7,
    syntax: `key ${AREA} ${SELECTION} ${DETAILS}`,
    flags: ['readonly'],
    keys: [SOURCE],
    run: search({ area: 'options', mayStore: false }),
  },
  {
    name: 'geosearchstore',
    summary: 'Stores the members within a circle, a box or a polygon under another key.',
    arity: -8,
    syntax: `destination source ${AREA} ${SELECTION} [STOREDIST]`,
    flags: ['write', 'denyoom'],
    keys: [keyAt(1, 'OW', 'update'), keyAt(2, 'RO', 'access')],
    run: search({ area: 'options', mayStore: true }),
  },
  ...radiusCommands('georadius', 'point', 'longitude latitude'),
  ...radiusCommands('georadiusbymember', 'member', 'member'),
];
