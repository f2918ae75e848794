// Circles and boxes on the Earth. The order of operations decides the last digit: keep it.

import {
  EARTH_RADIUS_METERS,
  metersBetween,
  metersNorthOrSouth,
  RADIANS_PER_DEGREE,
  radians,
} from '../../structures/sphere.js';
import type { Edges, Point } from './grid.js';

/** A circle or a box around some centre, in meters. A circle's half width and half height are its radius. */
export interface Outline {
  readonly isCircle: boolean;
  readonly halfWidth: number;
  readonly halfHeight: number;
}

/** The point's distance from the centre, if it lies within the outline. A box's width counts at the point's latitude. */
export function metersIfInside(centre: Point, outline: Outline, point: Point): number | undefined {
  if (outline.isCircle) {
    const meters = metersBetween(centre, point);
    return meters > outline.halfWidth ? undefined : meters;
  }
  if (metersNorthOrSouth(centre, point) > outline.halfHeight) return undefined;
  const abreast = { longitude: centre.longitude, latitude: point.latitude };
  return metersBetween(point, abreast) > outline.halfWidth ? undefined : metersBetween(centre, point);
}

/** The degrees that an outline spans. It spans the most longitude along its edge nearest the pole. */
export function edgesAround({ longitude, latitude }: Point, { halfWidth, halfHeight }: Outline): Edges {
  const tall = halfHeight / EARTH_RADIUS_METERS / RADIANS_PER_DEGREE;
  const wide = halfWidth / EARTH_RADIUS_METERS / Math.cos(radians(Math.abs(latitude) + tall)) / RADIANS_PER_DEGREE;
  return { west: longitude - wide, east: longitude + wide, south: latitude - tall, north: latitude + tall };
}
