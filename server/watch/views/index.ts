import { ReplyError } from '../../protocol/reply.js';
import { systemClock } from '../../runtime/clock.js';
import { Store } from '../../store/store.js';
import { ElementsResult } from './elements.js';
import { JsonTextResult } from './json-text.js';
import { KeptRows } from './kept-rows.js';
import { ListRangeSource } from './list-range.js';
import type { LiveResult, ResultHost } from './live-result.js';
import { RerunResult } from './rerun.js';
import { SortedRowsSource } from './sorted-rows.js';
import { StreamRangeResult } from './stream-range.js';
import { TalliedResult } from './tallied.js';
import { WindowSource } from './window.js';

const NO_DATA = new Store(systemClock);

/** The cheapest kind of result that can follow a query. It is empty until its first refresh. */
export function createLiveResult(host: ResultHost): LiveResult {
  const { query } = host;
  const { shape: shapeOf, searches } = query.command.spec;
  // Only the command itself can say whether its arguments are valid. It parses them first, so it needs no data for that.
  // The arguments of a search mean nothing without its index, so its shape reads them when it is opened.
  const isValid = (): boolean => searches !== undefined || !(query.run(undefined, NO_DATA) instanceof ReplyError);
  const shape = shapeOf && isValid() ? shapeOf(query.args) : undefined;
  switch (shape?.kind) {
    case 'window':
      return new KeptRows(new WindowSource(shape, host), host.limits);
    case 'list-range':
      return new KeptRows(new ListRangeSource(shape, host), host.limits);
    case 'sorted-rows':
      return new KeptRows(new SortedRowsSource(shape, host), host.limits);
    case 'json-text':
      return new JsonTextResult(shape, host);
    case 'elements':
      return new ElementsResult(shape, host);
    case 'stream-range':
      return new StreamRangeResult(shape, host);
    case 'tally':
      return new TalliedResult(shape, host);
    case undefined:
      return new RerunResult(host);
  }
}
