// Coordinates, units and distances, as the geo commands read and write them.

import { formatDouble, parseDouble } from '../../protocol/numbers.js';
import { Double, type Reply, ReplyError } from '../../protocol/reply.js';
import type { Bytes } from '../../structures/bytes.js';
import { METERS_PER_UNIT } from '../../structures/sphere.js';
import { LATITUDE_MAX, LONGITUDE_MAX, type Point } from './grid.js';

const UNKNOWN_UNIT = new ReplyError('unsupported unit provided. please use M, KM, FT, MI');

export function parsePoint(longitudeText: Bytes, latitudeText: Bytes): Point {
  const longitude = parseDouble(longitudeText);
  const latitude = parseDouble(latitudeText);
  if (Math.abs(longitude) > LONGITUDE_MAX || Math.abs(latitude) > LATITUDE_MAX) {
    throw new ReplyError(`invalid longitude,latitude pair ${formatFixed(longitude, 6)},${formatFixed(latitude, 6)}`);
  }
  return { longitude, latitude };
}

/** Returns the meters in one such unit. */
export function parseUnit(text: Bytes): number {
  const meters = METERS_PER_UNIT.get(text.toLowerCase());
  if (meters === undefined) throw UNKNOWN_UNIT;
  return meters;
}

/** A string in both protocols. */
export function distanceReply(distance: number): Reply {
  return formatFixed(distance, 4);
}

export function pointReply({ longitude, latitude }: Point): Reply {
  return [new Double(longitude), new Double(latitude)];
}

/** As C's `%.Nf`. It differs from `toFixed` for huge numbers, for -0, and in rounding an exact half to even. */
function formatFixed(value: number, decimals: number): Bytes {
  if (!Number.isFinite(value)) return formatDouble(value);
  if (Number.isInteger(value)) return `${Object.is(value, -0) ? '-0' : BigInt(value)}.${'0'.repeat(decimals)}`;
  const roundedUp = value.toFixed(decimals);
  const isHalfway = Math.abs(value * 2 ** (decimals + 1)) % 2 === 1;
  return isHalfway && Number(roundedUp.at(-1)) % 2 === 1 ? value.toFixed(decimals + 1).slice(0, -1) : roundedUp;
}
