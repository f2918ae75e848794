import { metersBetween, type Point } from '../../sphere.js';
import type { FunctionTable } from './function.js';
import { numberOf, type Value } from './value.js';

/** A longer text is no point. */
const POINT_BYTES_MAX = 128;

/** A point is one argument, as `longitude,latitude`, or two numbers. */
function coordinatesOf(value: Value): Value[] {
  return typeof value === 'string' && value.length <= POINT_BYTES_MAX ? value.trim().split(/[ ,]+/) : [value];
}

function pointOf(coordinates: readonly Value[]): Point | undefined {
  const [longitude = Number.NaN, latitude = Number.NaN] = coordinates.map(numberOf);
  return Math.abs(longitude) <= 180 && Math.abs(latitude) <= 90 ? { longitude, latitude } : undefined;
}

export const GEO_FUNCTIONS: FunctionTable = {
  /** In meters, to the centimeter. It is NaN unless the arguments are two points. */
  geodistance: {
    arity: [2, 4],
    run(values) {
      const coordinates = values.flatMap(coordinatesOf);
      const [from, to] = [pointOf(coordinates.slice(0, 2)), pointOf(coordinates.slice(2))];
      return from && to && coordinates.length === 4 ? Math.round(metersBetween(from, to) * 100) / 100 : Number.NaN;
    },
  },
};
