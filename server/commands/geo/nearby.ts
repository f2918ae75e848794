// Finds the places within an outline or a polygon by reading at most nine cells: the centre's, and those around it.
//
// The level of the cells and the order of reading them are Redis's, since they decide the order of an unsorted result
// and what COUNT with ANY returns.

import { ROW_BYTES, willAllocate, willSort } from '../../structures/allowance.js';
import type { ScoredMember } from '../../structures/score-tree.js';
import type { ReadonlySortedSet } from '../../structures/sorted-set.js';
import { metersBetween } from '../../structures/sphere.js';
import {
  type Cell,
  cellOf,
  type Edges,
  edgesOf,
  FINEST_LEVEL,
  LATITUDE_MAX,
  LONGITUDE_MAX,
  neighbourOf,
  type Point,
  pointOf,
  scoresOf,
} from './grid.js';
import { Polygon } from './polygon.js';
import { edgesAround, metersIfInside, type Outline } from './sphere.js';

export interface Place extends ScoredMember {
  /** From the centre of the search. */
  readonly meters: number;
}

const HALF_EQUATOR_METERS = 20037726.37;
/** Less than the finest cell. */
const EDGE_DEGREES = 1e-9;
/** A cell is read in slices, so that a search that has found enough does not pay for the rest of it. */
const SLICE_MEMBERS = 256;

// biome-ignore format: one line reads better
const STEPS: readonly [east: number, north: number][] = [[0, 0], [0, 1], [0, -1], [1, 0], [-1, 0], [1, 1], [-1, 1], [1, -1], [-1, -1]];

export type Shape = Outline | Polygon;

/** Stops at `limit` places. */
export function placesWithin(set: ReadonlySortedSet, centre: Point, shape: Shape, limit: number): Place[] {
  const places = findPlaces(set, centre, shape, limit);
  willSort(places.length);
  // For the rows of a reply with distances and coordinates.
  willAllocate(5 * places.length * ROW_BYTES);
  return places;
}

function findPlaces(set: ReadonlySortedSet, centre: Point, shape: Shape, limit: number): Place[] {
  const places: Place[] = [];
  for (const cell of shape instanceof Polygon ? cellsOfPolygon(shape) : cellsOfOutline(centre, shape)) {
    const [from, to] = scoresOf(cell).map((score) => set.countBefore(score, ''));
    for (let rank = from; rank < to; rank += SLICE_MEMBERS) {
      for (const { member, score } of set.slice(rank, Math.min(to, rank + SLICE_MEMBERS))) {
        const meters = metersIfWithin(centre, shape, pointOf(score));
        if (meters !== undefined && places.push({ member, score, meters }) === limit) return places;
      }
    }
  }
  return places;
}

function metersIfWithin(centre: Point, shape: Shape, point: Point): number | undefined {
  if (!(shape instanceof Polygon)) return metersIfInside(centre, shape, point);
  return shape.contains(point) ? metersBetween(centre, point) : undefined;
}

function cellsOfOutline(centre: Point, outline: Outline): Cell[] {
  const { isCircle, halfWidth, halfHeight } = outline;
  const wanted = edgesAround(centre, outline);
  return cellsAround(homeOf(centre, isCircle ? halfWidth : Math.hypot(halfWidth, halfHeight), wanted), wanted);
}

function cellsOfPolygon({ centre: { longitude, latitude }, reach, edges }: Polygon): Cell[] {
  // The centre of a wide polygon can lie beyond the map, and the map's northern and eastern edges belong to no cell.
  const onMap = (degrees: number, max: number): number => Math.max(-max, Math.min(degrees, max - EDGE_DEGREES));
  const centre = { longitude: onMap(longitude, LONGITUDE_MAX), latitude: onMap(latitude, LATITUDE_MAX) };
  let home = homeOf(centre, reach, edges);
  // Near the poles, the first guess can be too fine by several levels.
  while (home.level > 1 && !reachesWithNeighbours(home, edges)) home = cellOf(centre, home.level - 1);
  return cellsAround(home, edges);
}

function reachesWithNeighbours(home: Cell, wanted: Edges): boolean {
  const { west, east, south, north } = edgesOf(home);
  const [width, height] = [east - west, north - south];
  const isWideEnough = west - width <= wanted.west && east + width >= wanted.east;
  return isWideEnough && south - height <= wanted.south && north + height >= wanted.north;
}

function homeOf(centre: Point, reach: number, wanted: Edges): Cell {
  const home = cellOf(centre, levelFor(centre, reach));
  return home.level > 1 && fallsShort(home, wanted) ? cellOf(centre, home.level - 1) : home;
}

function cellsAround(home: Cell, wanted: Edges): Cell[] {
  // At level 1 the neighbours on opposite sides are one cell, so no side can be ruled out.
  const own = edgesOf(home);
  const isNeedless = (east: number, north: number): boolean =>
    home.level > 1 &&
    ((east > 0 && own.east > wanted.east) ||
      (east < 0 && own.west < wanted.west) ||
      (north > 0 && own.north > wanted.north) ||
      (north < 0 && own.south < wanted.south));

  const cells: Cell[] = [];
  for (const [east, north] of STEPS) {
    const cell = neighbourOf(home, east, north);
    const isRepeat = cells.some(({ column, row }) => column === cell.column && row === cell.row);
    if (!isRepeat && !isNeedless(east, north)) cells.push(cell);
  }
  return cells;
}

/** A first guess at the finest level whose cells are as large as the reach. They narrow towards the poles. */
function levelFor({ latitude }: Point, reach: number): number {
  const doublings = Math.ceil(Math.log2(HALF_EQUATOR_METERS / Math.abs(reach)));
  const narrowing = Math.abs(latitude) > 80 ? 2 : Math.abs(latitude) > 66 ? 1 : 0;
  return Math.max(1, Math.min(FINEST_LEVEL, doublings - 1 - narrowing));
}

function fallsShort(home: Cell, wanted: Edges): boolean {
  const { north, east } = edgesOf(neighbourOf(home, 1, 1));
  const { south, west } = edgesOf(neighbourOf(home, -1, -1));
  return north < wanted.north || east < wanted.east || south > wanted.south || west > wanted.west;
}
