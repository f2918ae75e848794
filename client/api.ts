// What `tidewatch/client` exports everywhere, beside each platform's `connect`.

export type { Client } from './client.js';
export type { Commander } from './commander.js';
export type { ConnectionState } from './connection.js';
export { TidewatchError } from './errors.js';
export type { AbortOptions, ClientOptions, ConnectOptions, Secret, TlsOptions } from './options.js';
export type { ResultOf, ResultsOf } from './result-types.js';
export type { WatchState } from './subscription.js';
export { type Argument, type Query, toBytes, type Value } from './values.js';
export type { Watch } from './watch.js';
