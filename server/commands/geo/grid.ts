// Places as scores, in Redis's encoding.
//
// A grid of level n cuts the map into 2^n columns and 2^n rows. A cell's code interleaves the bits of its column and
// row, and a place's score is the code of its cell at the finest level. So any cell is one range of scores.

export interface Point {
  readonly longitude: number;
  readonly latitude: number;
}

export interface Cell {
  readonly level: number;
  readonly column: number;
  readonly row: number;
}

export interface Edges {
  readonly west: number;
  readonly east: number;
  readonly south: number;
  readonly north: number;
}

export const FINEST_LEVEL = 26;
export const LONGITUDE_MAX = 180;
/** Where the Web Mercator map ends. */
export const LATITUDE_MAX = 85.05112878;

const GEOHASH_DIGITS = '0123456789bcdefghjkmnpqrstuvwxyz';

export function cellOf({ longitude, latitude }: Point, level: number, latitudeMax = LATITUDE_MAX): Cell {
  return { level, column: indexAt(longitude, LONGITUDE_MAX, level), row: indexAt(latitude, latitudeMax, level) };
}

/** The cell one step (or none) to the east and to the north. The grid wraps around in both directions. */
export function neighbourOf({ level, column, row }: Cell, east: number, north: number): Cell {
  const mask = (1 << level) - 1;
  return { level, column: east ? (column + east) & mask : column, row: north ? (row + north) & mask : row };
}

export function edgesOf({ level, column, row }: Cell): Edges {
  return {
    west: degreesAt(column, LONGITUDE_MAX, level),
    east: degreesAt(column + 1, LONGITUDE_MAX, level),
    south: degreesAt(row, LATITUDE_MAX, level),
    north: degreesAt(row + 1, LATITUDE_MAX, level),
  };
}

/** The scores `[from, to)` of the places in a cell. */
export function scoresOf(cell: Cell): [from: number, to: number] {
  const scoresPerCell = 4 ** (FINEST_LEVEL - cell.level);
  return [codeOf(cell) * scoresPerCell, codeOf(cell, 1) * scoresPerCell];
}

export function scoreOf(point: Point): number {
  return codeOf(cellOf(point, FINEST_LEVEL));
}

/** The middle of the score's cell. ZADD can store any score, and each still names some point on the map. */
export function pointOf(score: number): Point {
  // As x86-64 turns a double into 64 unsigned bits.
  const code = score < 2 ** 64 ? Math.trunc(Math.max(score, -(2 ** 63))) : 0;
  const high = Math.floor(code / 2 ** 32) >>> 0;
  const low = code >>> 0;
  const column = evenBits(high >>> 1) * 2 ** 16 + evenBits(low >>> 1);
  const row = evenBits(high) * 2 ** 16 + evenBits(low);
  return { longitude: middleAt(column, LONGITUDE_MAX), latitude: middleAt(row, LATITUDE_MAX) };
}

/** The standard geohash, whose grid reaches the poles. A score has the bits for ten digits, and Redis adds a zero. */
export function geohashOf(point: Point): string {
  const code = codeOf(cellOf(point, FINEST_LEVEL, 90));
  let digits = '';
  for (let shift = 2 * FINEST_LEVEL - 5; shift >= 0; shift -= 5) {
    digits += GEOHASH_DIGITS[Math.floor(code / 2 ** shift) % 32];
  }
  return `${digits}0`;
}

function indexAt(degrees: number, max: number, level: number): number {
  return Math.floor(((degrees + max) / (2 * max)) * (1 << level));
}

function degreesAt(index: number, max: number, level: number): number {
  return (index / (1 << level)) * (2 * max) - max;
}

function middleAt(index: number, max: number): number {
  return Math.min(max, (degreesAt(index, max, FINEST_LEVEL) + degreesAt(index + 1, max, FINEST_LEVEL)) / 2);
}

/** `offset` is added before the sum rounds: at longitude 180 a code has 54 bits, one more than a double holds. */
function codeOf({ column, row }: Cell, offset = 0): number {
  const high = spread(column >>> 16) * 2 + spread(row >>> 16);
  const low = spread(column & 0xffff) * 2 + spread(row & 0xffff);
  return high * 2 ** 32 + (low + offset);
}

/** Moves each of 16 bits to twice its position. */
function spread(bits: number): number {
  bits = (bits | (bits << 8)) & 0x00ff00ff;
  bits = (bits | (bits << 4)) & 0x0f0f0f0f;
  bits = (bits | (bits << 2)) & 0x33333333;
  return (bits | (bits << 1)) & 0x55555555;
}

/** Undoes `spread`, and drops the odd bits. */
function evenBits(bits: number): number {
  bits &= 0x55555555;
  bits = (bits | (bits >>> 1)) & 0x33333333;
  bits = (bits | (bits >>> 2)) & 0x0f0f0f0f;
  bits = (bits | (bits >>> 4)) & 0x00ff00ff;
  return (bits | (bits >>> 8)) & 0xffff;
}
