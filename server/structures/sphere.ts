// Distances on the sphere that Redis takes the Earth for. The order of operations decides the last digit: keep it.

export interface Point {
  readonly longitude: number;
  readonly latitude: number;
}

export const EARTH_RADIUS_METERS = 6372797.560856;
export const RADIANS_PER_DEGREE = Math.PI / 180;
export const METERS_PER_UNIT: ReadonlyMap<string, number> = new Map(
  Object.entries({ m: 1, km: 1000, ft: 0.3048, mi: 1609.34 }),
);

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

export function metersNorthOrSouth(a: Point, b: Point): number {
  return EARTH_RADIUS_METERS * Math.abs(radians(b.latitude) - radians(a.latitude));
}

export function radians(degrees: number): number {
  return degrees * RADIANS_PER_DEGREE;
}
