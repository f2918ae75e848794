// Distances on the sphere that Redis takes the Earth for. The order of operations decides the last digit: keep it.

import type { Edges, Point } from './grid.js';

const EARTH_RADIUS_METERS = 6372797.560856;
export const RADIANS_PER_DEGREE = Math.PI / 180;

/** A circle or a box around some centre, in meters. A circle's half width and half height are its radius. */
export interface Outline {
  readonly isCircle: boolean;
  readonly halfWidth: number;
  readonly halfHeight: number;
}

/** By the haversine formula. */
export function metersBetween(a: Point, b: Point): number {
  const across = Math.sin((radians(b.longitude) - radians(a.longitude)) / 2);
  if (across === 0) return metersNorthOrSouth(a, b);
  const from = radians(a.latitude);
  const to = radians(b.latitude);
  const along = Math.sin((to - from) / 2);
  const haversine = along * along + Math.cos(from) * Math.cos(to) * across * across;
  return 2 * EARTH_RADIUS_METERS * Math.asin(Math.sqrt(Math.min(1, haversine)));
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

function metersNorthOrSouth(a: Point, b: Point): number {
  return EARTH_RADIUS_METERS * Math.abs(radians(b.latitude) - radians(a.latitude));
}

function radians(degrees: number): number {
  return degrees * RADIANS_PER_DEGREE;
}
