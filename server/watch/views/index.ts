import { ReplyError } from '../../protocol/reply.js';
import type { ResultLimits } from '../limits.js';
import type { Query } from '../query.js';
import { IdRangeIndex } from '../triggers/id-range-index.js';
import type { KeyRouter } from '../triggers/key-router.js';
import { LookupIndex } from '../triggers/lookup-index.js';
import { RankIndex } from '../triggers/rank-index.js';
import { ReadTrigger } from '../triggers/read-trigger.js';
import type { MarkStale } from '../triggers/trigger.js';
import { WindowIndex } from '../triggers/window-index.js';
import { ElementsResult } from './elements.js';
import type { LiveResult } from './live-result.js';
import { RerunResult } from './rerun.js';
import { StreamRangeResult } from './stream-range.js';
import { WindowResult } from './window.js';

/** The cheapest kind of view that can follow a query. */
export function createLiveResult(
  query: Query,
  router: KeyRouter,
  limits: ResultLimits,
  markStale: MarkStale,
): LiveResult {
  const { shape: shapeOf } = query.command.spec;
  // Only the command itself can say whether its arguments are valid.
  const shape = shapeOf && !(query.run() instanceof ReplyError) ? shapeOf(query.args) : undefined;
  switch (shape?.kind) {
    case 'window':
      return new WindowResult(shape, router.indexOf(shape.key, WindowIndex), markStale, limits);
    case 'elements':
      return new ElementsResult(shape, router, markStale, limits);
    case 'rank':
      return new RerunResult(query, router.indexOf(shape.key, RankIndex).add(shape, markStale), limits);
    case 'lookup':
      return new RerunResult(query, router.indexOf(shape.key, LookupIndex).add(shape.elements, markStale), limits);
    case 'stream-range':
      return new StreamRangeResult(shape, router.indexOf(shape.key, IdRangeIndex), markStale, limits);
    case undefined:
      return new RerunResult(query, new ReadTrigger(router, markStale), limits);
  }
}
