// Polygons as Valkey has them: their sides are straight on a map of longitudes and latitudes, and never cross the date line.

import { STEP_NS, willWork } from '../../structures/allowance.js';
import { metersBetween, RADIANS_PER_DEGREE } from '../../structures/sphere.js';
import type { Edges, Point } from './grid.js';

export class Polygon {
  readonly edges: Edges;
  /** The mean of the vertices on the sphere. Distances count from here. */
  readonly centre: Point;

  constructor(private readonly vertices: readonly Point[]) {
    const edges = { west: Infinity, east: -Infinity, south: Infinity, north: -Infinity };
    let [x, y, z] = [0, 0, 0];
    for (const { longitude, latitude } of vertices) {
      [edges.west, edges.east] = [Math.min(edges.west, longitude), Math.max(edges.east, longitude)];
      [edges.south, edges.north] = [Math.min(edges.south, latitude), Math.max(edges.north, latitude)];
      const [across, up] = [longitude * RADIANS_PER_DEGREE, latitude * RADIANS_PER_DEGREE];
      x += Math.cos(up) * Math.cos(across);
      y += Math.cos(up) * Math.sin(across);
      z += Math.sin(up);
    }
    this.edges = edges;
    this.centre = {
      longitude: Math.atan2(y, x) / RADIANS_PER_DEGREE,
      latitude: Math.atan2(z, Math.sqrt(x * x + y * y)) / RADIANS_PER_DEGREE,
    };
  }

  /** From the centre to the furthest corner of its edges, in meters. */
  get reach(): number {
    const { west, east, south, north } = this.edges;
    const corners = [west, east].flatMap((longitude) => [south, north].map((latitude) => ({ longitude, latitude })));
    return Math.max(...corners.map((corner) => metersBetween(this.centre, corner)));
  }

  /** A point is inside if a line from it to the east crosses an odd number of sides. */
  contains({ longitude, latitude }: Point): boolean {
    const { vertices } = this;
    willWork(vertices.length * STEP_NS);
    let isInside = false;
    let previous = vertices[vertices.length - 1];
    for (const vertex of vertices) {
      if (vertex.latitude > latitude !== previous.latitude > latitude) {
        const scaled = (previous.longitude - vertex.longitude) * (latitude - vertex.latitude);
        if (longitude < scaled / (previous.latitude - vertex.latitude) + vertex.longitude) isInside = !isInside;
      }
      previous = vertex;
    }
    return isInside;
  }
}
