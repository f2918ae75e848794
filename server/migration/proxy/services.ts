import type { Bytes } from '../../structures/bytes.js';
import type { Endpoint } from '../peer/endpoint.js';
import type { Catalog } from './catalog.js';
import type { Copy } from './copy.js';
import type { KeyOrder } from './key-order.js';
import type { Mirror } from './mirror.js';
import type { Report } from './report.js';
import type { Scripts } from './scripts.js';
import type { Shadows } from './shadows.js';

/** What all of the proxy's connections share. */
export interface Services {
  readonly primary: Endpoint;
  readonly catalog: Catalog;
  readonly order: KeyOrder;
  readonly mirror: Mirror;
  readonly scripts: Scripts;
  readonly shadows: Shadows;
  readonly copy: Copy | undefined;
  readonly report: Report;
  /** The primary's users whose scripts may run on the secondary. */
  readonly scriptUsers: ReadonlySet<Bytes>;
  readonly passesUnknownScripts: boolean;
}
